"""`feynfit solve`: its flags, and what each one is handed to."""

import re
from contextlib import nullcontext
from typing import Annotated

from typer import Argument, Option

from feynfit.cli import reader_options as reader
from feynfit.cli.cluster import dask_client
from feynfit.cli.live import live_progress
from feynfit.core.errors import InputError

Text = str | None
Texts = list[str] | None


def solve(
    file: Annotated[
        str,
        Argument(
            metavar="FILE",
            help="CSV, TSV, a whitespace table, Excel, Parquet or .npy; - is standard input.",
        ),
    ],
    target: Annotated[
        Texts,
        Option(metavar="COLUMN", help="The column to explain; by default the last. Repeatable."),
    ] = None,
    inputs: Annotated[
        Texts, Option("--input", "--inputs", metavar="A,B,...", help="Use only these inputs.")
    ] = None,
    exclude: Annotated[Texts, Option(metavar="A,B,...", help="Leave these columns out.")] = None,
    sigma: Annotated[Text, Option(metavar="COLUMN", help="The target's error bars.")] = None,
    units: Annotated[
        Texts,
        Option(
            "--units",
            metavar="UNITS",
            help='One a column ("kg,m/s,J"), by name ("v=km/h,E=J"), or a units.csv or .xlsx.',
        ),
    ] = None,
    no_units: Annotated[bool, Option("--no-units", help="Ignore the units in the file.")] = False,
    derivative_by: Annotated[
        Text, Option(metavar="COLUMN", help="Find each column's derivative by this time column.")
    ] = None,
    with_time: Annotated[
        bool, Option("--with-time", help="Let the derivatives depend on the time too.")
    ] = False,
    operators: Annotated[
        Texts, Option(metavar="LIST", help='The operators to use, such as "+,-,*,/,sqrt,erf".')
    ] = None,
    max_complexity: Annotated[
        float | None, Option(metavar="BITS", help="The longest formula to consider.")
    ] = None,
    constant: Annotated[
        Texts,
        Option(metavar="NAME=VALUE", help='A known constant: "c=299792458 m/s". Repeatable.'),
    ] = None,
    guess: Annotated[
        Texts, Option(metavar="FORMULA", help="A formula to start from. Repeatable.")
    ] = None,
    template: Annotated[
        Text, Option(metavar="FORMULA", help='The shape of the law, such as "x*f(y, z) + c".')
    ] = None,
    time_limit: Annotated[float, Option(metavar="S", help="Seconds for each target.")] = 60,
    seed: Annotated[int, Option(metavar="N", help="The seed of all random choices.")] = 0,
    jobs: Annotated[int | None, Option(metavar="N", help="Cores to use; by default all.")] = None,
    memory_limit: Annotated[float, Option(metavar="GB", help="Memory for the search.")] = 2.0,
    network: Annotated[
        str, Option(metavar="small|paper", help="The network that looks for structure.")
    ] = "small",
    checkpoint: Annotated[
        Text, Option(metavar="FILE", help="Save the search here, and resume it from here.")
    ] = None,
    scheduler: Annotated[
        Text, Option(metavar="ADDRESS", help="Spread the search over this Dask cluster.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    output: Annotated[
        Text, Option(metavar="FILE", help="Save the result as JSON, for feynfit predict.")
    ] = None,
    report: Annotated[Text, Option(metavar="FILE", help="Write a report as an HTML page.")] = None,
    delimiter: reader.Delimiter = None,
    decimal: reader.Decimal = None,
    encoding: reader.Encoding = None,
    header: reader.Header = None,
    skip_lines: reader.SkipLines = 0,
    sheet: reader.Sheet = None,
    names: reader.Names = None,
) -> None:
    """Find the formula behind a table."""
    from feynfit.cli.datasets import derivatives_of, read_constants, targets_of
    from feynfit.cli.outputs import check_writable, paths_for
    from feynfit.cli.searching import Destinations, solve_each
    from feynfit.tables.files import read_table
    from feynfit.tables.selection import Choice
    from feynfit.tables.stated_units import with_stated_units, without_units

    if with_time and derivative_by is None:
        raise InputError("--with-time needs --derivative-by, which names the column of times.")
    choice = Choice(
        target or (), inputs or (), exclude or (), sigma, read_constants(constant or ())
    )
    layout = reader.file_format(delimiter, decimal, encoding, header, skip_lines, sheet, names)
    # A table that is being typed must not be drawn over.
    with nullcontext() if file == "-" else live_progress("Reading the table"):
        table = read_table(file, layout)
    table = with_stated_units(without_units(table) if no_units else table, units or ())
    if derivative_by is None:
        targets, datasets = targets_of(table, choice)
    else:
        targets, datasets = derivatives_of(table, choice, derivative_by, with_time=with_time)

    paths = [paths_for(path, targets) for path in (output, report, checkpoint)]
    check_writable((path for kind in paths for path in kind), [file, *(units or ())])
    listed = operators and re.findall(r"[^\s,]+", " ".join(operators))
    with dask_client(scheduler) as client:
        solve_each(
            zip(targets, datasets, map(Destinations, *paths), strict=True),
            as_json=as_json,
            by_name=len(targets) > 1 or (derivative_by is not None and not target),
            line_word=table.line_word,
            time_limit=time_limit,
            seed=seed,
            jobs=jobs,
            operators=listed,
            max_complexity=max_complexity,
            guesses=guess,
            template=template,
            network=network,
            memory_limit=memory_limit,
            client=client,
        )
