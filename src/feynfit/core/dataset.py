"""A user's table after it has been checked."""

from dataclasses import dataclass
from fractions import Fraction

from feynfit.core.arrays import Floats, Integers


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `value * scale + offset` in coherent SI units (angles in radians)."""

    # Of metre, second, kilogram, kelvin, volt, candela and mole.
    exponents: tuple[Fraction, ...]
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Dataset:
    """Finite float64 columns with distinct names. Units are given for all columns or for none."""

    inputs: Floats
    target: Floats
    names: tuple[str, ...]
    target_name: str = "y"
    units: tuple[Unit, ...] | None = None
    target_unit: Unit | None = None
    sigma: Floats | None = None
    # Columns that hold a known constant, as the user's `constants` asked.
    known: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    # Where each row stood in the user's table. None means that the rows are 0, 1, 2, ...
    row_numbers: Integers | None = None
