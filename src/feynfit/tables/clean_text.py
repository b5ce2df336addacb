"""Reads a large text table of plain numbers at the speed of Arrow, one block at a time."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO

import numpy as np

from feynfit.core.arrays import Flags, Floats, Integers
from feynfit.tables.cells import is_summary, make_column, read_cells
from feynfit.tables.layout import Layout, Origin
from feynfit.tables.limits import MAX_LINE_LENGTH
from feynfit.tables.numbers import MISSING
from feynfit.tables.rows import SPACES, Row
from feynfit.tables.table import DecimalMark, Table

_BLOCK_BYTES = 4_000_000

# The columns of one block, and which of its lines are empty, if any can be.
_Part = tuple[list[Floats], Flags | None]


class _NeedsCare(Exception):
    """Some cell or line is not plain, so the file is left to the careful reader."""


def read_clean_text(
    stream: IO[bytes],
    most_rows: int,
    sample: Sequence[Row],
    layout: Layout,
    origin: Origin,
    decimal: DecimalMark | None,
) -> Table | None:
    """The table that starts with the rows of `sample`, or None if it needs a closer look."""
    head = read_cells(sample, layout, origin, decimal)
    numeric = [i for i, column in enumerate(head.columns) if not (column.holds and column.fault)]
    rows = [row for row in sample if row.line >= layout.first_line and not row.is_comment]
    text = "".join(row.cells[i] for row in rows for i in numeric if i < len(row.cells))
    # Only the careful reader can tell whether 1.234 between semicolons is a thousand.
    is_open = decimal is None and origin.delimiter == ";" and not set(text) & set(".,")
    if is_open or head.notes or not numeric or any(head.columns[i].fault for i in numeric):
        return None
    mark = "," if decimal == "comma" or (decimal is None and "," in text) else "."
    # Trailing separators make fields beyond the last column.
    fields = len(rows[0].cells)
    wanted = [*numeric, *range(len(head.columns), fields)]
    try:
        blocks = _blocks(stream, layout.first_line)
        parsed = (_parse(block, fields, wanted, origin.delimiter, mark) for block in blocks)
        values, lines = _collect(parsed, len(numeric), most_rows, layout.first_line)
    except _NeedsCare:
        return None
    # The careful reader has the last word on what the first rows mean.
    expected = [head.columns[i].values for i in numeric]
    if not np.array_equal(values[:, : len(head.lines)], expected, equal_nan=True):
        return None
    gaps = np.broadcast_to(np.nan, len(lines))
    columns = [replace(column, values=gaps) for column in head.columns]
    for index, column_values in zip(numeric, values, strict=True):
        columns[index] = make_column(layout, index, column_values)
    return Table(origin.source, tuple(columns), lines)


def _blocks(stream: IO[bytes], first_line: int) -> Iterator[bytes]:
    stream.seek(0)
    if b"\r" in stream.read(MAX_LINE_LENGTH).rstrip(b"\r").replace(b"\r\n", b""):
        raise _NeedsCare  # Lines that end in a bare carriage return are not counted below.
    stream.seek(0)
    for _ in range(first_line - 1):
        stream.readline()
    while block := stream.read(_BLOCK_BYTES):
        yield block + stream.readline()


def _parse(block: bytes, fields: int, wanted: list[int], delimiter: str | None, mark: str) -> _Part:
    import pyarrow
    from pyarrow import csv

    if delimiter == SPACES:
        block = _single_spaced(block)
    names = [str(i) for i in wanted]
    try:
        parsed = csv.read_csv(
            io.BytesIO(block),
            csv.ReadOptions(column_names=list(map(str, range(fields))), use_threads=False),
            # Keeping empty lines keeps each row at its line number.
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pyarrow.float64()),
                include_columns=names,
                null_values=[*MISSING, *map(str.upper, MISSING), "NaN"],
                decimal_point=mark,
            ),
        )
    except pyarrow.ArrowInvalid:
        raise _NeedsCare from None
    has_labels = len(wanted) < fields
    # A comment or a row of totals can hide in a column of labels, which is not parsed.
    if has_labels and _has_other_rows(block, delimiter or ""):
        raise _NeedsCare
    is_empty = None
    if all(column.null_count for column in parsed.columns):
        blank = f" \t\r{delimiter}".encode()
        is_empty = np.array([not line.strip(blank) for line in block.splitlines()])
    if len(parsed) != block.count(b"\n") + (not block.endswith(b"\n")):
        raise _NeedsCare  # A quoted cell spans lines.
    return [column.to_numpy() for column in parsed.columns], is_empty


def _has_other_rows(block: bytes, delimiter: str) -> bool:
    last_line = block.rstrip().rpartition(b"\n")[2].decode(errors="replace")
    starts = (b"\n#", b"\n%", b"\n!", b"\n//")
    return any(start in b"\n" + block for start in starts) or is_summary(last_line.split(delimiter))


def _single_spaced(block: bytes) -> bytes:
    """Arrow splits at every space, so padding has to go."""
    letters = np.frombuffer(b"\n" + block.replace(b"\t", b" ") + b"\n", dtype=np.uint8)
    space = ord(" ")
    letters = letters[np.append((letters[:-1] != space) | (letters[1:] > space), True)]
    return bytes(letters[1:][(letters[1:] != space) | (letters[:-1] > space)][:-1].tobytes())


def _collect(
    blocks: Iterator[_Part], width: int, most_rows: int, line: int
) -> tuple[Floats, Integers]:
    values, lines = np.empty((width, most_rows)), np.empty(most_rows, dtype=np.int64)
    filled = 0
    for columns, is_empty in blocks:
        part, numbers = np.array(columns), line + np.arange(len(columns[0]))
        line += len(numbers)
        if np.isinf(part).any() or not np.isnan(part[width:]).all():
            raise _NeedsCare
        if is_empty is not None:
            part, numbers = part[:, ~is_empty], numbers[~is_empty]
        values[:, filled : filled + len(numbers)] = part[:width]
        lines[filled : filled + len(numbers)] = numbers
        filled += len(numbers)
    return values[:, :filled], lines[:filled]
