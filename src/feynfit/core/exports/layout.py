"""Takes sums and products apart in the order in which they are written."""

from typing import Any

import sympy


def signed_terms(expression: sympy.Expr) -> list[tuple[bool, sympy.Expr]]:
    """Each term as (whether it is subtracted, its size), with a positive one first if any."""
    return [_without_sign(term) for term in ordered_terms(expression)]


def ordered_terms(expression: sympy.Expr) -> list[sympy.Expr]:
    """SymPy's order, except that 1 - x**2 does not become -x**2 + 1."""
    if not expression.is_Add:
        return [expression]
    terms: list[sympy.Expr] = expression.as_ordered_terms()
    first = next((at for at, term in enumerate(terms) if not _without_sign(term)[0]), 0)
    return [terms[first], *terms[:first], *terms[first + 1 :]]


def above_and_below(term: sympy.Expr) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    """The factors of a term's numerator, which is never empty, and of its denominator."""
    above, below = [], []
    for factor in term.as_ordered_factors() if term.is_Mul else [term]:
        if factor.is_Rational:
            above += [sympy.Integer(factor.p)] * (factor.p != 1)
            below += [sympy.Integer(factor.q)] * (factor.q != 1)
        elif factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
            inverse = sympy.Pow(factor.base, -factor.exp, evaluate=False)
            below.append(factor.base if factor.exp == -1 else inverse)
        else:
            above.append(factor)
    return above or [sympy.S.One], below


def _without_sign(term: Any) -> tuple[bool, sympy.Expr]:
    number, *rest = sympy.Mul.make_args(term)
    if not (number.is_Number and number.is_negative):
        return False, term
    # Evaluated, a number would be multiplied into a bracket that follows it.
    return True, sympy.Mul(*([] if number == -1 else [-number]), *rest, evaluate=False)
