"""Chooses the targets and inputs among the columns of a file, and packs them into Datasets."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from feynfit.core.arrays import Flags, Floats
from feynfit.core.dataset import Dataset
from feynfit.core.errors import InputError
from feynfit.tables.prepare import known_constants, sigma_scale, with_units_and_constants
from feynfit.tables.table import Column, Table
from feynfit.tables.wording import counted, listed_names, quoted

_DATE_WORD = re.compile(r"(?<![a-z])(date|datum|fecha)", re.IGNORECASE)
_DAYS_TO_1950, _DAYS_TO_2100 = 18_264, 73_051


@dataclass(frozen=True)
class Choice:
    """The columns that the user named. Whatever is empty takes its default."""

    targets: Sequence[str] = ()
    inputs: Sequence[str] = ()
    excluded: Sequence[str] = ()
    sigma: str | None = None
    constants: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Selection:
    """Columns without faults, and notes on those that were left out."""

    table: Table
    targets: tuple[Column, ...]
    inputs: tuple[Column, ...]
    sigma: Column | None
    constants: Mapping[str, object]
    notes: tuple[str, ...]

    def dataset(self, target: Column) -> Dataset:
        """The complete rows of one target and the inputs."""
        inputs = [column for column in self.inputs if column is not target]
        if not inputs:
            raise InputError(_no_inputs(self.table, target))
        names = tuple(column.name for column in inputs)
        known = known_constants(self.constants, (*names, target.name))
        rows, gaps = _complete_rows(self.table, [*inputs, target, *filter(None, [self.sigma])])
        bare = Dataset(
            _side_by_side(inputs, rows),
            target.values[rows],
            names,
            target.name,
            sigma=self._error_bars(target, rows),
            notes=(*self.notes, *gaps),
            row_numbers=self.table.lines[rows],
        )
        units = [column.unit for column in inputs]
        return with_units_and_constants(bare, units, target.unit, known)

    def _error_bars(self, target: Column, rows: Flags) -> Floats | None:
        if self.sigma is None:
            return None
        faults = np.flatnonzero(rows & (self.sigma.values <= 0))
        if faults.size:
            raise InputError(
                f"{self.table.source}, {self.table.line_word} {self.table.lines[faults[0]]}, "
                f"column {quoted(self.sigma.name)}: an error bar must be positive, and this one "
                f"is {self.sigma.values[faults[0]]:g}. Fix the cell, or leave it empty to skip "
                "the row."
            )
        scale = sigma_scale(self.sigma.unit, target.unit) if self.sigma.unit and target.unit else 1
        return self.sigma.values[rows] * scale


def select(table: Table, choice: Choice) -> Selection:
    """By default the last column of numbers is the target, and the others are the inputs."""
    targets, inputs = table.named(choice.targets), table.named(choice.inputs)
    excluded = table.named(choice.excluded)
    sigma = None if choice.sigma is None else table.column(choice.sigma)
    for column in (*targets, *inputs):
        if column in excluded or column is sigma:
            flag = "--sigma" if column is sigma else "--exclude"
            raise InputError(
                f"Column {quoted(column.name)} is given to {flag} and also as a target or an "
                "input. Choose one."
            )
    free = [c for c in table.columns if c not in (*targets, *inputs, *excluded, sigma)]
    notes = table.notes
    if not targets or not inputs:
        notes += _left_out([column for column in free if column.holds])
    usable = [column for column in free if not column.holds]
    if not targets:
        if not usable:
            raise InputError(_no_target(table, free))
        targets = [usable.pop()]
    used = [*targets, *(inputs or usable), *filter(None, [sigma])]
    check_cells(table, used)
    notes += _unknown_units(table, used)
    if not inputs:
        notes += _serial_dates(usable)
    return Selection(table, tuple(targets), tuple(inputs or usable), sigma, choice.constants, notes)


def check_cells(table: Table, columns: Sequence[Column]) -> None:
    """Raise the first fault in the columns that are about to be used."""
    for column in columns:
        if column.fault:
            raise InputError(column.fault)
        if column.holds == "nothing":
            raise InputError(f"{table.source}, column {quoted(column.name)} is empty.")


def _complete_rows(table: Table, columns: Sequence[Column]) -> tuple[Flags, tuple[str, ...]]:
    """The rows with a number in every column, and a note on the others."""
    complete = np.ones(len(table.lines), dtype=bool)
    gaps = {}
    for column in columns:
        missing = np.isnan(column.values)
        if count := np.count_nonzero(missing):
            gaps[column.name] = count
            complete &= ~missing
    if not gaps:
        return complete, ()
    names = listed_names(sorted(gaps, key=lambda name: -gaps[name]))
    if not complete.any():
        raise InputError(
            f"{table.source}: every row has an empty cell, in {names}. "
            "Fill the cells, or leave a column out with --exclude."
        )
    left_out = counted(int(np.count_nonzero(~complete)), "row")
    return complete, (
        f"Left out {left_out} of {len(complete):,} with an empty cell in "
        f"{names}: {table.places(~complete)}.",
    )


def _side_by_side(columns: Sequence[Column], rows: Flags) -> Floats:
    """The chosen rows as one array, which is the only copy that is made."""
    values = np.empty((np.count_nonzero(rows), len(columns)), order="F")
    for index, column in enumerate(columns):
        values[:, index] = column.values[rows]
    return values


def _left_out(columns: Sequence[Column]) -> tuple[str, ...]:
    kinds: dict[str | None, list[str]] = {}
    for column in columns:
        kinds.setdefault(column.holds, []).append(column.name)
    return tuple(
        f"Left out the column {quoted(names[0])}, which holds {holds}."
        if len(names) == 1
        else f"Left out the columns {listed_names(names)}, which hold {holds}."
        for holds, names in kinds.items()
    )


def _serial_dates(columns: Sequence[Column]) -> tuple[str, ...]:
    """A count of days can be the very input that a law needs, so it is only pointed out."""
    return tuple(
        f"The column {quoted(column.name)} seems to hold dates as a spreadsheet's day numbers, "
        "and is used as an input. If it should not be, leave it out with --exclude."
        for column in columns
        if _DATE_WORD.search(column.name)
        and not np.any((column.values < _DAYS_TO_1950) | (column.values > _DAYS_TO_2100))
    )


def _no_target(table: Table, free: Sequence[Column]) -> str:
    fault = next((column.fault for column in free if column.fault), None)
    return fault or f"{table.source} has no column left for the target. Name it with --target."


def _no_inputs(table: Table, target: Column) -> str:
    text = f"{table.source} has no column of numbers to explain {quoted(target.name)} with."
    if len(table.columns) == 1:
        return f"{text} A table needs two columns; if it has them, use --delimiter."
    others = _left_out([column for column in table.columns if column.holds])
    return " ".join([text, *others, "Choose the inputs with --input."])


def _unknown_units(table: Table, columns: Sequence[Column]) -> tuple[str, ...]:
    """Parentheses often hold a remark. In brackets or a row of units, a unit was meant."""
    notes = []
    for column in columns:
        if column.unknown_unit is None or not any(other.unit for other in columns):
            continue
        text = f"column {quoted(column.header)}: {quoted(column.unknown_unit)} is not a known unit."
        if not column.header.endswith(")"):
            raise InputError(
                f"{table.source}, {text} Fix it, give one with --units NAME=UNIT, "
                "or use --no-units."
            )
        notes.append(f"In {text} It was kept as part of the name.")
    return tuple(notes)
