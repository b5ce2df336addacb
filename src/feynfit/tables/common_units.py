"""The units that most tables use. Loading pint for them would take longer than most searches."""

import math
from fractions import Fraction

from feynfit.core.dataset import Unit

_PREFIXES = {"": 0, "G": 9, "M": 6, "k": 3, "c": -2, "m": -3, "u": -6, "μ": -6, "n": -9, "p": -12}
# A power of ten, then the exponents of metre, second, kilogram, kelvin, volt, candela and mole.
_PREFIXED = {
    "m": (0, 1),
    "s": (0, 0, 1),
    "g": (-3, 0, 0, 1),
    "K": (0, 0, 0, 0, 1),
    "V": (0, 0, 0, 0, 0, 1),
    "mol": (0, 0, 0, 0, 0, 0, 0, 1),
    "L": (-3, 3),
    "Hz": (0, 0, -1),
    "N": (0, 1, -2, 1),
    "Pa": (0, -1, -2, 1),
    "bar": (5, -1, -2, 1),
    "J": (0, 2, -2, 1),
    "W": (0, 2, -3, 1),
    "A": (0, 2, -3, 1, 0, -1),
    "C": (0, 2, -2, 1, 0, -1),
    "F": (0, 2, -2, 1, 0, -2),
    "ohm": (0, -2, 3, -1, 0, 2),
    "Ω": (0, -2, 3, -1, 0, 2),
    "H": (0, -2, 4, -1, 0, 2),
    "T": (0, -2, 1, 0, 0, 1),
    "rad": (0,),
}


def _unit(scale: float, *exponents: int, offset: float = 0.0) -> Unit:
    return Unit(tuple(map(Fraction, (*exponents, *[0] * 7)[:7])), scale, offset)


COMMON_UNITS = {
    **{
        prefix + symbol: _unit(float(f"1e{shift + power}"), *exponents)
        for prefix, shift in _PREFIXES.items()
        for symbol, (power, *exponents) in _PREFIXED.items()
    },
    "min": _unit(60.0, 0, 1),
    "h": _unit(3600.0, 0, 1),
    "d": _unit(86400.0, 0, 1),
    "day": _unit(86400.0, 0, 1),
    "days": _unit(86400.0, 0, 1),
    "yr": _unit(31557600.0, 0, 1),
    "year": _unit(31557600.0, 0, 1),
    "au": _unit(149597870700.0, 1),
    "deg": _unit(math.pi / 180),
    "degree": _unit(math.pi / 180),
    "degC": _unit(1.0, 0, 0, 0, 1, offset=273.15),
    "%": _unit(0.01),
}
