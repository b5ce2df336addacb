"""The functions that a formula may use, each defined once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from feynfit.core.arrays import Floats

RowFunction = Callable[[Floats], Floats]


class Operator(str):
    """A function of one argument. It is its own name, so formulas hash and sort at C speed.

    Its argument and its value are dimensionless. `symmetry` is 1 for an even function, -1 for
    an odd one and otherwise 0. `inverse` names the operator that undoes it on its main branch.
    """

    evaluate: RowFunction
    derivative: RowFunction
    bits: float
    symmetry: int
    inverse: str | None
    # The name of a SymPy function, or the SymPy Lambda that a user gave.
    symbolic: Any

    def __new__(
        cls,
        name: str,
        evaluate: RowFunction = np.positive,
        derivative: RowFunction = np.ones_like,
        bits: float = 0.0,
        symmetry: int = 0,
        inverse: str | None = None,
        symbolic: Any = None,
    ) -> Operator:
        self = super().__new__(cls, name)
        self.evaluate, self.derivative, self.bits = evaluate, derivative, bits
        self.symmetry, self.inverse = symmetry, inverse
        self.symbolic = name if symbolic is None else symbolic
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if self in BUILT_IN:
            return _built_in, (str(self),)
        return from_sympy, (self.symbolic,)


def _log_abs(x: Floats) -> Floats:
    return np.log(np.abs(x))


VARIABLE = Operator("variable")
GROUP = Operator("group", bits=1.0)  # a sum in brackets
EXP = Operator("exp", np.exp, np.exp, 4.0, 0, "log")
LOG = Operator("log", _log_abs, np.reciprocal, 5.0, 1, "exp")
SIN = Operator("sin", np.sin, np.cos, 5.0, -1, "asin")
COS = Operator("cos", np.cos, lambda x: -np.sin(x), 5.0, 1, "acos")
TAN = Operator("tan", np.tan, lambda x: 1 / np.cos(x) ** 2, 8.5, -1, "atan")
TANH = Operator("tanh", np.tanh, lambda x: 1 - np.tanh(x) ** 2, 7.5, -1)
ASIN = Operator("asin", np.arcsin, lambda x: 1 / np.sqrt(1 - x * x), 8.0, -1, "sin")
ACOS = Operator("acos", np.arccos, lambda x: -1 / np.sqrt(1 - x * x), 8.0, 0, "cos")
ATAN = Operator("atan", np.arctan, lambda x: 1 / (1 + x * x), 8.0, -1, "tan")

FUNCTIONS = (EXP, LOG, SIN, COS, TAN, TANH, ASIN, ACOS, ATAN)
BUILT_IN = {str(operator): operator for operator in (VARIABLE, GROUP, *FUNCTIONS)}
ARITHMETIC = frozenset({"+", "-", "*", "/", "square", "sqrt", "pow", "abs"})

_CUSTOM_BITS = 5.0


def _built_in(name: str) -> Operator:
    return BUILT_IN[name]


def from_sympy(function: Any) -> Operator:
    """Make an operator of a `sympy.Lambda` with one argument."""
    import sympy

    x = sympy.Symbol("x", real=True)
    body = function(x)
    numeric = sympy.lambdify(x, body, ["scipy", "numpy"])

    def evaluate(values: Floats) -> Floats:
        result = np.broadcast_to(numeric(values), values.shape)
        return np.where(np.imag(result) == 0, np.real(result), np.nan).astype(np.float64)

    def derivative(values: Floats) -> Floats:
        # SymPy's derivatives of special functions often have no numerical form.
        step = 1e-6 * np.abs(values) + 1e-9
        return (evaluate(values + step) - evaluate(values - step)) / (2 * step)

    symmetry = 1 if function(-x) == body else -1 if function(-x) == -body else 0
    return Operator(str(body), evaluate, derivative, _CUSTOM_BITS, symmetry, symbolic=function)


@dataclass(frozen=True)
class Vocabulary:
    """The operators that one run may use."""

    functions: tuple[Operator, ...] = FUNCTIONS
    arithmetic: frozenset[str] = ARITHMETIC

    def __contains__(self, name: str) -> bool:
        return name in self.arithmetic or name in self.functions
