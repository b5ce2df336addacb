"""A file after it has been read, before any column has been chosen."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from feynfit.core.arrays import Flags, Floats, Integers
from feynfit.core.dataset import Unit
from feynfit.core.errors import InputError
from feynfit.tables.headers import split_headers
from feynfit.tables.wording import choices, counted, listed, quoted

DecimalMark = Literal["point", "comma"]

_INDEX_NAMES = frozenset({"#", "id", "idx", "index", "no", "no.", "nr", "nr.", "row"})
_UNNAMED = ("", "Unnamed: 0", "__index_level_0__")


@dataclass(frozen=True)
class FileFormat:
    """What the user says about a file. Whatever is None is detected."""

    delimiter: str | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_lines: int = 0
    sheet: str | None = None
    names: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class Column:
    """One column, with NaN for its empty cells."""

    header: str
    values: Floats
    name: str = ""
    unit: Unit | None = None
    unknown_unit: str | None = None
    # What the column holds instead of measurements, such as "dates".
    holds: str | None = None
    # A bad cell is an error only if its column is used, so the message waits here.
    fault: str | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """`lines` gives the place of each row in the file, as a line or row counted from 1."""

    source: str
    columns: tuple[Column, ...]
    lines: Integers
    line_word: str = "line"
    notes: tuple[str, ...] = ()
    # False if the file has no header, and the names are made up.
    has_names: bool = True

    def places(self, rows: Flags) -> str:
        """Where these rows are in the file, as in "lines 4 and 9"."""
        lines = self.lines[rows]
        return f"{self.line_word}{'s' * (len(lines) > 1)} {listed(lines[:10], len(lines))}"

    def find(self, wanted: str) -> Column | None:
        """The column with this name or header. Accents match however they are encoded."""
        key = unicodedata.normalize("NFC", wanted)
        exact = (column for column in self.columns if wanted in (column.name, column.header))
        alike = (
            column
            for column in self.columns
            if key in (unicodedata.normalize("NFC", text) for text in (column.name, column.header))
        )
        return next(exact, None) or next(alike, None)

    def column(self, wanted: str) -> Column:
        found = self.find(wanted)
        if found is None:
            names = [column.name for column in self.columns]
            raise InputError(
                f"{self.source} has no column {quoted(wanted)}. {choices(wanted, names)}"
            )
        return found

    def named(self, lists: Sequence[str]) -> list[Column]:
        """The columns in lists such as "a,b". A name that holds a comma is taken whole."""
        names = (
            name.strip() if name != text else name
            for text in lists
            for name in ([text] if self.find(text) else text.split(","))
        )
        return list(dict.fromkeys(map(self.column, names)))


def name_columns(table: Table, names: Sequence[str] | None) -> Table:
    """Derive each column's name and unit from its header, or from `names`, and spot an index."""
    # Trailing separators and the borders of drawn tables leave columns with nothing in them.
    columns = [c for c in table.columns if c.header or c.fault or c.holds != "nothing"]
    if not columns or not len(table.lines):
        raise InputError(f"{table.source} has no rows of numbers.")
    if len(columns) > 1 and _is_index(columns):
        columns[0] = replace(columns[0], holds="row numbers")
    if names is not None and len(names) != len(columns):
        raise InputError(
            f"--names lists {counted(len(names), 'name')}, but {table.source} has "
            f"{counted(len(columns), 'column')}. Name every column, the target too."
        )
    headers = _fill_in(names or [column.header for column in columns])
    for header, count in Counter(headers).items():
        if count > 1:
            raise InputError(
                f"{table.source}: {count} columns are named {quoted(header)}. "
                "Rename them in the file, or name all columns with --names."
            )
    parts = split_headers(headers)
    uses = Counter(part.name for part in parts)
    named = (
        replace(
            column,
            header=header,
            name=part.name if uses[part.name] == 1 else header,
            unit=column.unit or part.unit,
            unknown_unit=column.unknown_unit or part.unknown,
        )
        for column, header, part in zip(columns, headers, parts, strict=True)
    )
    has_names = names is not None or any(column.header for column in columns)
    return replace(table, columns=tuple(named), has_names=has_names)


def _fill_in(headers: Sequence[str]) -> list[str]:
    """Name unnamed columns as the library does: x0, x1 and so on, and y for the last."""
    filled = list(headers)
    for position, header in enumerate(headers):
        if not header:
            name = "y" if 0 < position == len(headers) - 1 else f"x{position}"
            while name in filled:
                name += "_"
            filled[position] = name
    return filled


def _is_index(columns: Sequence[Column]) -> bool:
    first = columns[0]
    if first.holds or first.fault:
        return False
    if first.header in _UNNAMED and any(column.header for column in columns[1:]):
        # A data frame keeps its old row numbers after filtering or sorting.
        return bool(np.all(first.values == np.round(first.values)))
    counts = first.values[0] in (0, 1) and bool(np.all(np.diff(first.values) == 1))
    # Beside a single column, the count is the only input there is.
    return counts and len(columns) > 2 and first.header.lower() in _INDEX_NAMES
