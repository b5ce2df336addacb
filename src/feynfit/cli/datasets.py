"""Turns a file and the flags that choose its columns into the tables to solve."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from feynfit.core.dataset import Dataset
from feynfit.core.errors import InputError
from feynfit.tables.selection import Choice, check_cells, select
from feynfit.tables.table import Table
from feynfit.tables.wording import quoted

_CONSTANT = re.compile(r"([^=]+)=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(\s.*|\[.*\])?")

# The name of each target, and its table. A table is copied out only when its turn comes.
Work = tuple[list[str], Iterator[Dataset]]


def read_constants(statements: Sequence[str]) -> dict[str, object]:
    constants: dict[str, object] = {}
    for statement in statements:
        match = _CONSTANT.fullmatch(statement.strip())
        if match is None:
            raise InputError(
                f"--constant: cannot read {quoted(statement)}. "
                'Write a name, a number and perhaps a unit, like "c=299792458 m/s".'
            )
        name, unit = match[1].strip(), match[3] and match[3].strip(" []")
        if name in constants:
            raise InputError(f"--constant: {quoted(name)} is given twice. Keep one.")
        constants[name] = (float(match[2]), unit)
    return constants


def targets_of(table: Table, choice: Choice) -> Work:
    selection = select(table, choice)
    return [target.name for target in selection.targets], map(selection.dataset, selection.targets)


def derivatives_of(table: Table, choice: Choice, time: str, *, with_time: bool) -> Work:
    """The inputs are the states, and the targets say whose derivatives are wanted."""
    from feynfit.dynamics import derivative_datasets

    clock, wanted = table.column(time), table.named(choice.targets)
    if clock in wanted:
        raise InputError(
            f"--derivative-by and --target both name {quoted(clock.name)}. "
            "A target is a column whose derivative is wanted."
        )
    check_cells(table, wanted)
    states = [*choice.inputs, *choice.targets] if choice.inputs else ()
    selection = select(table, replace(choice, targets=[time], inputs=states))
    datasets = derivative_datasets(selection.dataset(clock), with_time=with_time)
    names = [column.name for column in wanted] or list(datasets)
    for name in names:
        if name not in datasets:
            raise InputError(f"The target {quoted(name)} is left out. Name it with --input too.")
    return names, (datasets[name] for name in names)
