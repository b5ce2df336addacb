"""Finds the header, the units and the first row of data among the first rows of a table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from feynfit.core.errors import InputError
from feynfit.tables.limits import check_size
from feynfit.tables.numbers import PADDING, is_missing, is_number
from feynfit.tables.rows import SPACES, Row
from feynfit.tables.units import unit_or_none
from feynfit.tables.wording import counted, quoted

# Most letters are units to pint, but only these are likelier in a row of units than as names.
_USUAL_LETTERS = frozenset("msgKNJVAW%°Ω-")
_MARKER = re.compile(r"^(?:#+(?! of )|//|!|%(?=.* .* |[^,;\t]*$))\s*")
_NAME_WITH_UNIT = re.compile(r"[^\s\[(]+(?:\s*(?:\[[^\]]*\]|\([^)]*\)))?\S*")


@dataclass(frozen=True)
class Origin:
    """Where rows come from. A spreadsheet has no delimiter, and rows instead of lines."""

    source: str
    delimiter: str | None

    @property
    def line_word(self) -> str:
        return "line" if self.delimiter else "row"

    def place(self, line: int) -> str:
        return f"{self.source}, {self.line_word} {line}"


@dataclass(frozen=True)
class Layout:
    """One header and one unit a column, empty where there is none."""

    first_line: int
    headers: tuple[str, ...]
    units: tuple[str, ...]
    notes: tuple[str, ...] = ()


def find_layout(sample: Sequence[Row], origin: Origin, has_header: bool | None) -> Layout:
    """Read the top of a table. `has_header` is what the user said, if anything."""
    rows = [row for row in sample if not row.is_comment]
    check_size(origin.source, 0, max((len(_trimmed(row.cells)) for row in rows), default=0))
    shape = _Shape.of(rows, origin)
    if has_header is None:
        start = _after_the_last_text(rows, shape, origin)
    else:
        start = min(int(has_header), len(rows) - 1)
    above = rows[:start]
    names = None
    if above:
        names = _as_names(above[-1], shape, origin, rows[start], insist=bool(has_header))
    if names is not None:
        return _with_header(above, names, rows[start:], shape, origin)
    blank = ("",) * shape.filled
    layout = Layout(rows[start].line, blank, blank, _skipped(above, origin))
    if has_header is False:
        return layout
    comments = [row for row in sample if row.is_comment and row.line < layout.first_line]
    layout = _from_comments(comments, rows[start:], shape, origin, layout)
    has_words = above or not all(is_number(cell) or is_missing(cell) for cell in rows[start].cells)
    if any(layout.headers) or not has_words:
        return layout
    note = (
        f"Found no header, and read {origin.line_word} {layout.first_line} as data. "
        "If that is wrong, use --header, --skip-lines or --names."
    )
    return replace(layout, notes=(*layout.notes, note))


@dataclass(frozen=True)
class _Shape:
    """What the rows of data have in common."""

    cells: int
    filled: int
    numeric: tuple[int, ...]

    @classmethod
    def of(cls, rows: Sequence[Row], origin: Origin) -> "_Shape":
        flags = [list(map(is_number, row.cells)) for row in rows]
        widths = Counter(len(row) for row in flags if any(row))
        if not widths:
            raise InputError(_no_numbers(rows, origin))
        # A header casts its vote too, which settles a short table with a ragged row.
        widths.update({len(row) for row in flags if len(row) in widths and not any(row)})
        cells = max(widths, key=lambda width: widths[width] * min(width, 3))
        usual = [i for i, row in enumerate(flags) if len(row) == cells and any(row)]
        numeric = tuple(
            column
            for column in range(cells)
            if (numbers := sum(flags[i][column] for i in usual))
            and 2 * numbers >= sum(not is_missing(rows[i].cells[column]) for i in usual)
        )
        return cls(cells, max(len(_trimmed(rows[i].cells)) for i in usual), numeric)

    def width(self, names: Sequence[str]) -> int:
        return max(self.filled, min(len(names), self.cells))

    def numeric_cells(self, cells: Sequence[str]) -> list[str]:
        return [cells[column] if column < len(cells) else "" for column in self.numeric]

    def is_clean_data(self, row: Row) -> bool:
        cells = self.numeric_cells(row.cells)
        numbers = sum(map(is_number, cells))
        return (
            self.filled <= len(row.cells)
            and len(_trimmed(row.cells)) <= self.cells
            and 2 * numbers > len(cells)
            and numbers + sum(map(is_missing, cells)) == len(cells)
        )

    def is_text(self, row: Row, origin: Origin) -> bool:
        """Whether the row is a header or a title, and not data with a fault."""
        words = [cell for cell in row.cells if not is_missing(cell)]
        numbers = sum(map(is_number, words))
        if origin.delimiter == SPACES and len(row.cells) != self.cells:
            return 2 * numbers < len(words)
        is_gap = len(row.cells) == self.cells and all(
            cell.strip(PADDING) and is_missing(cell) for cell in self.numeric_cells(row.cells)
        )
        return not numbers and not is_gap


def _no_numbers(rows: Sequence[Row], origin: Origin) -> str:
    message = f"{origin.source} has no rows of numbers."
    for row in rows[1:]:
        for cell in row.cells:
            if any(map(str.isdigit, cell)):
                return (
                    f"{message} In {origin.line_word} {row.line}, {quoted(cell.strip(PADDING))} is "
                    "not a number. Keep one plain number a cell, or use --delimiter."
                )
    return message


def _after_the_last_text(rows: Sequence[Row], shape: _Shape, origin: Origin) -> int:
    """Rows with faults between the header and the first clean row are data, and get an error."""
    with_numbers = (i for i, row in enumerate(rows) if any(map(is_number, row.cells)))
    clean = (i for i, row in enumerate(rows) if shape.is_clean_data(row))
    start = next(clean, next(with_numbers))
    while start and not shape.is_text(rows[start - 1], origin):
        start -= 1
    return 1 if start == 0 and _numbers_the_columns(rows) else start


def _numbers_the_columns(rows: Sequence[Row]) -> bool:
    """Whether the first row is the 0, 1, 2 that pandas writes for columns without names."""
    cells = _trimmed(rows[0].cells)
    labels = cells[1:] if cells and not cells[0] else cells
    if len(cells) < 3 or len(rows) < 3 or labels != [str(i) for i in range(len(labels))]:
        return False
    whole = (cell.strip().isdigit() for row in rows[1:] for cell in row.cells)
    return len(labels) < len(cells) or not any(whole)


def _as_names(
    row: Row, shape: _Shape, origin: Origin, below: Row, *, insist: bool
) -> list[str] | None:
    """The row as one name a column, or None if it is a title."""
    names = _fitted(row, shape, origin)
    if names is not None and (insist or any(names[1:]) or shape.filled == 1):
        return names
    cells = _trimmed(row.cells)
    if len(cells) == shape.filled - 1 and _starts_with_a_row_name(below, origin):
        return ["", *cells]
    is_title = len(cells) == 1 or origin.delimiter == SPACES or below.line > row.line + 1
    if is_title and not insist:
        return None
    raise InputError(
        f"{origin.place(row.line)}: the header has {counted(len(cells), 'name')}, but the rows "
        f"have {counted(shape.filled, 'cell')}. Fix the header, or use --delimiter or --skip-lines."
    )


def _starts_with_a_row_name(row: Row, origin: Origin) -> bool:
    """R, and a printed data frame, give the column of row names no header at all."""
    return row.text.startswith('"') or (origin.delimiter == SPACES and row.cells[0] == "0")


def _fitted(row: Row, shape: _Shape, origin: Origin) -> list[str] | None:
    """Split a line of names so that there is one a column, if that can be done."""
    attempts = [row.cells]
    if row.is_comment or origin.delimiter == SPACES:
        text = _MARKER.sub("", row.text.strip(PADDING))
        attempts += [re.split(r"[,;\t]", text), re.split(r"\s{2,}|\t", text)]
        attempts += [_NAME_WITH_UNIT.findall(text), text.split()]
    for cells in attempts:
        names = _trimmed(cells)
        is_wide_enough = shape.filled <= len(cells) or origin.delimiter is None
        if any(map(str.isalnum, "".join(names))) and is_wide_enough and len(names) <= shape.cells:
            return names
    return None


def _with_header(
    above: Sequence[Row], names: list[str], data: Sequence[Row], shape: _Shape, origin: Origin
) -> Layout:
    header, units, units_line = len(above) - 1, [], 0
    upper = None
    if header and above[header - 1].line + 1 == above[header].line:
        upper = _fitted(above[header - 1], shape, origin)
    if upper is not None and _names_every_column(upper, shape) and _are_units(names, shape):
        header, names, units, units_line = header - 1, upper, names, above[-1].line
    elif len(data) > 1 and _are_units(_trimmed(data[0].cells), shape):
        # The "1" of a pure number makes a row of units look like data.
        units, units_line, data = _trimmed(data[0].cells), data[0].line, data[1:]
    notes = _skipped(above[:header], origin)
    if units:
        notes += (f"Read {origin.line_word} {units_line} as the units of the columns.",)
    elif all(is_number(name) for name in names if name):
        notes += (f"Read {origin.line_word} {above[-1].line} as names; --no-header keeps it.",)
    width = shape.width(names)
    units = [re.sub(r"^\[(.*)\]$|^\(([^()]*)\)$", r"\1\2", unit) for unit in units]
    return Layout(data[0].line, _padded(names, width), _padded(units, width), notes)


def _from_comments(
    comments: Sequence[Row], data: Sequence[Row], shape: _Shape, origin: Origin, plain: Layout
) -> Layout:
    """Take names from the last comment, where numpy.savetxt and gnuplot files keep them."""
    comments = [row for row in comments if any(map(str.isalpha, row.text))][-2:]
    names = _fitted(comments[-1], shape, origin) if comments else None
    if names is None or any(map(is_number, names)) or names[0].endswith(":"):
        return plain
    layout = _with_header(comments, names, data, shape, origin)
    if not _names_every_column(layout.headers, shape):
        return plain
    return replace(layout, notes=(*plain.notes, *layout.notes))


def _names_every_column(names: Sequence[str], shape: _Shape) -> bool:
    # An index in the first column may go without a name.
    cells = [cell for i, cell in enumerate(shape.numeric_cells(names)) if cell or i]
    return all(cells) and len(set(cells)) == len(cells) and any(names[1:])


def _are_units(cells: Sequence[str], shape: _Shape) -> bool:
    given = [cell for cell in shape.numeric_cells(cells) if cell and cell != "1"]
    if not given or any(map(is_number, given)) or all(map(is_missing, given)):
        return False
    if all(cell[0] + cell[-1] in ("[]", "()") for cell in given):
        return True
    known = [cell for cell in given if unit_or_none(cell)]
    usual = [cell for cell in known if len(cell) > 1 or cell in _USUAL_LETTERS]
    return 2 * len(known) > len(given) and 3 * len(usual) >= len(given)


def _skipped(rows: Sequence[Row], origin: Origin) -> tuple[str, ...]:
    titles = [row for row in rows if not row.is_comment]
    if not titles:
        return ()
    first = titles[0].text.strip(PADDING) or " ".join(titles[0].cells).strip()
    lines = counted(len(titles), origin.line_word)
    return (f"Skipped {lines} above the table, starting with {quoted(first)}.",)


def _trimmed(cells: Sequence[str]) -> list[str]:
    """The cells without padding or line breaks, and without the empty ones at the end."""
    trimmed = [" ".join(cell.strip(PADDING).splitlines()) for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed


def _padded(cells: Sequence[str], width: int) -> tuple[str, ...]:
    return (*cells, *[""] * width)[:width]
