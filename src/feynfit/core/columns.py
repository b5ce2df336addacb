"""Picks the columns that a formula needs out of the table given to `predict`."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.errors import InputError


def pick_columns(
    table: Any, names: tuple[str, ...], needed: Collection[str]
) -> tuple[dict[str, Floats], int]:
    """Return the `needed` columns and the number of rows. Labelled tables are read by name."""
    labels = _labels(table)
    if labels is None:
        return _by_position(table, names, needed)
    texts = [str(label) for label in labels]
    unnamed = names == tuple(f"x{index}" for index in range(len(names)))
    numbered = all(isinstance(label, int | np.integer) for label in labels)
    if (unnamed or numbered) and len(labels) == len(names) and not set(names) & set(texts):
        texts = list(names)
    columns = {}
    for name in (name for name in names if name in needed):
        if texts.count(name) != 1:
            fault = "several columns" if name in texts else "no column"
            raise InputError(
                f"X has {fault} named {name!r}, which the formula needs. Rename a column, "
                f"or pass a plain array with the columns {list(names)} in that order."
            )
        columns[name] = _column(table[labels[texts.index(name)]], name)
    if not columns and labels:
        return columns, len(np.atleast_1d(_magnitude(table[labels[0]])))
    lengths = {len(column) for column in columns.values()}
    if len(lengths - {1}) > 1:
        raise InputError(f"The columns of X have different lengths: {sorted(lengths)}.")
    return columns, max(lengths - {1}, default=1)


def _labels(table: Any) -> list[Any] | None:
    if isinstance(table, Mapping):
        return list(table)
    if isinstance(table, np.ndarray):
        return list(table.dtype.names) if table.dtype.names else None
    if hasattr(table, "columns"):
        return list(getattr(table, "column_names", table.columns))
    return None


def _by_position(
    table: Any, names: tuple[str, ...], needed: Collection[str]
) -> tuple[dict[str, Floats], int]:
    if hasattr(table, "toarray"):
        raise InputError("X is a sparse matrix. Pass X.toarray() instead.")
    try:
        array = np.asanyarray(_magnitude(table))
    except ValueError:
        raise InputError("The rows of X differ in length. Each needs one value a column.") from None
    if array.ndim < 2 and len(names) == 1:
        array = array.reshape(-1, 1)
    elif array.shape == (len(names),):
        # A labelled row, such as frame.iloc[0], is read by name like the frame that it came from.
        if hasattr(table, "to_dict"):
            return pick_columns(table.to_dict(), names, needed)
        array = array.reshape(1, -1)
    if array.ndim != 2 or array.shape[1] != len(names):
        raise InputError(
            f"X has the shape {array.shape}, but the formula was fitted on {len(names)} "
            f"column{'s' * (len(names) != 1)}. Pass one row a point, with the columns "
            f"{list(names)} in that order."
        )
    used = {name: _column(array[:, at], name) for at, name in enumerate(names) if name in needed}
    return used, len(array)


def _magnitude(values: Any) -> Any:
    if hasattr(getattr(values, "dtype", None), "units"):
        values = getattr(values, "array", values).quantity
    return values.magnitude if hasattr(values, "dimensionality") else values


def _column(values: Any, name: str) -> Floats:
    values = _magnitude(values)
    try:
        array = np.atleast_1d(np.asanyarray(values))
        if array.ndim == 1 and array.dtype.kind not in "cmM":
            return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
        reason = f"it holds {array.dtype} in the shape {array.shape}"
    except (TypeError, ValueError, OverflowError) as error:
        reason = str(error)
    raise InputError(f"X, column {name!r} must hold one real number a row, or NaN ({reason}).")
