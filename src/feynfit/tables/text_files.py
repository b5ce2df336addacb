"""Reads CSV, TSV and tables that are laid out with spaces."""

import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import IO

from feynfit.core.errors import InputError
from feynfit.tables.cells import read_cells
from feynfit.tables.clean_text import read_clean_text
from feynfit.tables.encoding import STRAY_BYTES, choose_encoding
from feynfit.tables.layout import Origin, find_layout
from feynfit.tables.limits import MAX_COLUMNS, MAX_LINE_LENGTH, check_size
from feynfit.tables.rows import Row, choose_delimiter, is_comment, split_rows
from feynfit.tables.table import FileFormat, Table

_SAMPLE_ROWS = 1000
_SAMPLE_CHARACTERS = 50_000
_FEWEST_SAMPLE_ROWS = 20
# Below this size, importing Arrow takes longer than reading the file without it.
_LARGE_FILE = 2_000_000
_EXCEL_DELIMITER = re.compile(r'"?sep=(.)"?\W*', re.IGNORECASE)


@dataclass(frozen=True)
class TextRows:
    """The rows of a text file, and how they were read."""

    rows: Iterator[Row]
    origin: Origin
    encoding: str
    notes: tuple[str, ...]


def read_text(stream: IO[bytes], source: str, options: FileFormat) -> Table:
    line_count = _count_lines(stream, source)
    with open_text(stream, source, options) as text:
        sample = take_sample(text.rows)
        layout = find_layout(sample, text.origin, options.header)
        check_size(source, line_count - layout.first_line, len(layout.headers))
        table = None
        position = stream.tell()
        is_large = stream.seek(0, io.SEEK_END) > _LARGE_FILE
        if is_large and text.encoding.startswith(("utf-8", "cp125")):
            table = read_clean_text(
                stream, line_count + 1, sample, layout, text.origin, options.decimal
            )
        stream.seek(position)
        table = table or read_cells(chain(sample, text.rows), layout, text.origin, options.decimal)
    return replace(table, notes=(*text.notes, *layout.notes, *table.notes))


@contextmanager
def open_text(stream: IO[bytes], source: str, options: FileFormat) -> Iterator[TextRows]:
    stream.seek(0)
    encoding, notes = choose_encoding(stream.read(MAX_LINE_LENGTH), options.encoding, source)
    stream.seek(0)
    with io.TextIOWrapper(stream, encoding=encoding, errors=STRAY_BYTES) as file:
        numbered = enumerate((line.lstrip("\ufeff") for line in file), start=1)
        lines = islice(numbered, options.skip_lines, None)
        sample = _sample_lines(lines)
        delimiter = options.delimiter
        if sample and (hint := _EXCEL_DELIMITER.fullmatch(sample[0][1])):
            delimiter, sample = delimiter or hint[1], sample[1:]
        delimiter = delimiter or choose_delimiter(sample)
        rows = split_rows(chain(sample, lines), delimiter, source)
        yield TextRows(rows, Origin(source, delimiter), encoding, notes)


def take_sample(rows: Iterable[Row]) -> list[Row]:
    """Enough of the first rows to show the layout of a table."""
    sample, count, size = [], 0, 0
    for row in rows:
        sample.append(row)
        count += not row.is_comment
        size += sum(map(len, row.cells)) + len(row.cells)
        if _is_enough(count, size):
            break
    return sample


def _sample_lines(lines: Iterable[tuple[int, str]]) -> list[tuple[int, str]]:
    sample, count, size = [], 0, 0
    for number, line in lines:
        if line.strip() and not is_comment(line):
            count, size = count + 1, size + len(line)
        sample.append((number, line))
        if _is_enough(count, size):
            break
    return sample


def _is_enough(rows: int, characters: int) -> bool:
    return rows >= (_FEWEST_SAMPLE_ROWS if characters > _SAMPLE_CHARACTERS else _SAMPLE_ROWS)


def _count_lines(stream: IO[bytes], source: str) -> int:
    counter = LineCounter(source)
    stream.seek(0)
    while block := stream.read(MAX_LINE_LENGTH):
        counter.add(block)
    return counter.lines


@dataclass
class LineCounter:
    """Refuses too many lines, or too long a line, while only one block is in memory."""

    source: str
    lines: int = 0
    _unfinished: int = 0

    def add(self, block: bytes) -> None:
        ending = b"\n" if b"\n" in block else b"\r"
        first = block.find(ending)
        self._unfinished += len(block) if first < 0 else first
        if self._unfinished > MAX_LINE_LENGTH:
            raise InputError(
                f"{self.source}, line {self.lines + 1}: the line is longer than the limit of "
                f"{MAX_LINE_LENGTH:,} bytes. A table has one row a line, and at most "
                f"{MAX_COLUMNS:,} columns."
            )
        if first >= 0:
            self._unfinished = len(block) - block.rfind(ending) - 1
        self.lines += block.count(ending)
        check_size(self.source, self.lines - _SAMPLE_ROWS, 1)
