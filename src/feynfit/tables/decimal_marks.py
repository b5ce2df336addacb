"""Decides, column by column, whether 1,234 is about one or about a thousand."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from feynfit.tables.numbers import read_number
from feynfit.tables.table import DecimalMark

_VOTERS = 100


@dataclass
class DecimalMarks:
    """A column follows its own clear cases, such as 0,5, then the file's, then the delimiter."""

    stated: DecimalMark | None
    delimiter: str | None
    # Columns that nothing decides, each with a cell that can be read both ways.
    doubtful: dict[int, str] = field(default_factory=dict)
    # A cell with a comma that only the delimiter decided.
    assumed: tuple[str, DecimalMark] | None = None
    _chosen: dict[int, DecimalMark] = field(default_factory=dict)
    _shown: set[DecimalMark] = field(default_factory=set)

    def of(self, column: int) -> DecimalMark:
        return self.stated or self._chosen.get(column, "point")

    def learn(self, columns: Sequence[Sequence[str]]) -> None:
        """Settle each column that shows its first mark in this batch of cells."""
        if self.stated:
            return
        open_cases = {}
        for index, cells in enumerate(columns):
            if index in self._chosen:
                continue
            votes, either_way = _vote(cells)
            if votes:
                self._chosen[index] = votes.most_common(1)[0][0]
                self._shown.add(self._chosen[index])
            elif either_way:
                open_cases[index] = either_way
        for index, cell in open_cases.items():
            mark = self._follow_the_file(cell)
            if mark is None:
                self.doubtful[index] = cell
            self._chosen[index] = mark or "point"

    def _follow_the_file(self, cell: str) -> DecimalMark | None:
        if self._shown:
            return next(iter(self._shown)) if len(self._shown) == 1 else None
        if "," not in cell:
            return None if self.delimiter == ";" else "point"
        if self.delimiter not in (",", ";"):
            return None
        mark: DecimalMark = "comma" if self.delimiter == ";" else "point"
        self.assumed = (cell, mark)
        return mark


def _vote(cells: Sequence[str]) -> tuple[Counter[DecimalMark], str | None]:
    votes: Counter[DecimalMark] = Counter()
    either_way = None
    for cell in (cell for cell in cells if "." in cell or "," in cell):
        point, comma = read_number(cell, "point"), read_number(cell, "comma")
        if (point is None) != (comma is None):
            votes["comma" if point is None else "point"] += 1
        elif point is not None and comma is not None and abs(point - comma) > 0:
            either_way = either_way or cell
        if votes.total() == _VOTERS:
            break
    return votes, either_way
