"""A saved formula on the rows of a file, with warnings where it cannot be trusted."""

import csv
import io
import math
from collections.abc import Iterator

import numpy as np

from feynfit.core.arrays import Flags, Floats
from feynfit.core.errors import InputError
from feynfit.core.result import Result
from feynfit.tables.selection import check_cells
from feynfit.tables.table import Column, Table
from feynfit.tables.wording import choices, counted, listed_names, printable, quoted


def predictions_as_csv(result: Result, table: Table) -> tuple[str, list[str]]:
    """The inputs that the formula uses and its value, one row for each row of the table."""
    used = {symbol.name for symbol in result.best.expression.free_symbols}
    columns = {name: _column(result, table, name) for name in result.names if name in used}
    check_cells(table, list(columns.values()))
    inputs = {name: column.values for name, column in columns.items()}
    predicted = np.broadcast_to(result.predict(inputs), len(table.lines))

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_as_text, [*inputs, f"predicted {result.target_name}"]))
    for row in zip(*inputs.values(), predicted, strict=True):
        writer.writerow(repr(float(value)) if math.isfinite(value) else "" for value in row)
    notes = [f"Note: {note}" for note in table.notes]
    warnings = [f"Warning: {warning}" for warning in _warnings(result, table, inputs, predicted)]
    return text.getvalue(), notes + warnings


def _column(result: Result, table: Table, name: str) -> Column:
    # Without a header, the inputs come in the order of the fit, and the target may follow.
    if not table.has_names and len(table.columns) - len(result.names) in (0, 1):
        return table.columns[result.names.index(name)]
    if not table.has_names:
        raise InputError(
            f"{table.source} has no header and {counted(len(table.columns), 'column')}, but the "
            f"result was fitted on {listed_names(result.names)}. Name the columns with --names."
        )
    found = table.find(name)
    if found is None:
        raise InputError(
            f"{table.source} has no column {quoted(name)}, which the formula needs. "
            + choices(name, [column.name for column in table.columns])
        )
    return found


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    text = printable(name)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _warnings(
    result: Result, table: Table, inputs: dict[str, Floats], predicted: Floats
) -> Iterator[str]:
    def where(rows: Flags) -> str:
        return f"{counted(int(np.count_nonzero(rows)), 'row')} ({table.places(rows)})"

    gaps = np.zeros(len(predicted), dtype=bool)
    for name, values in inputs.items():
        low, high = result.ranges[result.names.index(name)]
        gaps |= np.isnan(values)
        if (outside := (values < low) | (values > high)).any():
            yield (
                f"{quoted(name)} is outside the range that the formula was fitted on, "
                f"{low:.6g} to {high:.6g}, in {where(outside)}."
            )
    if gaps.any():
        yield f"An empty cell leaves no prediction in {where(gaps)}."
    if (undefined := ~np.isfinite(predicted) & ~gaps).any():
        yield f"The formula has no finite real value in {where(undefined)}."
