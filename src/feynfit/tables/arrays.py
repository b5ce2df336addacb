"""Turns arrays, lists, data frames and pint quantities into float64, without needless copies."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.errors import InputError
from feynfit.tables.limits import check_size
from feynfit.tables.units import is_quantity
from feynfit.tables.wording import counted, quoted


@dataclass(frozen=True, eq=False)
class Block:
    """Rows by columns, with the name and pint unit that each column came with. NaN is a gap."""

    values: Floats
    names: tuple[str | None, ...]
    units: tuple[object, ...]


def place(source: str, row: int, column: str | int | None) -> str:
    where = f"{source}, row {row}"
    if column is None:
        return where
    return f"{where}, column {quoted(column) if isinstance(column, str) else column}"


def to_block(data: Any, source: str) -> Block:
    """Read `data`, which messages call `source`. One dimension makes one column."""
    if hasattr(data, "toarray"):
        raise InputError(f"{source} is a sparse matrix. Pass {source}.toarray() instead.")
    columns = _named_columns(data, source)
    if columns is not None:
        return _from_columns(columns, source)
    name = getattr(data, "name", None)
    data, unit = _without_unit(data)
    array = _to_array(data, source)
    if array.ndim not in (1, 2):
        found = f"has {array.ndim} dimensions" if array.ndim else f"is {quoted(data)}"
        raise InputError(f"{source} {found}. It must be an array with one row a measurement.")
    table = array[:, None] if array.ndim == 1 else array
    check_size(source, *table.shape)
    width = table.shape[1]
    labels: Sequence[int | None] = range(width) if width > 1 else [None]
    values = _to_floats(table, source, labels)
    return Block(values, (name if isinstance(name, str) else None,) * width, (unit,) * width)


def _named_columns(data: Any, source: str) -> list[tuple[object, Any]] | None:
    if isinstance(data, Mapping):
        check_size(source, 0, len(data))
        return list(data.items())
    if isinstance(data, np.ndarray) and data.dtype.names:
        check_size(source, data.size, len(data.dtype.names))
        return [(name, data[name]) for name in data.dtype.names]
    if is_quantity(data) or not hasattr(data, "columns"):
        return None
    check_size(source, len(data), len(data.columns))
    if hasattr(data, "items"):
        return list(data.items())
    return [(name, data[name]) for name in getattr(data, "column_names", data.columns)]


def _from_columns(columns: list[tuple[object, Any]], source: str) -> Block:
    if not columns:
        raise InputError(f"{source} has no columns.")
    numbered = all(isinstance(name, int | np.integer) for name, _ in columns)
    names = tuple(None if numbered else str(name) for name, _ in columns)
    values = np.empty((0, 0))
    units = []
    for index, (name, data) in enumerate(columns):
        where = f"{source}, column {quoted(name)}"
        data, unit = _without_unit(data)
        column = _to_array(data, where)
        if column.ndim != 1:
            raise InputError(f"{where} must hold one number a row.")
        if index == 0:
            check_size(source, len(column), len(columns))
            values = np.empty((len(column), len(columns)), order="F")
        if len(column) != len(values):
            raise InputError(
                f"{where} has {counted(len(column), 'row')}, "
                f"but column {quoted(columns[0][0])} has {len(values):,}."
            )
        values[:, index] = _to_floats(column[:, None], source, [str(name)])[:, 0]
        units.append(unit)
    return Block(values, names, tuple(units))


def _without_unit(data: Any) -> tuple[Any, object]:
    if is_quantity(data):
        return data.magnitude, data.units
    if "pint_pandas" in sys.modules and hasattr(getattr(data, "dtype", None), "units"):
        quantity = getattr(data, "array", data).quantity
        return quantity.magnitude, quantity.units
    return data, None


def _to_array(data: Any, source: str) -> np.ndarray[Any, Any]:
    if isinstance(data, np.ma.MaskedArray):
        kind = np.float64 if data.dtype.kind in "biuf" else object
        return np.where(np.ma.getmaskarray(data), np.nan, np.asarray(data, dtype=kind))
    if isinstance(data, list | tuple | range) and len(data):
        first = data[0]
        cells = first if isinstance(first, list | tuple) else [first]
        check_size(source, len(data), len(cells))
        if any(map(is_quantity, cells)):
            raise InputError(
                f"{source} is a list of pint quantities. Pass one quantity that holds an array, "
                "or a dict that maps each column's name to one."
            )
    try:
        return np.asarray(data)
    except ValueError:
        raise InputError(_describe_ragged(data, source)) from None


def _describe_ragged(rows: Any, source: str) -> str:
    widths = [len(row) if hasattr(row, "__len__") else 1 for row in rows]
    for row, width in enumerate(widths):
        if width != widths[0]:
            return (
                f"{source}, row {row} has {counted(width, 'value')}, but row 0 has {widths[0]}. "
                "Every row needs one value a column."
            )
    return f"{source} has a cell that holds a list. Every cell must be one number."


def _to_floats(
    table: np.ndarray[Any, Any], source: str, labels: Sequence[str | int | None]
) -> Floats:
    if table.dtype.kind in "biuf" or not table.size:
        with np.errstate(over="ignore"):  # The caller reports the infinity and its place.
            return np.asarray(table.real, dtype=np.float64)
    if table.dtype.kind in "mM":
        raise InputError(
            f"{place(source, 0, labels[0])}: {quoted(table[0, 0])} is a date or a duration. "
            "Convert the column to a number, such as seconds since the start, or leave it out."
        )
    values = np.empty(table.shape)
    for (row, column), cell in np.ndenumerate(table):
        try:
            values[row, column] = _to_float(cell)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{place(source, row, labels[column])}: {quoted(cell)} is not a real number. "
                "Fix the cell, make it NaN to skip the row, or leave the column out."
            ) from None
    return values


def _to_float(cell: Any) -> float:
    if cell is None or cell is getattr(sys.modules.get("pandas"), "NA", None):
        return np.nan
    if isinstance(cell, complex | np.complexfloating):
        if cell.imag:
            raise ValueError(cell)
        return float(cell.real)
    return float(cell)
