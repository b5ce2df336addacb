"""Prints, saves and plots benchmark outcomes as they arrive."""

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from feynfit.benchmark.grouping import grouped
from feynfit.benchmark.records import Outcome, summarise
from feynfit.benchmark.studies import Study
from feynfit.cli.streams import INTERRUPTED
from feynfit.core.errors import InputError

_PLOT_FORMATS = (".png", ".svg", ".pdf")


def check_destinations(output: Path | None, plot: Path | None, read: Iterable[Path | None]) -> None:
    """Refuse at the start what would otherwise fail, or destroy an input, after a long run."""
    if plot is not None and plot.suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"Cannot draw {plot}. End its name with {', '.join(_PLOT_FORMATS)}.")
    for path in filter(None, (output, plot)):
        if path.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(f"Cannot write {path}. Name a file in a writable folder that exists.")
    if output is not None and output.resolve() in {path.resolve() for path in read if path}:
        raise InputError(f"{output} is being read, and would be lost. Choose another --output.")


def report(
    arriving: Iterable[Outcome],
    study: Study | None,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    outcomes: list[Outcome] = []
    interrupted = False
    _save(output, "w", "")
    try:
        for outcome in arriving:
            outcomes.append(outcome)
            if not as_json:
                print(_describe(outcome, study), flush=True)
            _save(output, "a", outcome.to_json() + "\n")
    except KeyboardInterrupt:
        interrupted = True
    if as_json:
        print(json.dumps(_as_object(outcomes, study)))
    else:
        print("", *_conclusions(outcomes, study), sep="\n")
    if plot is not None and outcomes:
        from feynfit.benchmark.plots import save_plot

        save_plot(outcomes, study, plot)
    if interrupted:
        raise typer.Exit(INTERRUPTED)


def _save(output: Path | None, mode: str, text: str) -> None:
    if output is None:
        return
    try:
        with output.open(mode, encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error}. Choose another --output.") from None


def _describe(outcome: Outcome, study: Study | None) -> str:
    verdict = "exact" if outcome.exact else "recovered" if outcome.recovered else "FAILED"
    line = f"{outcome.name:<28} {verdict:<9} {outcome.seconds:7.2f} s  {outcome.status:<11}"
    if outcome.settings.seed:
        line += f"  seed {outcome.settings.seed}"
    if study is not None:
        line += f"  {study.setting} {getattr(outcome.settings, study.setting):g}"
    if outcome.wrong_exact:
        line += "  WRONGLY CALLED EXACT"
    lines = [line.rstrip()]
    if outcome.status == "error":
        lines += [text for note in outcome.notes for text in note.splitlines()[-4:]]
    elif outcome.failed:
        lines += [f"true:  {outcome.truth}", f"found: {outcome.found}"]
    return "\n    ".join(lines)


def _groups(outcomes: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    """The outcomes of each kind of run, suite, level and seed."""
    several_seeds = len({outcome.settings.seed for outcome in outcomes}) > 1
    groups: dict[str, list[Outcome]] = {}
    # A suite can give each problem its own number of rows.
    for settings, alike in grouped(outcomes, lambda each: replace(each, rows=0)).items():
        for outcome in alike:
            seed = f"seed {outcome.settings.seed}" if several_seeds else None
            label = ", ".join(filter(None, (settings, outcome.suite, outcome.level, seed)))
            groups.setdefault(label, []).append(outcome)
    return dict(sorted(groups.items()))


def _conclusions(outcomes: Sequence[Outcome], study: Study | None) -> list[str]:
    if study is not None:
        rungs = [rung for _, rung in study.thresholds(outcomes)]
        counts = [f"{rung:>10g}: {rungs.count(rung)}" for rung in study.rungs]
        wrong = sum(outcome.wrong_exact for outcome in outcomes)
        heading = f"{study.title} ({len(outcomes)} runs, {wrong} wrongly called exact):"
        return [heading, *counts, f"{'unsolved':>10}: {rungs.count(None)}"]
    groups = _groups(outcomes)
    parts = [f"{label}: {_totals(group)}" for label, group in groups.items()]
    return [*(parts if len(parts) > 1 else []), f"Total: {_totals(outcomes)}"]


def _totals(outcomes: Sequence[Outcome]) -> str:
    summary = summarise(outcomes)
    return (
        "{exact} exact and {recovered} recovered of {runs}, {wrong_exact} wrongly called exact; "
        "median {median_seconds:.2f} s, total {total_seconds:.1f} s"
        + ("; {errors} ended in an error" if summary["errors"] else "")
    ).format(**summary)


def _as_object(outcomes: Sequence[Outcome], study: Study | None) -> dict[str, Any]:
    whole: dict[str, Any] = {
        "summary": summarise(outcomes),
        "groups": {label: summarise(group) for label, group in _groups(outcomes).items()},
        "outcomes": [json.loads(outcome.to_json()) for outcome in outcomes],
    }
    if study is not None:
        whole["study"] = [
            {
                "name": outcome.name,
                "seed": outcome.settings.seed,
                study.setting: rung,
                "paper": outcome.paper.get(study.paper_figure),
            }
            for outcome, rung in study.thresholds(outcomes)
        ]
    return whole
