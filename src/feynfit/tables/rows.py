"""Splits lines of text into cells, and finds the delimiter that does so best."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from feynfit.core.errors import InputError
from feynfit.tables.limits import MAX_COLUMNS
from feynfit.tables.numbers import PADDING, is_number

# As a delimiter, a space stands for any run of spaces and tabs.
SPACES = " "

_DELIMITERS = ("\t", ";", "|", ",")
# A spreadsheet's errors, such as #DIV/0!, start like comments but are cells.
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|!|//|```|(?=[\s|:+]*[-=]{3})[-=\s|:+]+$)")
_TRAILING_COMMENT = re.compile(r"(?<=[\d.])\s+#\s[^\"]*$")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


class Row(NamedTuple):
    """The cells that start on a line, and that line as it was written."""

    line: int
    cells: list[str]
    text: str = ""
    is_comment: bool = False


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def split_rows(lines: Iterable[tuple[int, str]], delimiter: str, source: str) -> Iterator[Row]:
    """The rows of numbered lines, without those that hold nothing."""
    remaining = iter(lines)
    blank = PADDING + delimiter + '"'
    for number, text in remaining:
        if not text.strip(blank):
            continue
        if _COMMENT.match(text):
            yield Row(number, [], text.strip(PADDING), is_comment=True)
            continue
        if "#" in text:
            text = _without_trailing_comment(text, delimiter)
        if '"' not in text:
            cells = text.split(None if delimiter == SPACES else delimiter)
        elif delimiter == SPACES:
            cells = [bare or inner.replace('""', '"') for inner, bare in _WORD.findall(text)]
        else:
            cells = _split_quoted(text, remaining, delimiter, f"{source}, line {number}")
        yield Row(number, cells, text)


def _without_trailing_comment(text: str, delimiter: str) -> str:
    before = _TRAILING_COMMENT.sub("", text)
    last_cell = before.rsplit(None if delimiter == SPACES else delimiter, 1)[-1]
    return before if is_number(last_cell) else text


def _split_quoted(
    text: str, remaining: Iterator[tuple[int, str]], delimiter: str, place: str
) -> list[str]:
    unclosed = InputError(f"{place}: a quotation mark is never closed. Close it or remove it.")

    def continuation() -> Iterator[str]:
        for _, line in remaining:
            yield line
        raise unclosed

    lines = chain([text], continuation())
    try:
        return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise unclosed from None


class _Fit(NamedTuple):
    """How well a delimiter suits some lines. Fits compare field by field."""

    characters_in_numbers: int
    rows_of_the_usual_width: int


def choose_delimiter(lines: Sequence[tuple[int, str]]) -> str:
    """The delimiter that leaves the most text in cells that are numbers."""
    text = "".join(line for _, line in lines)
    splits = {
        delimiter: _sample_cells(lines, delimiter)
        for delimiter in (*_DELIMITERS, SPACES)
        if delimiter in text or delimiter == SPACES
    }
    fits = {delimiter: _fit(rows) for delimiter, rows in splits.items()}
    spaces = fits.pop(SPACES)
    best = max(fits, key=fits.__getitem__, default=SPACES)
    if best == SPACES or spaces <= fits[best]:
        return best
    if spaces.characters_in_numbers == fits[best].characters_in_numbers:
        return SPACES
    # Spaces also cut numbers out of labels and dates, such as "31 Jan 2024". That does not count.
    rows = splits[best]
    uncut = sum(len(cells) == 1 or any(map(_holds_several_numbers, cells)) for cells in rows)
    is_even = fits[best].rows_of_the_usual_width == len(rows) > 0
    is_sound = fits[best].characters_in_numbers or (
        is_even and not re.search(r"\d", "".join(rows[0]))
    )
    return best if is_sound and 2 * uncut < len(rows) else SPACES


def _sample_cells(lines: Sequence[tuple[int, str]], delimiter: str) -> list[list[str]]:
    """The cells of the rows that have a digit in them, and of the row above the first."""
    rows: list[list[str]] = []
    with suppress(InputError):  # The sample may end inside a quoted cell.
        for row in split_rows(lines, delimiter, ""):
            if not row.is_comment:
                rows.append(row.cells[: MAX_COLUMNS + 1])
    first = next((i for i, cells in enumerate(rows) if re.search(r"\d", "".join(cells))), 0)
    return rows[max(first - 1, 0) :]


def _fit(rows: list[list[str]]) -> _Fit:
    split = [cells for cells in rows if len(cells) > 1]
    numbers = (cell for cells in split for cell in cells if is_number(cell))
    widths = Counter(map(len, split))
    return _Fit(sum(len("".join(cell.split())) for cell in numbers), max([0, *widths.values()]))


def _holds_several_numbers(cell: str) -> bool:
    words = cell.split()
    return len(words) > 1 and all(map(is_number, words[: MAX_COLUMNS + 1]))
