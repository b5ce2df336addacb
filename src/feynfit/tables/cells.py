"""Turns rows of text cells into columns of numbers, and accounts for every row it passes over."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.errors import InputError
from feynfit.tables.decimal_marks import DecimalMarks
from feynfit.tables.layout import Layout, Origin
from feynfit.tables.numbers import PADDING, is_number, read_number
from feynfit.tables.rows import Row
from feynfit.tables.table import Column, DecimalMark, Table
from feynfit.tables.units import unit_or_none
from feynfit.tables.wording import counted, listed, quoted

_CELLS_A_BATCH = 100_000
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b|\d\d?:\d\d|\d\d?[- ][A-Za-z]{3,9}[- ,]+\d\d")
_SUMMARY = re.compile(
    r"\s*(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|median|итого|合计|合計):?\s*",
    re.IGNORECASE,
)


def read_cells(
    rows: Iterable[Row], layout: Layout, origin: Origin, decimal: DecimalMark | None
) -> Table:
    """Read the rows from `layout.first_line` on."""
    skipped: dict[str, list[int]] = {}
    data = _data_rows(rows, layout, origin, skipped)
    marks = DecimalMarks(decimal, origin.delimiter)
    builders = [_ColumnBuilder() for _ in layout.headers]
    lines = [np.empty(0, dtype=np.int64)]
    while batch := list(islice(data, _CELLS_A_BATCH // len(builders))):
        numbers = [row.line for row in batch]
        lines.append(np.array(numbers, dtype=np.int64))
        columns = list(zip(*(row.cells for row in batch), strict=False))[: len(builders)]
        marks.learn(columns)
        for index, (builder, cells) in enumerate(zip(builders, columns, strict=True)):
            builder.add(cells, numbers, marks.of(index))
    notes = [
        f"Skipped {counted(len(found), origin.line_word)} {kind}: {listed(found)}."
        for kind, found in skipped.items()
    ]
    if marks.assumed:
        cell, mark = marks.assumed
        notes.append(
            f"Read {quoted(cell.strip(PADDING))} as {read_number(cell, mark):g}. "
            "If that is wrong, use --decimal."
        )
    finished = tuple(
        builder.finish(index, layout, origin, marks.doubtful.get(index))
        for index, builder in enumerate(builders)
    )
    return Table(origin.source, finished, np.concatenate(lines), origin.line_word, tuple(notes))


def make_column(
    layout: Layout, index: int, values: Floats, holds: str | None = None, fault: str | None = None
) -> Column:
    """A column under the header and the unit that `layout` has for it."""
    text = layout.units[index]
    unit = unit_or_none(text) if text else None
    return Column(
        layout.headers[index],
        values,
        unit=unit,
        unknown_unit=text if text and unit is None else None,
        holds=holds or (None if fault or not np.isnan(values).all() else "nothing"),
        fault=fault,
    )


def is_summary(cells: Sequence[str]) -> bool:
    """Whether the row is one of totals or means."""
    return _SUMMARY.fullmatch(next(filter(None, cells), "").strip('"')) is not None


def _data_rows(
    rows: Iterable[Row], layout: Layout, origin: Origin, skipped: dict[str, list[int]]
) -> Iterator[Row]:
    width = len(layout.headers)
    footer: list[Row] = []
    for row in rows:
        if row.line < layout.first_line:
            continue
        # Most rows start with a digit, and need no closer look.
        is_plain = len(row.cells) == width and row.cells[0][-1:].isdigit()
        kind = None if is_plain and row.cells[-1].rstrip()[-1:].isdigit() else _kind(row, layout)
        if kind == "of text below the table":
            footer.append(row)
        elif kind:
            skipped.setdefault(kind, []).append(row.line)
        else:
            # Text with data below it was no footer after all.
            yield from (_checked(text, width, origin) for text in footer)
            footer.clear()
            yield row if is_plain else _checked(row, width, origin)
    if footer:
        skipped["of text below the table"] = [row.line for row in footer]


def _kind(row: Row, layout: Layout) -> str | None:
    """What the row is, if it is not data."""
    if row.is_comment:
        return "of comment"
    words = [cell.strip(PADDING) for cell in row.cells]
    first = next(filter(None, words), "")
    if is_summary(words):
        return "of totals"
    if any(layout.headers) and tuple(words[: len(layout.headers)]) == layout.headers:
        return "repeating the header"
    stands_out = len(words) != len(layout.headers) or (len(words) > 1 and not any(words[1:]))
    is_prose = first[:1].isalpha() or first[:1] in ("*", "©", "[")
    if stands_out and is_prose and 2 * sum(map(is_number, words)) < sum(map(bool, words)):
        return "of text below the table"
    return None


def _checked(row: Row, width: int, origin: Origin) -> Row:
    cells = row.cells
    if origin.delimiter is None and len(cells) < width:
        return row._replace(cells=cells + [""] * (width - len(cells)))
    if len(cells) < width or any(cell.strip(PADDING) for cell in cells[width:]):
        raise InputError(
            f"{origin.place(row.line)}: the row has {counted(len(cells), 'cell')}, but the table "
            f"has {counted(width, 'column')}. Fix the row, or use --delimiter or --skip-lines."
        )
    return row


@dataclass
class _ColumnBuilder:
    """Collects one column, batch by batch."""

    parts: list[Floats] = field(default_factory=list)
    texts: int = 0
    # The line and the cell of the first text and of the first infinity.
    first_text: tuple[int, str] | None = None
    first_infinity: tuple[int, str] | None = None

    def add(self, cells: Sequence[str], lines: Sequence[int], mark: DecimalMark) -> None:
        values = _plain_floats(cells, mark)
        if values is None:
            known = {cell: read_number(cell, mark) for cell in set(cells)}
            numbers = [known[cell] for cell in cells]
            self.texts += numbers.count(None)
            if self.texts and self.first_text is None:
                row = numbers.index(None)
                self.first_text = (lines[row], cells[row].strip(PADDING))
            values = np.array(numbers, dtype=np.float64)
        if self.first_infinity is None and np.isinf(values).any():
            row = int(np.isinf(values).argmax())
            self.first_infinity = (lines[row], cells[row].strip(PADDING))
        self.parts.append(values)

    def finish(self, index: int, layout: Layout, origin: Origin, doubtful: str | None) -> Column:
        values = np.concatenate([np.empty(0), *self.parts])
        self.parts.clear()
        header = layout.headers[index]
        column = f"column {quoted(header) if header else index + 1}"
        holds = fault = None
        if self.first_text:
            line, cell = self.first_text
            fault = f"{origin.place(line)}, {column}: {quoted(cell)} is not a number. "
            fault += _remedy(cell, is_first=line == layout.first_line and not header)
            if self.texts > np.count_nonzero(~np.isnan(values)) and not _is_measurement(cell):
                holds = "dates or times" if _DATE.match(cell) else f"text such as {quoted(cell)}"
        elif self.first_infinity:
            line, cell = self.first_infinity
            fault = f"{origin.place(line)}, {column}: {quoted(cell)} is infinite. "
            fault += _remedy("", is_first=False)
        elif doubtful:
            fault = (
                f"{origin.source}, {column}: {quoted(doubtful.strip(PADDING))} could be "
                f"{read_number(doubtful, 'point'):g} or {read_number(doubtful, 'comma'):g}. "
                "Say which with --decimal point or --decimal comma."
            )
        return make_column(layout, index, values, holds, fault)


def _is_measurement(cell: str) -> bool:
    """Whether a cell such as "2.0 ± 0.1" or "3 kg" is a number with an addition, and no label."""
    parts = re.fullmatch(r"([-+−]?[\d.,]+(?:[eE][-+]?\d+)?)(?:\s*(?:±|\+/?-).*| (\S+))", cell)
    return parts is not None and (parts[2] is None or unit_or_none(parts[2]) is not None)


def _remedy(cell: str, *, is_first: bool) -> str:
    if _is_measurement(cell):
        return "Put units in the header and error bars in a column of their own, or use --exclude."
    if is_number(cell):
        return "Its decimal mark is not the one in use. Fix the cell, or use --decimal."
    if is_first:
        return "Fix the cell, or use --header if this row holds the names."
    return "Fix the cell, or leave it empty to skip the row."


def _plain_floats(cells: Sequence[str], mark: DecimalMark) -> Floats | None:
    """The cells as floats if Python can read them all, which is ten times quicker."""
    joined = "".join(cells)
    if "_" in joined or (mark == "comma" and "." in joined):
        return None
    if mark == "comma":
        cells = [cell.replace(",", ".") for cell in cells]
    try:
        return np.array([float(cell) if cell else math.nan for cell in cells])
    except ValueError:
        return None
