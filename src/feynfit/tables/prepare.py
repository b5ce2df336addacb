"""Checks the arguments of `solve` and packs them into a Dataset."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from feynfit.core.arrays import Flags, Floats
from feynfit.core.dataset import Dataset, Unit
from feynfit.core.errors import InputError
from feynfit.tables.arrays import Block, place, to_block
from feynfit.tables.headers import split_headers
from feynfit.tables.limits import check_size
from feynfit.tables.unit_assignment import assign_units, column_unit, one_entry_a_column
from feynfit.tables.units import is_quantity, to_unit
from feynfit.tables.wording import counted, listed, quoted

# The value and the unit of each constant that the user knows.
Known = dict[str, tuple[float, Unit | None]]


def prepare(
    X: Any,
    y: Any,
    *,
    names: Iterable[str] | None = None,
    units: Any = None,
    target_units: Any = None,
    sigma: Any = None,
    constants: Mapping[str, Any] | None = None,
) -> Dataset:
    """Return the checked table, or raise an InputError that names the place of the first fault.

    Rows that hold a NaN are left out, with a note. A float64 array without such rows is not
    copied. Rows are counted from 0 in messages.
    """
    inputs, target = to_block(X, "X"), to_block(y, "y")
    _check_shapes(inputs.values, target.values)
    input_names = _input_names(names, inputs)
    known = known_constants(constants, input_names)
    target_name = _target_name(target.names[0], (*input_names, *known))
    stated = [*one_entry_a_column(units, input_names), target_units]
    found = _units((*input_names, target_name), stated, (*inputs.units, *target.units))
    error_bars = _error_bars(sigma, len(target.values), found[-1])
    bare = Dataset(inputs.values, target.values[:, 0], input_names, target_name, sigma=error_bars)
    return with_units_and_constants(_without_gaps(bare), found[:-1], found[-1], known)


def with_units_and_constants(
    dataset: Dataset, units: Sequence[Unit | None], target_unit: Unit | None, known: Known
) -> Dataset:
    """Add a column for each known constant, and settle the units of all columns."""
    names = (*dataset.names, *known)
    check_size("The table", len(dataset.target), len(names))
    all_units = [*units, *(unit for _, unit in known.values())]
    if not any(units) and not target_unit:
        # The units of constants alone say nothing about the table.
        all_units = [None] * len(names)
    assignment = assign_units(names, all_units, dataset.target_name, target_unit)
    inputs = dataset.inputs
    if known:
        values = [value for value, _ in known.values()]
        inputs = np.hstack([inputs, np.broadcast_to(values, (len(inputs), len(known)))])
    return replace(
        dataset,
        inputs=inputs,
        names=names,
        units=assignment.inputs,
        target_unit=assignment.target,
        known=tuple(range(len(dataset.names), len(names))),
        notes=(*dataset.notes, *assignment.notes),
    )


def _check_shapes(inputs: Floats, target: Floats) -> None:
    rows, columns = inputs.shape
    if not rows or not columns:
        raise InputError(f"X is empty: it has no {'columns' if rows else 'rows'}.")
    if target.shape[1] != 1:
        raise InputError(
            f"y has {counted(target.shape[1], 'column')}. Solve for one target at a time."
        )
    if rows != len(target):
        remedy = "Transpose X." if columns == len(target) else "They must match, row for row."
        raise InputError(f"X has {counted(rows, 'row')}, but y has {len(target):,}. {remedy}")


def _input_names(names: Iterable[str] | None, inputs: Block) -> tuple[str, ...]:
    if names is None:
        chosen = tuple(name or f"x{index}" for index, name in enumerate(inputs.names))
    elif isinstance(names, str) or not isinstance(names, Iterable):
        chosen = (str(names),)
    else:
        chosen = tuple(map(str, names))
    if len(chosen) != len(inputs.names):
        raise InputError(
            f"names lists {counted(len(chosen), 'name')}, but X has "
            f"{counted(len(inputs.names), 'column')}. Give one name a column of X."
        )
    for name, count in Counter(chosen).items():
        if not name.strip():
            raise InputError(f"The name of column {chosen.index(name)} is empty.")
        if count > 1:
            raise InputError(f"{count} columns are named {quoted(name)}. Give each its own name.")
    return chosen


def _target_name(name: str | None, taken: tuple[str, ...]) -> str:
    # A Series computed from an input, such as table["x"]**2, keeps that input's name.
    for candidate in (name, "y"):
        if candidate and candidate not in taken:
            return candidate
    candidate = "target"
    while candidate in taken:
        candidate += "_"
    return candidate


def _units(
    names: tuple[str, ...], stated: list[object], carried: tuple[object, ...]
) -> list[Unit | None]:
    found = [column_unit(*column) for column in zip(names, stated, carried, strict=True)]
    if all(found):
        return found
    return [unit or header.unit for unit, header in zip(found, split_headers(names), strict=True)]


def known_constants(constants: Mapping[str, Any] | None, taken: tuple[str, ...]) -> Known:
    if constants is None:
        return {}
    if not isinstance(constants, Mapping):
        raise InputError('constants must map names to values, as in {"c": (299792458, "m/s")}.')
    known = {}
    for name, given in constants.items():
        where = f"Constant {quoted(name)}"
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{where} needs a name that is text.")
        if name in taken:
            raise InputError(f"{where} has the name of a column. Give it another.")
        value, unit = given, None
        if is_quantity(given):
            value, unit = given.magnitude, given.units
        elif isinstance(given, tuple | list) and len(given) == 2:
            value, unit = given
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise InputError(
                f"{where}: {quoted(value)} is not a finite number. "
                "Give a number, or a pair of a number and its unit."
            )
        known[name] = (number, None if unit is None else to_unit(unit, where))
    return known


def _error_bars(sigma: Any, rows: int, target_unit: Unit | None) -> Floats | None:
    if sigma is None:
        return None
    is_single = np.isscalar(sigma) or getattr(sigma, "ndim", None) == 0
    if is_single and is_quantity(sigma):
        sigma = type(sigma)([sigma.magnitude], sigma.units)
    elif is_single:
        sigma = [sigma]
    block = to_block(sigma, "sigma")
    if block.values.shape != (1 if is_single else rows, 1):
        raise InputError(
            f"sigma has {counted(block.values.size, 'value')}, but y has {rows:,}. "
            "Give one error bar a row, or a single number for all rows."
        )
    values = block.values[:, 0]
    if block.units[0] is not None and target_unit is not None:
        values = values * sigma_scale(to_unit(block.units[0], "sigma"), target_unit)
    faults = np.flatnonzero((values <= 0) | np.isinf(values))
    if faults.size:
        where = "sigma" if is_single else place("sigma", int(faults[0]), None)
        raise InputError(
            f"{where}: an error bar must be positive and finite, and this one is "
            f"{values[faults[0]]:g}."
        )
    return np.full(rows, values[0]) if is_single else values


def sigma_scale(sigma_unit: Unit, target_unit: Unit) -> float:
    """The factor that brings error bars to the unit of the target."""
    if sigma_unit.exponents != target_unit.exponents:
        raise InputError(
            "The error bars have a unit of another kind than the target's. "
            "Give them as absolute errors of the target."
        )
    return sigma_unit.scale / target_unit.scale


def _without_gaps(dataset: Dataset) -> Dataset:
    complete = _finite(dataset.target, "y", None)
    for index, name in enumerate(dataset.names):
        complete &= _finite(dataset.inputs[:, index], "X", name)
    if dataset.sigma is not None:
        complete &= _finite(dataset.sigma, "sigma", None)
    if complete.all():
        return dataset
    if not complete.any():
        raise InputError("Every row has a missing value (NaN), so no row is left to fit.")
    gaps = np.flatnonzero(~complete)
    note = (
        f"Left out {counted(len(gaps), 'row')} of {len(complete):,} with a missing value (NaN): "
        f"{'row' if len(gaps) == 1 else 'rows'} {listed(gaps[:10], len(gaps))}."
    )
    return replace(
        dataset,
        inputs=dataset.inputs[complete],
        target=dataset.target[complete],
        sigma=None if dataset.sigma is None else dataset.sigma[complete],
        notes=(*dataset.notes, note),
        row_numbers=np.flatnonzero(complete),
    )


def _finite(values: Floats, source: str, name: str | None) -> Flags:
    finite: Flags = np.isfinite(values)
    if finite.all():
        return finite
    infinite = np.flatnonzero(np.isinf(values))
    if infinite.size:
        raise InputError(
            f"{place(source, int(infinite[0]), name)}: the value is infinite. "
            "Fix it, or make it NaN to skip the row."
        )
    if not finite.any():
        where = source if name is None else f"{source}, column {quoted(name)}"
        raise InputError(f"{where} holds no numbers, only missing values (NaN).")
    return finite
