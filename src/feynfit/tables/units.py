"""Turns a unit, given as text, as exponents or as a pint object, into a `Unit`."""

import math
import sys
from collections.abc import Iterable
from fractions import Fraction
from functools import cache, lru_cache
from numbers import Real
from typing import Any

from feynfit.core.dataset import Unit
from feynfit.core.errors import InputError
from feynfit.tables.common_units import COMMON_UNITS
from feynfit.tables.unit_grammar import MAX_POWER, exact_power, is_number, parse_powers
from feynfit.tables.wording import quoted

DIMENSIONLESS = Unit((Fraction(),) * 7)

# Pint's dimensions over metre, second, kilogram, kelvin, volt, candela and mole.
_DIMENSIONS = {
    "[length]": (1, 0, 0, 0, 0, 0, 0),
    "[time]": (0, 1, 0, 0, 0, 0, 0),
    "[mass]": (0, 0, 1, 0, 0, 0, 0),
    "[temperature]": (0, 0, 0, 1, 0, 0, 0),
    "[current]": (2, -3, 1, 0, -1, 0, 0),
    "[luminosity]": (0, 0, 0, 0, 0, 1, 0),
    "[substance]": (0, 0, 0, 0, 0, 0, 1),
}
_NO_UNIT = frozenset({"", "1", "-", "–", "—", "dimensionless", "unitless", "a.u.", "arb. units"})
# Common in tables, but unknown to pint or, in the case of Nm, taken for a yarn count.
_SYNONYMS = {"Nm": "N*m", "Ohm": "ohm", "Ohms": "ohm", "°": "degree", "AU": "au", "RPM": "rpm"}


def to_unit(given: object, place: str) -> Unit:
    """Read one unit. `place` starts the message if it cannot be read."""
    try:
        return _convert(given)
    except InputError as error:
        raise InputError(
            f"{place}: cannot read the unit {quoted(given)}: {error}. "
            'Write it like "km/h" or "J/(mol*K)", or "1" for a pure number.'
        ) from None


def unit_or_none(text: str) -> Unit | None:
    """The unit that `text` names, if it names one."""
    try:
        return _from_text(text.strip())
    except InputError:
        return None


def is_quantity(value: object) -> bool:
    # Whoever holds a quantity has imported pint already, and nobody else should wait for it.
    pint = sys.modules.get("pint")
    return pint is not None and isinstance(value, pint.Quantity)


def _convert(given: object) -> Unit:
    if isinstance(given, Unit):
        return given
    if isinstance(given, str):
        return _from_text(given.strip())
    pint = sys.modules.get("pint")
    if pint is not None and isinstance(given, pint.Unit):
        return _from_pint(given)
    if isinstance(given, Real) and given == 1:
        return DIMENSIONLESS
    if isinstance(given, Iterable) and not is_quantity(given) and getattr(given, "ndim", 1) == 1:
        return _from_exponents(list(given))
    raise InputError("it is neither text nor a list of exponents")


def _from_exponents(exponents: list[Any]) -> Unit:
    if len(exponents) not in (5, 6):
        raise InputError(
            "a list holds the 5 exponents of metre, second, kilogram, kelvin and volt, "
            "and may add candela"
        )
    if not all(isinstance(power, Real) and abs(float(power)) <= MAX_POWER for power in exponents):
        raise InputError(f"exponents are numbers between -{MAX_POWER} and {MAX_POWER}")
    padded = [*exponents, 0, 0][:7]
    return Unit(tuple(exact_power(float(power)) for power in padded))


@lru_cache(maxsize=4096)
def _from_text(text: str) -> Unit:
    if text in _NO_UNIT:
        return DIMENSIONLESS
    return _multiply([(_from_name(name), power) for name, power in parse_powers(text).items()])


def _from_name(name: str) -> Unit:
    if is_number(name):
        return Unit(DIMENSIONLESS.exponents, float(name))
    if name in _SYNONYMS:
        return _from_text(_SYNONYMS[name])
    if name in COMMON_UNITS:
        return COMMON_UNITS[name]
    from pint import PintError

    registry = _registry()
    try:
        return _measure(registry.Quantity, registry.get_name(name))
    except PintError:
        raise InputError(f"{quoted(name)} is not a known unit") from None


def _from_pint(unit: Any) -> Unit:
    # Go through the unit's own registry, which may hold definitions that the user added.
    quantity = unit._REGISTRY.Quantity(1.0, unit)
    return _multiply(
        [
            (_measure(type(quantity), name), exact_power(float(power)))
            for name, power in quantity.unit_items()
        ]
    )


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _measure(quantity_type: Any, name: str) -> Unit:
    """Measure one of pint's named units against SI."""
    zero, one, two = (quantity_type(value, name).to_root_units() for value in (0.0, 1.0, 2.0))
    step = float(one.magnitude - zero.magnitude)
    if not math.isclose(float(two.magnitude - one.magnitude), step):
        return DIMENSIONLESS  # A level in decibels is a logarithm, and so a pure number.
    exponents = list(DIMENSIONLESS.exponents)
    for dimension, power in one.dimensionality.items():
        if dimension not in _DIMENSIONS:
            raise InputError(f"{quoted(name)} has no equivalent in SI")
        for base, exponent in enumerate(_DIMENSIONS[dimension]):
            exponents[base] += exponent * exact_power(float(power))
    if zero.magnitude:
        # The difference of two values near 273 has lost its last digits.
        step = float(quantity_type(1.0, f"delta_{name}").to_root_units().magnitude)
    # Pint's root unit of mass is the gram.
    scale = step / 1000.0 ** float(one.dimensionality["[mass]"])
    return Unit(tuple(exponents), _tidy(scale), _tidy(float(zero.magnitude)))


def _multiply(factors: list[tuple[Unit, Fraction]]) -> Unit:
    if len(factors) == 1 and factors[0][1] == 1 and factors[0][0].offset:
        return factors[0][0]
    # Inside a product, as in J/degC, a temperature is a difference and has no offset.
    exponents = tuple(
        sum((unit.exponents[base] * power for unit, power in factors), Fraction())
        for base in range(7)
    )
    try:
        scale = math.prod(unit.scale ** float(power) for unit, power in factors)
    except (OverflowError, ZeroDivisionError):
        scale = math.inf
    if not 0 < scale < math.inf:
        raise InputError("its size is zero or beyond the range of floating point")
    return Unit(exponents, _tidy(scale))


def _tidy(value: float) -> float:
    """Undo rounding in a chain of conversions, so that a litre is exactly 0.001."""
    short = float(f"{value:.12g}")
    return short if math.isclose(short, value, rel_tol=1e-15) else value
