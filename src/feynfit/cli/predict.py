"""`feynfit predict`: applies a saved result to a new table."""

from typing import Annotated

from typer import Argument, Option

from feynfit.cli import reader_options as reader
from feynfit.cli.outputs import Delivery, check_writable, paths_for
from feynfit.cli.streams import tell


def predict(
    result: Annotated[str, Argument(metavar="RESULT", help="A file that solve --output wrote.")],
    file: Annotated[str, Argument(metavar="TABLE", help="The new rows; - is standard input.")],
    output: Annotated[
        str | None, Option(metavar="FILE", help="Write the CSV here instead of printing it.")
    ] = None,
    delimiter: reader.Delimiter = None,
    decimal: reader.Decimal = None,
    encoding: reader.Encoding = None,
    header: reader.Header = None,
    skip_lines: reader.SkipLines = 0,
    sheet: reader.Sheet = None,
    names: reader.Names = None,
) -> None:
    """Apply a saved result to a new table, and print the predictions as CSV."""
    from feynfit.cli.predictions import predictions_as_csv
    from feynfit.core.files import write_atomically
    from feynfit.core.storage import load
    from feynfit.tables.files import read_table

    (path,) = paths_for(output, ["predictions"])
    check_writable([path], [result, file])
    layout = reader.file_format(delimiter, decimal, encoding, header, skip_lines, sheet, names)
    text, remarks = predictions_as_csv(load(result), read_table(file, layout))
    delivery = Delivery()
    if path is None:
        delivery.print(text.removesuffix("\n"))
    else:
        with delivery.to(path):
            write_atomically(path, text)
    for remark in remarks:
        tell(remark)
    delivery.finish()
