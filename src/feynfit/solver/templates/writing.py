"""Write a filled template in SymPy, with the user's own form left as it is."""

from collections.abc import Mapping
from typing import Any

import sympy

from feynfit.core.expression import Expression
from feynfit.solver.arranging import arranged
from feynfit.solver.templates.judge import TemplateJudge
from feynfit.solver.typesetting import Writer, times


def written_unknowns(
    judge: TemplateJudge, expression: Expression, exact: bool
) -> dict[sympy.Expr, sympy.Expr]:
    """What each call of an unknown function and each free constant stands for."""
    template, filling = judge.template, judge.fillings[expression]
    number = Writer([], judge.tidier, expression, exact).number
    constants = {
        sympy.Symbol(name): number(value)
        for name, value in zip(template.constants, filling.constants, strict=True)
    }
    calls = {}
    for applied, call in zip(template.applied, template.calls, strict=True):
        arguments = [filled(argument, constants) for argument in applied.args]
        tidier = judge.tidier_of(call.function, filling.constants)
        writer = Writer(arguments, tidier, expression, exact)
        calls[applied] = writer.sum(arranged(filling.formulas[call.function], tidier))
    return calls | constants


def filled(form: Any, unknowns: Mapping[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    """Like `xreplace`, except that a fitted decimal is not multiplied into a bracket."""
    if form in unknowns or not form.args:
        return unknowns.get(form, form)
    parts = [filled(part, unknowns) for part in form.args]
    if form.is_Mul:
        number = sympy.Mul(*[part for part in parts if part.is_Number])
        return times(number, sympy.Mul(*[part for part in parts if not part.is_Number]))
    return form.func(*parts)
