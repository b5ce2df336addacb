"""The two kinds of benchmark problem: a law to sample, and a table that has an accepted law."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

import sympy

from feynfit.core.arrays import Floats
from feynfit.core.parsing import parse_formula

# Of metre, second, kilogram, kelvin and volt.
Exponents = tuple[float, ...]
BASE_UNITS = ("m", "s", "kg", "K", "V")


@dataclass(frozen=True)
class Variable:
    """An input. With `log` sampling, `low` and `high` are magnitudes and `sign` gives the sign."""

    name: str
    low: float
    high: float
    units: Exponents | None = None
    sampling: str = "uniform"
    sign: str = "positive"


@dataclass(frozen=True)
class Law:
    """A formula and the region in which to sample it."""

    name: str
    formula: str
    variables: tuple[Variable, ...]
    target: str = "y"
    target_units: Exponents | None = None
    level: str | None = None
    # How many rows the suite's own authors used.
    rows: int | None = None
    # The paper's `seconds`, `rows_needed` and `noise` for this equation.
    paper: dict[str, float] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @property
    def expression(self) -> sympy.Expr:
        return _parsed(self.formula, self.names)

    @property
    def has_units(self) -> bool:
        return self.target_units is not None and all(v.units is not None for v in self.variables)

    @property
    def has_real_constants(self) -> bool:
        return re.search(r"\.|\b\d+[eE]", self.formula) is not None


@dataclass(frozen=True, eq=False)
class MeasuredTable:
    """Fixed rows, and an accepted law over their columns and the constants c0, c1, ..."""

    name: str
    formula: str
    constants: tuple[float, ...]
    names: tuple[str, ...]
    inputs: Floats
    target: Floats
    level: str | None = None

    @property
    def constant_names(self) -> tuple[str, ...]:
        return tuple(f"c{index}" for index in range(len(self.constants)))

    @property
    def expression(self) -> sympy.Expr:
        return _parsed(self.formula, self.names + self.constant_names)


Case = Law | MeasuredTable


@lru_cache(maxsize=256)
def _parsed(formula: str, names: tuple[str, ...]) -> sympy.Expr:
    return parse_formula(formula, names, exact_decimals=True)
