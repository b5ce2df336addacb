"""Gives every column a unit or none, from whatever the user supplied."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

from feynfit.core.dataset import Unit
from feynfit.core.errors import InputError
from feynfit.tables.units import DIMENSIONLESS, to_unit
from feynfit.tables.wording import choices, counted, listed_names, quoted


@dataclass(frozen=True)
class Assignment:
    """Units for all columns or for none, and what was assumed to get there."""

    inputs: tuple[Unit, ...] | None = None
    target: Unit | None = None
    notes: tuple[str, ...] = ()


def one_entry_a_column(units: object, names: Sequence[str]) -> list[object]:
    """Spread the `units` argument over the columns. None marks a column that it leaves out."""
    if units is None:
        return [None] * len(names)
    if isinstance(units, Mapping):
        for name in units:
            if name not in names:
                raise InputError(
                    f"units has an entry for {quoted(name)}, which is not an input. "
                    + choices(str(name), names)
                )
        return [units.get(name) for name in names]
    entries = list(units) if isinstance(units, Iterable) and not isinstance(units, str) else [units]
    if len(names) == 1 and len(entries) > 1 and all(isinstance(e, Real) for e in entries):
        entries = [entries]
    if len(entries) != len(names):
        raise InputError(
            f"units lists {counted(len(entries), 'unit')}, but X has "
            f"{counted(len(names), 'column')}. Give one a column, and the target's in target_units."
        )
    return entries


def column_unit(name: str, stated: object, carried: object) -> Unit | None:
    """The unit that was `stated` for a column, or else the pint unit that its values carry."""
    where = f"Column {quoted(name)}"
    found = [to_unit(given, where) for given in (stated, carried) if given is not None]
    if len(found) == 2 and found[0] != found[1]:
        raise InputError(
            f"{where} is given the unit {quoted(stated)}, but its values carry {quoted(carried)}. "
            "Convert the values, or leave the stated unit out."
        )
    return found[0] if found else None


def assign_units(
    names: Sequence[str], inputs: Sequence[Unit | None], target_name: str, target: Unit | None
) -> Assignment:
    """Fill the gaps in a partly known set of units."""
    missing = [name for name, unit in zip(names, inputs, strict=True) if unit is None]
    if len(missing) == len(names):
        if target is None:
            return Assignment()
        return Assignment(notes=("Units were not used, because only the target has one.",))
    filled = tuple(unit or DIMENSIONLESS for unit in inputs)
    if target is None:
        return _without_target(filled, target_name)
    if not missing:
        return Assignment(filled, target)
    note = f"No unit was given for {listed_names(missing)}, so a pure number was assumed."
    return Assignment(filled, target, (note,))


def _without_target(inputs: tuple[Unit, ...], target_name: str) -> Assignment:
    note = (
        f"Dimensional analysis was not used, because the target {quoted(target_name)} has no "
        'unit. Give it one, or "1" if it is a pure number.'
    )
    # Degrees and Celsius still have to become radians and kelvins for a law to be simple.
    conversions = tuple(
        replace(unit, exponents=DIMENSIONLESS.exponents)
        if unit.offset or not any(unit.exponents)
        else DIMENSIONLESS
        for unit in inputs
    )
    if all(unit == DIMENSIONLESS for unit in conversions):
        return Assignment(notes=(note,))
    return Assignment(conversions, DIMENSIONLESS, (note,))
