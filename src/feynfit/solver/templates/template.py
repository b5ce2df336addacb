"""A template, read from text: its free constants, its unknown functions and their derivatives."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from feynfit.core import expression as normal_form
from feynfit.core.arrays import Floats
from feynfit.core.errors import InputError
from feynfit.core.evaluation import evaluate
from feynfit.core.expression import Expression, constant, substitute, variable
from feynfit.core.operators import Operator
from feynfit.core.parsing import parse_formula
from feynfit.core.symbolic import from_symbolic

_MOST_UNKNOWNS = 20


class Filling(NamedTuple):
    """A value for each free constant, and for each unknown function a formula of its arguments."""

    constants: tuple[float, ...]
    formulas: tuple[Expression, ...]


class Call(NamedTuple):
    """One use of an unknown function. `slopes[c][a]` is argument a's derivative by constant c."""

    function: int
    text: str
    arguments: tuple[sympy.Expr, ...]
    slopes: dict[int, tuple[sympy.Expr, ...]]


class Template:
    """`body` is a formula of the columns and the unknowns: the constants, then the calls."""

    def __init__(
        self,
        text: str,
        names: Sequence[str],
        named: Mapping[str, Callable[..., Any]],
        operators: Sequence[Operator],
    ) -> None:
        # E is far more often an energy to fit than Euler's number.
        form = parse_formula(text, [*names, "E"], named, free_symbols=True)
        calls = sorted(form.atoms(AppliedUndef), key=str)
        self.text, self.form, self.names, self.operators = text, form, tuple(names), operators
        self.constants = sorted({symbol.name for symbol in form.free_symbols} - set(names))
        self.functions = sorted({call.name for call in calls})
        self._check(calls)
        given = [*map(sympy.Symbol, (*names, *self.constants)), *calls]
        # Real symbols keep complex parts out of derivatives.
        self._symbols = [sympy.Symbol(f"v{k}", real=True) for k in range(len(given))]
        plain = dict(zip(given, self._symbols, strict=True))
        self._unknowns, self.applied = self._symbols[len(names) :], calls
        self.body = form.xreplace(plain)
        self.calls = [self._call(call, plain) for call in calls]
        self.slopes = [_derivative(self.body, unknown) for unknown in self._unknowns]
        self.linear = self._linear_unknowns()
        # This refuses a function that has no operator now, and not after the search.
        for part in (self.body, *(a for call in self.calls for a in call.arguments)):
            from_symbolic(part, self._symbols, operators)

    def _check(self, calls: Sequence[Any]) -> None:
        where = f"The template {self.text!r}"
        if not calls and not any(s.name in self.names for s in self.form.free_symbols):
            raise InputError(f"{where} uses no column. Name some of {', '.join(self.names[:20])}.")
        if len(self.constants) + len(calls) > _MOST_UNKNOWNS:
            raise InputError(f"{where} has over {_MOST_UNKNOWNS} unknowns. Give some as numbers.")
        for call in calls:
            if call.name in self.constants:
                raise InputError(
                    f"{where} uses {call.name} as a number and as a function. Rename one."
                )
            if len(call.args) != len(next(c for c in calls if c.name == call.name).args):
                raise InputError(f"{where} must give {call.name} as many arguments at each use.")
            for argument in call.args:
                if argument.has(AppliedUndef):
                    raise InputError(
                        f"{where} has one unknown function inside another, which the table cannot "
                        "tell apart. Write a single function of all their columns."
                    )
                if not any(symbol.name in self.names for symbol in argument.free_symbols):
                    raise InputError(
                        f"{where} passes {argument} to {call.name}, but that holds no column. "
                        f"The columns are {', '.join(self.names[:20])}."
                    )

    def _call(self, call: Any, plain: Mapping[sympy.Expr, sympy.Symbol]) -> Call:
        arguments = tuple(argument.xreplace(plain) for argument in call.args)
        slopes = {
            k: tuple(_derivative(argument, unknown) for argument in arguments)
            for k, unknown in enumerate(self._unknowns)
            if any(argument.has(unknown) for argument in arguments)
        }
        return Call(self.functions.index(call.name), str(call), arguments, slopes)

    def _linear_unknowns(self) -> list[int]:
        """Unknowns that linear least squares can find together, given the others."""
        chosen: list[int] = []
        for k, slope in enumerate(self.slopes):
            if slope != 0 and not slope.has(*(self._unknowns[j] for j in (*chosen, k))):
                chosen.append(k)
        return chosen

    def first_call(self, function: int) -> int:
        return next(k for k, call in enumerate(self.calls) if call.function == function)

    def compute(self, part: sympy.Expr, inputs: Floats, unknowns: Sequence[Any]) -> Floats:
        """The body, an argument or a slope on each row. Unknowns broadcast against the rows."""
        values = {s.name: v for s, v in zip(self._symbols, [*inputs.T, *unknowns], strict=False)}
        return evaluate(part, values, np.broadcast_shapes(len(inputs), *map(np.shape, unknowns)))

    def arguments(self, call: Call, inputs: Floats, constants: Sequence[float]) -> Floats:
        return np.column_stack([self.compute(a, inputs, constants) for a in call.arguments])

    def values(self, filling: Filling, inputs: Floats) -> Floats:
        calls = [
            normal_form.evaluate(
                filling.formulas[c.function], self.arguments(c, inputs, filling.constants)
            )
            for c in self.calls
        ]
        return self.compute(self.body, inputs, [*filling.constants, *calls])

    def expression(self, filling: Filling) -> Expression:
        """The filled template in normal form."""
        known = [*map(variable, range(len(self.names))), *map(constant, filling.constants)]

        def convert(part: sympy.Expr, values: Sequence[Expression]) -> Expression:
            return substitute(from_symbolic(part, self._symbols, self.operators), values)

        calls = [
            substitute(filling.formulas[call.function], [convert(a, known) for a in call.arguments])
            for call in self.calls
        ]
        return convert(self.body, [*known, *calls])


def _derivative(expression: sympy.Expr, by: sympy.Symbol) -> sympy.Expr:
    # The spike at a jump of sign() is of no use to a fit.
    return expression.diff(by).replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
