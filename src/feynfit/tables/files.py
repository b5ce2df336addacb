"""Opens a file or standard input, and reads it by what it holds, whatever its extension."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from feynfit.core.errors import InputError
from feynfit.tables.array_files import read_npy, read_parquet
from feynfit.tables.excel_files import open_sheet, read_excel
from feynfit.tables.limits import MAX_LINE_LENGTH
from feynfit.tables.rows import Row
from feynfit.tables.table import FileFormat, Table, name_columns
from feynfit.tables.text_files import LineCounter, open_text, read_text
from feynfit.tables.wording import printable

STANDARD_INPUT = "-"

# Parquet's first page follows its mark, which tells it from a column named PAR1.
_ZIP, _PARQUET, _NPY = b"PK\x03\x04", b"PAR1\x15", b"\x93NUMPY"
_COMPRESSED = "is compressed. Unpack it, or pipe it in and give - as the file."
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file. Save it as .xlsx or CSV.",
    b"\x1f\x8b": _COMPRESSED,
    b"\xfd7zXZ": _COMPRESSED,
    b"\x28\xb5\x2f\xfd": _COMPRESSED,
}


def read_table(path: str | Path, options: FileFormat | None = None) -> Table:
    """Read CSV, TSV, a whitespace table, Excel, Parquet or .npy. The path "-" is standard input."""
    options = options or FileFormat()
    with _open(path) as (stream, source, start):
        if start.startswith(_ZIP):
            table = read_excel(stream, source, options)
        elif start.startswith(_PARQUET):
            table = read_parquet(stream, source)
        elif start.startswith(_NPY):
            table = read_npy(stream, source)
        else:
            table = read_text(stream, source, options)
    return name_columns(table, options.names)


@contextmanager
def open_rows(path: str | Path) -> Iterator[Iterator[Row]]:
    """The cells of a text file or a workbook, as they are written."""
    with _open(path) as (stream, source, start):
        if start.startswith(_ZIP):
            with open_sheet(stream, source, FileFormat()) as (rows, _):
                yield rows
        else:
            with open_text(stream, source, FileFormat()) as text:
                yield text.rows


@contextmanager
def _open(path: str | Path) -> Iterator[tuple[IO[bytes], str, bytes]]:
    """A stream that can seek, its name for messages, and its first bytes."""
    is_piped = path == STANDARD_INPUT
    source = "standard input" if is_piped else printable(str(path))
    try:
        with _buffered(sys.stdin.buffer, source) if is_piped else open(path, "rb") as file:
            stream = file if file.seekable() else _buffered(file, source)
            start = stream.read(8)
            stream.seek(0)
            if not start:
                raise InputError(f"{source} is empty.")
            for signature, reason in _REFUSED.items():
                if start.startswith(signature):
                    raise InputError(f"{source} {reason}")
            yield stream, source, start
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror or error}.") from None


def _buffered(pipe: IO[bytes], source: str) -> IO[bytes]:
    """Hold a pipe in memory, and give up on text as soon as it passes a limit."""
    buffer = io.BytesIO()
    block = pipe.read(MAX_LINE_LENGTH)
    is_text = not block.startswith((_ZIP, _PARQUET, _NPY))
    counter = LineCounter(source)
    while block:
        if is_text:
            counter.add(block)
        buffer.write(block)
        block = pipe.read(MAX_LINE_LENGTH)
    buffer.seek(0)
    return buffer
