"""Reads Parquet and .npy files, whose columns have types already."""

import math
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from feynfit.core.errors import InputError
from feynfit.tables.limits import check_size
from feynfit.tables.table import Column, Table
from feynfit.tables.wording import quoted


def read_parquet(stream: IO[bytes], source: str) -> Table:
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(stream)
        check_size(source, file.metadata.num_rows, len(file.schema_arrow))
        parsed = file.read(use_threads=False)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{source} is a damaged Parquet file ({error}).") from None
    columns = [
        (name, _from_arrow(column))
        for name, column in zip(parsed.column_names, parsed.columns, strict=True)
    ]
    # pandas stores its index last, where it would be taken for the target.
    index = (parsed.schema.pandas_metadata or {}).get("index_columns", [])
    return _table(source, sorted(columns, key=lambda column: column[0] not in index), len(parsed))


def _from_arrow(column: Any) -> np.ndarray[Any, Any]:
    import pyarrow

    if pyarrow.types.is_temporal(column.type):
        return np.empty(len(column), dtype="datetime64[s]")
    try:
        # Through text, a decimal becomes the nearest float, which a direct cast can miss.
        numbers = column.cast("string") if pyarrow.types.is_decimal(column.type) else column
        return np.asarray(numbers.cast("float64", safe=False).to_numpy())
    except (pyarrow.ArrowInvalid, pyarrow.ArrowNotImplementedError):
        return np.empty(len(column), dtype=str)


def read_npy(stream: IO[bytes], source: str) -> Table:
    try:
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        if is_first_version:
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
        if len(shape) not in ((1,) if dtype.names else (1, 2)):
            raise InputError(f"{source} has the shape {shape}. Save an array of rows by columns.")
        if dtype.hasobject:
            raise InputError(f"{source} holds pickled objects. Save an array of floats.")
        check_size(source, shape[0], len(dtype.names or ()) or math.prod(shape[1:]))
        stream.seek(0)
        array = np.lib.format.read_array(stream, allow_pickle=False)
    except InputError:
        raise
    except (ValueError, EOFError, TokenError) as error:
        raise InputError(f"{source} is a damaged .npy file ({error}).") from None
    if dtype.names:
        return _table(source, [(name, array[name]) for name in dtype.names], len(array))
    columns = array.T if array.ndim == 2 else [array]
    return _table(source, [("", column) for column in columns], len(array))


def _table(source: str, columns: list[tuple[str, np.ndarray[Any, Any]]], rows: int) -> Table:
    finished = tuple(
        _column(source, header, position, values)
        for position, (header, values) in enumerate(columns)
    )
    return Table(source, finished, np.arange(1, rows + 1, dtype=np.int64), "row")


def _column(source: str, header: str, position: int, values: np.ndarray[Any, Any]) -> Column:
    place = f"column {quoted(header) if header else position + 1}"
    if values.dtype.kind not in "biuf" or values.ndim > 1:
        kinds = {"M": "dates or times", "m": "dates or times", "c": "complex numbers"}
        holds = kinds.get(values.dtype.kind, "text or lists")
        fault = f"{source}, {place} holds {holds}. Convert it to real numbers, or leave it out."
        return Column(header, np.full(len(values), np.nan), holds=holds, fault=fault)
    numbers = values.astype(np.float64, copy=False)
    if np.isinf(numbers).any():
        fault = (
            f"{source}, row {np.isinf(numbers).argmax() + 1}, {place}: the value is infinite. "
            "Fix it, or make it NaN to skip the row."
        )
        return Column(header, numbers, fault=fault)
    return Column(header, numbers, holds="nothing" if np.isnan(numbers).all() else None)
