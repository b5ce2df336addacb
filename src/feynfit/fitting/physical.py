"""Recognise fitted numbers as physical constants (CODATA, through SciPy)."""

import functools
import math

_NAMES = (
    "speed of light in vacuum",
    "Newtonian constant of gravitation",
    "Planck constant",
    "reduced Planck constant",
    "elementary charge",
    "Boltzmann constant",
    "Avogadro constant",
    "molar gas constant",
    "Faraday constant",
    "vacuum electric permittivity",
    "vacuum mag. permeability",
    "characteristic impedance of vacuum",
    "electron mass",
    "proton mass",
    "atomic mass constant",
    "fine-structure constant",
    "Rydberg constant",
    "Bohr radius",
    "Bohr magneton",
    "Stefan-Boltzmann constant",
    "Wien wavelength displacement law constant",
    "standard acceleration of gravity",
    "standard atmosphere",
)
# People compute with constants rounded to about four digits.
_ROUNDED = 2e-4
_VAGUEST = 0.01


@functools.cache
def _forms() -> list[tuple[float, str]]:
    from scipy.constants import physical_constants

    forms = []
    for name in _NAMES:
        value, unit, _ = physical_constants[name]
        label = f"the {name} ({value:.6g}{' ' + unit if unit else ''})"
        forms += [(value, label), (1 / value, f"1 over {label}")]
        if abs(math.log10(value)) > 4:
            forms += [
                (value**2, f"the square of {label}"),
                (value**-2, f"1 over the square of {label}"),
                (1 / (4 * math.pi * value), f"1 over 4π times {label}"),
            ]
    return forms


def physical_hint(value: float, standard_error: float) -> str | None:
    """The constant that the value's magnitude matches, if chance is an unlikely cause."""
    size = abs(value)
    # Numbers of everyday size match something by chance far more often.
    vaguest = _VAGUEST if not 1e-3 < size < 1e3 else _VAGUEST / 5
    if not standard_error < vaguest * size:
        return None
    distance, label = min((abs(size - known), label) for known, label in _forms())
    return label if distance <= max(3 * standard_error, _ROUNDED * size) else None
