"""The flags that say how a file is written, which every command that reads a table shares."""

from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from feynfit.core.errors import InputError

if TYPE_CHECKING:
    from feynfit.tables.table import FileFormat

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_DECIMAL_MARKS: dict[str, Literal["point", "comma"]] = {
    "point": "point",
    ".": "point",
    "comma": "comma",
    ",": "comma",
}

Delimiter = Annotated[
    str | None,
    Option("--delimiter", metavar="CHAR", help="A character, or comma, semicolon, tab or space."),
]
Decimal = Annotated[
    str | None, Option("--decimal", metavar="point|comma", help="The file's decimal mark.")
]
Encoding = Annotated[
    str | None, Option("--encoding", metavar="NAME", help="The file's encoding, such as cp1251.")
]
Header = Annotated[
    bool | None, Option("--header/--no-header", help="Whether the first row holds the names.")
]
SkipLines = Annotated[
    int, Option("--skip-lines", metavar="N", min=0, max=10**9, help="Lines to skip at the top.")
]
Sheet = Annotated[str | None, Option("--sheet", metavar="NAME", help="The sheet of a workbook.")]
Names = Annotated[
    str | None, Option("--names", metavar="A,B,...", help="A name for every column, in order.")
]


def file_format(
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
    header: bool | None,
    skip_lines: int,
    sheet: str | None,
    names: str | None,
) -> "FileFormat":
    from feynfit.tables.table import FileFormat
    from feynfit.tables.wording import quoted

    if delimiter is not None:
        delimiter = _DELIMITERS.get(delimiter, delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n' or delimiter.isalnum():
            raise InputError(
                f"--delimiter: {quoted(delimiter)} cannot separate cells. "
                "Give one punctuation mark, or comma, semicolon, tab or space."
            )
    if decimal is not None and decimal not in _DECIMAL_MARKS:
        raise InputError(f"--decimal: {quoted(decimal)} is neither point nor comma.")
    listed = None if names is None else tuple(name.strip() for name in names.split(","))
    mark = _DECIMAL_MARKS.get(decimal or "")
    return FileFormat(delimiter, mark, encoding, header, skip_lines, sheet, listed)
