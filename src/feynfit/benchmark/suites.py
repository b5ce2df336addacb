"""Finds a suite by its built-in name, or reads it from a file of JSON lines."""

import json
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from feynfit.benchmark.catalogue import read_catalogue
from feynfit.benchmark.generators import GENERATORS
from feynfit.benchmark.law import BASE_UNITS, Case, Exponents, Law, MeasuredTable, Variable
from feynfit.benchmark.sampling import generator_for
from feynfit.benchmark.tape import Tape, UndefinedError
from feynfit.core.errors import InputError

CATALOGUES = ("feynman", "bonus", "unseen", "unseen-held-out")
_PAPER_FIGURES = ("seconds", "rows_needed", "noise")
Entry = TypeVar("Entry")


def load_suite(source: str, count: int = 50) -> list[Case]:
    """`count` is the number of problems that a generated suite makes."""
    if source in CATALOGUES:
        return list(read_catalogue(source))
    if source in GENERATORS:
        names = (f"{source}-{number}" for number in range(1, count + 1))
        return [GENERATORS[source](name, generator_for(name, 0)) for name in names]
    path = Path(source)
    if not path.is_file():
        raise InputError(
            f"{source} is neither a file nor a built-in suite. "
            f"The built-in ones are {', '.join([*CATALOGUES, *GENERATORS])}."
        )
    cases = read_json_lines(path, lambda entry: _case(entry, path.parent))
    return [case for case in cases if case is not None]


def select(
    sources: Sequence[str], count: int, only: Sequence[str] = (), level: str | None = None
) -> list[tuple[str, Case]]:
    """Each chosen problem with the name of its suite. `only` holds names or shell patterns."""
    chosen = [(Path(source).stem, case) for source in sources for case in load_suite(source, count)]
    if level is not None:
        levels = sorted({case.level for _, case in chosen if case.level})
        if level not in levels:
            choices = f"Use one of {', '.join(levels)}." if levels else "Leave out --level."
            raise InputError(f"No problem has the level {level!r}. {choices}")
        chosen = [(suite, case) for suite, case in chosen if case.level == level]
    patterns = [pattern.strip() for given in only for pattern in given.split(",")]
    for pattern in patterns:
        if not any(_is_named(case, [pattern]) for _, case in chosen):
            raise InputError(f"No problem is called {pattern!r}. Give a name or a pattern: 'I.6*'.")
    return [(suite, case) for suite, case in chosen if not patterns or _is_named(case, patterns)]


def _is_named(case: Case, patterns: Iterable[str]) -> bool:
    return any(case.name == pattern or fnmatchcase(case.name, pattern) for pattern in patterns)


def read_json_lines(path: Path, convert: Callable[[Any], Entry]) -> list[Entry]:
    try:
        lines = path.read_text("utf-8-sig").split("\n")
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"Cannot read {path}: {error}. Give a file of JSON lines.") from None
    entries = []
    for number, line in enumerate(lines, 1):
        try:
            if line.strip():
                entries.append(convert(json.loads(line)))
        except KeyError as error:
            raise InputError(f"{path}, line {number}: {error} is missing. Add it.") from None
        except (ValueError, TypeError, AttributeError, OSError, UndefinedError) as error:
            reason = str(error).rstrip(".")
            raise InputError(f"{path}, line {number}: {reason}. Fix or remove the line.") from None
    return entries


def _case(entry: dict[str, Any], folder: Path) -> Case | None:
    if "file" in entry:
        return None if entry["law"] is None else _table(entry, folder)
    paper = entry.get("paper") or {}
    law = Law(
        name=str(entry["name"]),
        formula=entry["formula"],
        variables=tuple(_variable(variable) for variable in entry["variables"]),
        target=entry.get("target", "y"),
        target_units=_units(entry.get("target_units")),
        level=entry.get("level"),
        rows=entry.get("rows"),
        paper={key: float(paper[key]) for key in _PAPER_FIGURES if paper.get(key) is not None},
    )
    if not law.names or len(set(law.names)) < len(law.names):
        raise ValueError("a problem needs variables with distinct names")
    Tape(law.expression, law.names)  # A bad formula should stop the run before it starts.
    return law


def _variable(entry: dict[str, Any]) -> Variable:
    name, low, high = str(entry["name"]), float(entry["low"]), float(entry["high"])
    sampling, sign = entry.get("sampling", "uniform"), entry.get("sign", "positive")
    if sampling not in ("uniform", "integer", "log"):
        raise ValueError(f"the sampling of {name} must be uniform, integer or log")
    if sign not in ("positive", "negative", "both"):
        raise ValueError(f"the sign of {name} must be positive, negative or both")
    if not (0 if sampling == "log" else -np.inf) < low <= high < np.inf:
        raise ValueError(f"{name} needs finite low <= high, both positive for log sampling")
    return Variable(name, low, high, _units(entry.get("units")), sampling, sign)


def _units(given: Sequence[float] | None) -> Exponents | None:
    if given is not None and len(given) != len(BASE_UNITS):
        raise ValueError(f"a unit is the list of exponents of {', '.join(BASE_UNITS)}")
    return None if given is None else tuple(map(float, given))


def _table(entry: dict[str, Any], folder: Path) -> MeasuredTable:
    header, *lines = (folder / entry["file"]).read_text("utf-8-sig").splitlines()
    names = header.split(",")
    cells = np.loadtxt(lines, delimiter=",", ndmin=2)
    target = names.index(entry["target"])
    table = MeasuredTable(
        name=str(entry["name"]),
        formula=entry["law"],
        constants=tuple(map(float, entry["constants"])),
        names=(*names[:target], *names[target + 1 :]),
        inputs=np.delete(cells, target, axis=1),
        target=cells[:, target],
        level=entry.get("kind"),
    )
    Tape(table.expression, table.names + table.constant_names)
    return table
