"""A result as the terminal shows it. Formulas are never wrapped, so that they can be copied."""

import shutil
import textwrap
from collections.abc import Sequence

import typer

from feynfit.core.exports.text import rounded, shown_name
from feynfit.core.result import Result, Status
from feynfit.core.verdict import outlier_rows, with_error

_COLOURS = {Status.EXACT: "green", Status.NOISE_FLOOR: "cyan", Status.APPROXIMATE: "yellow"}


def summary(result: Result, line_word: str) -> str:
    """`line_word` is what the file calls the places that `result.outliers` lists."""
    facts = f"{result.rows:,} rows, {result.seconds:.2f} s"
    if result.holdout_error is not None:
        facts += f", error {rounded(result.holdout_error, 3)} on rows held out"
    status = typer.style(str(result.status), fg=_COLOURS[result.status], bold=True)
    lines = [
        typer.style(f"{shown_name(result.target_name)} = {result.best}", bold=True),
        "",
        f"Status: {status} ({facts})",
        _wrapped(result.verdict),
        *_section("Constants", _constants(result)),
        *_section("Fit as well", [str(rival) for rival in result.rivals]),
        *_section("Front", _front(result)),
        *_section("Notes", [_wrapped(note, "- ") for note in _notes(result, line_word)]),
        *_section("Steps", [_step(step) for step in result.steps]),
    ]
    return "\n".join(lines)


def _section(title: str, entries: Sequence[str]) -> list[str]:
    body = textwrap.indent("\n".join(entries), "  ")
    return ["", typer.style(title, bold=True), body] if entries else []


def _wrapped(text: str, lead: str = "") -> str:
    return textwrap.fill(
        shown_name(text),
        max(min(shutil.get_terminal_size((100, 24)).columns, 100) - 2, 40),
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _step(step: str) -> str:
    text = step.lstrip(" ")
    return _wrapped(text, " " * (len(step) - len(text)) + "- ")


def _constants(result: Result) -> list[str]:
    fitted = [with_error(c) + (f"  ({c.hint})" if c.hint else "") for c in result.best.constants]
    given = [f"{shown_name(name)} = {value:.15g}  (given)" for name, value in result.best.known]
    return fitted + given


def _front(result: Result) -> list[str]:
    rows = [
        f"{'*' if formula == result.best else ' '} {formula.complexity:5.0f}  "
        f"{rounded(formula.error, 3):>9}  {formula}"
        for formula in result.front
    ]
    return [f"  {'bits':>5}  {'rms error':>9}  formula", *rows]


def _notes(result: Result, line_word: str) -> list[str]:
    notes = list(result.notes)
    if result.outliers:
        notes.append(f"Outliers, by {line_word} of the file: {outlier_rows(result)}.")
    return notes
