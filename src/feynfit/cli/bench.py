"""The `bench` and `generate` commands."""

import math
import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from feynfit.cli.cluster import dask_client
from feynfit.core.errors import InputError


class SolverName(StrEnum):
    FEYNFIT = "feynfit"
    PYOPERON = "pyoperon"
    RILS_ROLS = "rils-rols"


class StudyName(StrEnum):
    ROWS = "rows"
    NOISE = "noise"


_SUITES = (
    "feynman, bonus, unseen, unseen-held-out, compositions, strings-11, strings-13, strings-15, "
    "or the path of a suite in JSON lines."
)
Only = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="Only these problems: names or patterns, repeated or with commas."),
]
Level = Annotated[str | None, Option(help="Only problems of this level, such as easy.")]
Count = Annotated[int, Option(min=1, help="How many problems a generated suite has.")]
Rows = Annotated[int, Option(min=1, max=100_000_000, help="Rows in each table.")]
Noise = Annotated[float, Option(min=0, help="Noise on the target, as a share of its rms.")]


def bench(
    suites: Annotated[list[str] | None, Argument(metavar="SUITE...", help=_SUITES)] = None,
    units: Annotated[bool, Option(help="Show the solver the units, where there are any.")] = True,
    noise: Noise = 0.0,
    input_noise: Annotated[float, Option(min=0, help="The same for each input.")] = 0.0,
    rows: Rows = 10_000,
    suite_rows: Annotated[
        bool, Option("--suite-rows", help="Use a problem's own number of rows, if it has one.")
    ] = False,
    seed: Annotated[
        list[int] | None, Option(min=0, help="Seed of tables and solver. Repeat it for more runs.")
    ] = None,
    time_limit: Annotated[float, Option(min=0.01, help="Seconds for each problem.")] = 30.0,
    jobs: Annotated[int | None, Option(min=1, help="Cores for each problem.")] = None,
    only: Only = None,
    level: Level = None,
    count: Count = 50,
    dummies: Annotated[int, Option(min=0, max=1000, help="Add this many unused columns.")] = 0,
    without: Annotated[
        list[str] | None, Option(metavar="MODULE", help="Switch off a module of the solver.")
    ] = None,
    solver: Annotated[SolverName, Option(help="The program to measure.")] = SolverName.FEYNFIT,
    study: Annotated[
        StudyName | None, Option(help="Find the rows needed or the noise tolerated.")
    ] = None,
    workers: Annotated[int, Option(min=1, help="Problems to run side by side.")] = 1,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Spread problems over a Dask cluster.")
    ] = None,
    output: Annotated[Path | None, Option(help="Write each outcome as a line of JSON.")] = None,
    failed_in: Annotated[
        Path | None, Option(help="Only the problems that failed in this earlier output.")
    ] = None,
    reuse: Annotated[
        list[Path] | None,
        Option(help="Take outcomes from this earlier output. With no suite, nothing is run."),
    ] = None,
    plot: Annotated[
        Path | None, Option(help="Draw the study, or problems solved against time.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print only one JSON object.")] = False,
) -> None:
    """Run a solver on problems with known answers, and judge what it finds."""
    from feynfit.benchmark.records import Settings, read_outcomes
    from feynfit.benchmark.runner import plan, run_tasks
    from feynfit.benchmark.studies import STUDIES
    from feynfit.benchmark.suites import select
    from feynfit.cli.bench_output import check_destinations, report

    if not suites and not reuse:
        raise InputError(f"Name a suite: {_SUITES}")
    check_destinations(output, plot, [*(reuse or []), failed_in, *map(Path, suites or [])])
    earlier = [outcome for path in reuse or [] for outcome in read_outcomes(path)]
    chosen_study = STUDIES[study] if study else None
    if not suites:
        distinct = {(each.suite, each.name, each.settings): each for each in earlier}
        report(distinct.values(), chosen_study, output, plot, as_json)
        return
    problems = select(suites, count, only or (), level)
    if failed_in is not None:
        failures = {(each.suite, each.name) for each in read_outcomes(failed_in) if each.failed}
        problems = [(suite, case) for suite, case in problems if (suite, case.name) in failures]
    settings = Settings(
        solver=str(solver),
        units=units and solver is SolverName.FEYNFIT,
        noise=noise,
        input_noise=input_noise,
        rows=rows,
        dummies=dummies,
        without=tuple(sorted(set(without or ()))),
        time_limit=time_limit,
        jobs=jobs or (max(1, (os.cpu_count() or 1) // workers) if workers > 1 else None),
    )
    tasks = plan(problems, settings, seed or [0], chosen_study, earlier, suite_rows)
    with dask_client(scheduler) as client:
        report(run_tasks(tasks, workers, client), chosen_study, output, plot, as_json)


def generate(
    suites: Annotated[list[str], Argument(metavar="SUITE...", help=_SUITES)],
    output: Annotated[Path, Option(help="The folder to write to.")] = Path(),
    rows: Rows = 10_000,
    noise: Noise = 0.0,
    seed: Annotated[int, Option(min=0, help="Seed of the tables.")] = 0,
    only: Only = None,
    level: Level = None,
    count: Count = 50,
    force: Annotated[bool, Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write a table of data, and one of units, for each law of a suite."""
    from feynfit.benchmark.export import table_paths, write_tables
    from feynfit.benchmark.law import Law
    from feynfit.benchmark.suites import select

    laws = [case for _, case in select(suites, count, only or (), level) if isinstance(case, Law)]
    if not laws:
        raise InputError("There is no formula to sample. Name a suite of formulas, like feynman.")
    if not math.isfinite(noise):
        raise InputError("--noise must be a finite number, such as 0.01.")
    try:
        for path in (path for law in laws for path in table_paths(law, output)):
            if path.exists() and not force:
                raise InputError(f"{path} exists. Choose another --output, or add --force.")
        output.mkdir(parents=True, exist_ok=True)
        for law in laws:
            paths = write_tables(law, output, rows, noise, seed)
            print(f"{', '.join(map(str, paths))}: {law.target} = {law.formula}")
    except OSError as error:
        raise InputError(f"Cannot write to {output}: {error}. Choose another --output.") from None
