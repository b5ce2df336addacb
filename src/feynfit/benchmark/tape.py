"""Evaluates a SymPy formula in float64 or to many digits, apart from the solver's own code."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import mpmath
import numpy as np
import sympy

from feynfit.core.arrays import Floats

# Formulas are compared to 60 digits. Least squares doubles that, and cancellation takes the rest.
precise = mpmath.mp.clone()
precise.dps = 180
Precise = Any

# Past this, the work of a power or of a function grows without bound.
_LARGEST_ARGUMENT = 1e30

# Each function's NumPy form, and its slope from its argument x and its value y.
_FUNCTIONS: dict[str, tuple[np.ufunc, Callable[[Precise, Precise], Precise]]] = {
    "exp": (np.exp, lambda x, y: y),
    "log": (np.log, lambda x, y: 1 / x),
    "sin": (np.sin, lambda x, y: precise.cos(x)),
    "cos": (np.cos, lambda x, y: -precise.sin(x)),
    "tan": (np.tan, lambda x, y: 1 + y * y),
    "sinh": (np.sinh, lambda x, y: precise.cosh(x)),
    "cosh": (np.cosh, lambda x, y: precise.sinh(x)),
    "tanh": (np.tanh, lambda x, y: 1 - y * y),
    "asin": (np.arcsin, lambda x, y: 1 / precise.cos(y)),
    "acos": (np.arccos, lambda x, y: -1 / precise.sqrt(1 - x * x)),
    "atan": (np.arctan, lambda x, y: 1 / (1 + x * x)),
    "asinh": (np.arcsinh, lambda x, y: 1 / precise.cosh(y)),
    "acosh": (np.arccosh, lambda x, y: 1 / precise.sinh(y)),
    "atanh": (np.arctanh, lambda x, y: 1 / (1 - x * x)),
    "fabs": (np.abs, lambda x, y: precise.sign(x)),
    "sign": (np.sign, lambda x, y: 0),
}
_RECIPROCALS = {sympy.cot: "tan", sympy.sec: "cos", sympy.csc: "sin", sympy.coth: "tanh"}


class UndefinedError(ArithmeticError):
    """The formula has no finite real value, or uses something that cannot be evaluated."""


@dataclass(frozen=True)
class Node:
    operation: str
    arguments: tuple[int, ...] = ()
    # A number's value, or a variable's column.
    value: Precise = None


class Tape:
    """A formula as a list of operations, in which each decimal number is a parameter."""

    def __init__(self, expression: sympy.Expr, names: Sequence[str]) -> None:
        self.nodes: list[Node] = []
        self.decimals: list[int] = []
        self.exponents: set[int] = set()
        self._columns = {name: column for column, name in enumerate(names)}
        self._record(expression, in_exponent=False)

    def _append(self, node: Node) -> int:
        self.nodes.append(node)
        return len(self.nodes) - 1

    def _record(self, part: sympy.Expr, in_exponent: bool) -> int:
        if part.is_Symbol and part.name in self._columns:
            return self._append(Node("variable", value=self._columns[part.name]))
        if part.is_Float:
            return self._record_decimal(float(part), in_exponent)
        if part.is_Rational:
            return self._append(Node("number", value=precise.mpf(part.p) / part.q))
        if part.is_NumberSymbol:
            return self._append(Node("number", value=precise.mpf(part.evalf(precise.dps)._mpf_)))
        if part.is_Pow:
            base = self._record(part.base, in_exponent)
            return self._append(Node("pow", (base, self._record(part.exp, part.exp.is_number))))
        arguments = tuple(self._record(argument, in_exponent) for argument in part.args)
        if part.func in _RECIPROCALS:
            inner = self._append(Node(_RECIPROCALS[part.func], arguments))
            return self._append(Node("pow", (inner, self._record(sympy.S.NegativeOne, True))))
        operation = "fabs" if part.func is sympy.Abs else type(part).__name__
        if operation not in _FUNCTIONS and operation not in ("Add", "Mul"):
            raise UndefinedError(f"cannot evaluate {part}")
        return self._append(Node(operation, arguments))

    def _record_decimal(self, value: float, in_exponent: bool) -> int:
        # A decimal means what it reads: 0.1 is a tenth, and not the nearest double.
        index = self._append(Node("number", value=precise.mpf(repr(value))))
        if not (in_exponent and value.is_integer()):
            self.decimals.append(index)
        if in_exponent:
            self.exponents.add(index)
        return index

    def floats(self, inputs: Floats, factors: Sequence[Precise] = ()) -> Floats:
        """The value on each row, with each decimal multiplied by its factor."""
        moved = dict(zip(self.decimals, factors, strict=False))
        values: list[Any] = []
        with np.errstate(all="ignore"):
            for index, node in enumerate(self.nodes):
                given = [values[argument] for argument in node.arguments]
                for argument in node.arguments:
                    values[argument] = None  # A long table should not be held once a node.
                match node.operation:
                    case "variable":
                        values.append(inputs[:, node.value])
                    case "number":
                        values.append(np.float64(node.value * moved.get(index, 1)))
                    case "Add":
                        values.append(reduce(np.add, given))
                    case "Mul":
                        values.append(reduce(np.multiply, given))
                    case "pow":
                        values.append(given[0] ** given[1])
                    case name:
                        values.append(_FUNCTIONS[name][0](given[0]))
        return np.array(np.broadcast_to(values[-1], len(inputs)), dtype=np.float64)

    def forward(self, point: Sequence[Precise], factors: Sequence[Precise] = ()) -> list[Precise]:
        """The precise value of every node at one point. The formula's own is the last."""
        moved = dict(zip(self.decimals, factors, strict=False))
        values: list[Precise] = []
        for index, node in enumerate(self.nodes):
            if node.operation == "variable":
                values.append(point[node.value])
            elif node.operation == "number":
                values.append(node.value * moved[index] if index in moved else node.value)
            else:
                values.append(_apply(node.operation, [values[i] for i in node.arguments]))
        return values

    def shares(self, values: Sequence[Precise]) -> list[Precise]:
        """For every node, the change of the formula per relative change of that node."""
        shares = [precise.zero] * len(values)
        shares[-1] = values[-1]
        slopes = [precise.one] * len(values)
        for index in reversed(range(len(values))):
            node = self.nodes[index]
            given = [values[argument] for argument in node.arguments]
            for place, argument in enumerate(node.arguments):
                local = _slope(node.operation, given, place, values[index])
                slopes[argument] = slopes[index] * local
                shares[argument] = slopes[argument] * values[argument]
        return shares


def _apply(operation: str, given: list[Precise]) -> Precise:
    if operation == "Add":
        return precise.fsum(given)
    if operation == "Mul":
        return precise.fprod(given)
    last = given[-1]
    if operation in ("exp", "pow", "sin", "cos", "tan", "sinh", "cosh", "tanh"):
        if operation == "tanh" or (operation == "exp" and last < 0):
            given = [max(min(last, _LARGEST_ARGUMENT), -_LARGEST_ARGUMENT)]
        elif abs(last) > _LARGEST_ARGUMENT:
            raise UndefinedError(f"{operation} overflows")
    try:
        value = given[0] ** last if operation == "pow" else getattr(precise, operation)(given[0])
    except ZeroDivisionError:
        raise UndefinedError("division by zero") from None
    if not isinstance(value, precise.mpf) or not precise.isfinite(value):
        raise UndefinedError(f"{operation} is not finite and real")
    return value


def _slope(operation: str, given: list[Precise], place: int, value: Precise) -> Precise:
    if operation == "Add":
        return 1
    if operation == "Mul":
        return precise.fprod(given[:place] + given[place + 1 :])
    try:
        if operation != "pow":
            return _FUNCTIONS[operation][1](given[0], value)
        base, exponent = given
        if place == 0:
            return exponent * value / base
        # Whole exponents are never parameters, which spares a logarithm.
        return 0 if precise.isint(exponent) or not base else value * precise.log(abs(base))
    except ZeroDivisionError:
        return 0
