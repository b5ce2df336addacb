"""Translate between the search's formulas and SymPy."""

from collections.abc import Sequence

import sympy

from feynfit.core.errors import InputError
from feynfit.core.expression import (
    Expression,
    absolute,
    add,
    call,
    constant,
    divide,
    multiply,
    power,
    scale,
    subtract,
    variable,
)
from feynfit.core.operators import BUILT_IN, EXP, LOG, Operator


def from_symbolic(
    formula: sympy.Expr, symbols: Sequence[sympy.Symbol], functions: Sequence[Operator]
) -> Expression:
    """The formula in normal form, over the columns that `symbols` names."""

    def convert(node: sympy.Expr) -> Expression:
        if node.is_number:
            if not node.is_real:
                raise InputError(f"{node} is not a real number. Correct the formula.")
            return constant(float(node))
        if node.is_Symbol:
            return variable(symbols.index(node))
        if node.is_Pow and node.exp.is_number:
            return power(convert(node.base), float(node.exp))
        parts = [convert(argument) for argument in node.args]
        if node.is_Add:
            return add(*parts)
        if node.is_Mul:
            return multiply(*parts)
        if node.is_Pow:
            return call(EXP, multiply(parts[1], call(LOG, parts[0])))
        return _function(node, parts[0], functions)

    return convert(formula)


def _function(node: sympy.Expr, argument: Expression, functions: Sequence[Operator]) -> Expression:
    name = node.func.__name__
    if name in BUILT_IN:
        return call(BUILT_IN[name], argument)
    for operator in functions:
        if operator not in BUILT_IN and operator.symbolic(node.args[0]) == node:
            return call(operator, argument)
    rising = call(EXP, argument)
    falling = divide(constant(1.0), rising)
    rewritten = {
        "Abs": absolute(argument),
        "sign": power(argument, 0.0, odd=True),
        "sinh": scale(subtract(rising, falling), 0.5),
        "cosh": scale(add(rising, falling), 0.5),
    }
    if name not in rewritten:
        raise InputError(f'The function {name} is not an operator. Add "{name}" to the operators.')
    return rewritten[name]
