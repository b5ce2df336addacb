"""Reads a sheet of an Excel workbook as rows of text, so that it is treated like any CSV file."""

import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain
from typing import IO, Any

from feynfit.core.errors import InputError
from feynfit.tables.cells import read_cells
from feynfit.tables.layout import Origin, find_layout
from feynfit.tables.limits import MAX_WORKBOOK_BYTES, check_size
from feynfit.tables.rows import Row, is_comment
from feynfit.tables.table import FileFormat, Table
from feynfit.tables.text_files import take_sample
from feynfit.tables.wording import listed_names, quoted

# openpyxl has no error of its own for a damaged file. XML parsers raise a SyntaxError.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    SyntaxError,
    TypeError,
    ValueError,
)


def read_excel(stream: IO[bytes], source: str, options: FileFormat) -> Table:
    origin = Origin(source, None)
    with open_sheet(stream, source, options) as (rows, notes):
        sample = take_sample(rows)
        # A sheet stores no empty cells at the end of a row.
        width = max((len(row.cells) for row in sample), default=0)
        sample = [row._replace(cells=(row.cells + [""] * width)[:width]) for row in sample]
        layout = find_layout(sample, origin, options.header)
        table = read_cells(chain(sample, rows), layout, origin, options.decimal)
    return replace(table, notes=(*notes, *layout.notes, *table.notes))


@contextmanager
def open_sheet(
    stream: IO[bytes], source: str, options: FileFormat
) -> Iterator[tuple[Iterator[Row], tuple[str, ...]]]:
    """The rows of the chosen sheet, and a note if there were others to choose from."""
    import openpyxl

    try:
        _check_archive(stream, source)
        with warnings.catch_warnings():
            # These are about styles and extensions, which do not change any value.
            warnings.filterwarnings("ignore", module="openpyxl")
            with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
                sheet, notes = _choose_sheet(book, source, options.sheet)
                yield _rows(sheet, source, options.skip_lines), notes
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{source} is a damaged workbook ({error}). Save it again.") from None


def _check_archive(stream: IO[bytes], source: str) -> None:
    with zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise InputError(
            f"{source} is an archive, but not an .xlsx workbook. "
            "Unpack it, or save the table as .xlsx or CSV."
        )
    if sum(member.file_size for member in members) > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{source} unpacks to more than the limit of {MAX_WORKBOOK_BYTES:,} bytes. "
            "Save the sheet as CSV."
        )


def _choose_sheet(book: Any, source: str, wanted: str | None) -> tuple[Any, tuple[str, ...]]:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(
                f"{source} has no sheet {quoted(wanted)}. Its sheets are {listed_names(sheets)}."
            )
        return sheets[wanted], ()
    titles = [title for title, sheet in sheets.items() if _holds_numbers(sheet)] or list(sheets)
    if len(sheets) == 1:
        return sheets[titles[0]], ()
    note = f"Read the sheet {quoted(titles[0])} of {listed_names(sheets)}; --sheet picks another."
    return sheets[titles[0]], (note,)


def _holds_numbers(sheet: Any) -> bool:
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=200, values_only=True)
    return sum(sum(isinstance(cell, int | float) for cell in row) > 1 for row in rows) > 1


def _rows(sheet: Any, source: str, skip: int) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the table short.
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        check_size(source, line, 1)
        cells = ["" if value is None else str(value) for value in values]
        while cells and not cells[-1].strip():
            cells.pop()
        check_size(source, 0, len(cells))
        if cells and line > skip:
            is_remark = len(cells) == 1 and is_comment(cells[0])
            yield Row(line, cells, cells[0] if is_remark else "", is_remark)
