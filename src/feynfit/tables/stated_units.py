"""Applies the units given with --units to the columns of a file."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace

from feynfit.core.dataset import Unit
from feynfit.core.errors import InputError
from feynfit.tables.table import Column, Table
from feynfit.tables.unit_files import read_unit_file
from feynfit.tables.units import to_unit
from feynfit.tables.wording import counted, listed_names, quoted

_SEPARATOR = re.compile(r"[,;](?![^\[\]()]*[\])])")
_EXPONENTS = re.compile(r"[\[(]?\s*((?:[-+]?\d*\.?\d+[\s,]+){4,}[-+]?\d*\.?\d+)\s*[\])]?")


def with_stated_units(table: Table, statements: Sequence[str]) -> Table:
    """Each statement is a file of units, `name=unit` pairs, or one unit a column, in order."""
    units: dict[str, Unit] = {}
    in_order: list[str] = []
    for statement in statements:
        if _is_file(statement):
            units |= _from_file(table, statement)
            continue
        # A whole header is tried first, since a name may hold a comma.
        is_one_pair = table.find(statement.rpartition("=")[0]) is not None
        for entry in [statement] if is_one_pair else _SEPARATOR.split(statement):
            name, equals, text = entry.rpartition("=")
            if equals:
                column = table.column(name.strip())
                units[column.name] = _read(text, column)
            else:
                in_order.append(text)
    if in_order:
        units = _by_position(table, in_order) | units
    columns = (
        replace(column, unit=units[column.name], unknown_unit=None)
        if column.name in units
        else column
        for column in table.columns
    )
    return replace(table, columns=tuple(columns))


def without_units(table: Table) -> Table:
    columns = (replace(column, unit=None, unknown_unit=None) for column in table.columns)
    return replace(table, columns=tuple(columns))


def _is_file(statement: str) -> bool:
    has_extension = statement.lower().endswith((".csv", ".tsv", ".txt", ".xlsx"))
    return has_extension or (os.path.isfile(statement) and "." in statement)


def _from_file(table: Table, path: str) -> dict[str, Unit]:
    listed = read_unit_file(path)
    found = {column.name: listed[column.name] for column in table.columns if column.name in listed}
    if not found:
        names = listed_names(column.name for column in table.columns)
        raise InputError(
            f"{path} lists none of the columns {names}. Name them as it does, with --names."
        )
    return found


def _by_position(table: Table, texts: Sequence[str]) -> dict[str, Unit]:
    numeric = [column for column in table.columns if not column.holds]
    for columns in (table.columns, numeric):
        if len(columns) == len(texts):
            pairs = zip(columns, texts, strict=True)
            return {column.name: _read(text, column) for column, text in pairs}
    raise InputError(
        f"--units lists {counted(len(texts), 'unit')}, but {table.source} has "
        f"{counted(len(numeric), 'column')} of numbers: {listed_names(c.name for c in numeric)}. "
        "Give one a column, the target's too, with commas between them, or write name=unit."
    )


def _read(text: str, column: Column) -> Unit:
    vector = _EXPONENTS.fullmatch(text.strip())
    given = [float(power) for power in vector[1].replace(",", " ").split()] if vector else text
    return to_unit(given, f"--units, column {quoted(column.name)}")
