"""Takes sums and products apart in the order in which they are written."""

from typing import Any

import sympy


class _Radicand(sympy.UnevaluatedExpr):  # type: ignore[misc]
    """Keeps printers from splitting a root again, and lets them move it below a fraction bar."""

    is_commutative = True


def with_joined_roots(node: Any) -> sympy.Expr:
    """For display: sqrt(2*g*h) and 1/sqrt(2*pi), which SymPy itself would take apart again."""
    if not node.args:
        return node
    parts = [with_joined_roots(part) for part in node.args]
    if node.is_Mul:
        parts = _joined_roots(parts)
    if parts == list(node.args) or not (
        node.is_Add or node.is_Mul or node.is_Pow or node.is_Function
    ):
        return node
    return node.func(*parts, evaluate=False)


def _joined_roots(factors: list[Any]) -> list[Any]:
    roots = [f for f in factors if f.is_Pow and f.exp in (sympy.S.Half, -sympy.S.Half)]
    numeric = [root for root in roots if root.is_number]
    if not numeric:
        return factors
    roots = numeric + [r for r in roots if r not in numeric and not r.base.is_Add][:1]
    number = sympy.Mul(*[factor for factor in factors if factor.is_Rational])
    under = sympy.Mul(*[root.base ** (2 * root.exp) for root in roots])
    whole = under.as_coeff_Mul()[0]
    if whole.is_Integer and whole > 1 and number.q % whole == 0:
        number, under = number * whole, under / whole**2
    elif len(roots) == 1:
        return factors
    exponent = sympy.S.Half
    if under.as_numer_denom()[0] == 1:
        under, exponent = 1 / under, -exponent
    rest = [factor for factor in factors if not (factor.is_Rational or factor in roots)]
    return [*[number] * (number != 1), _Radicand(under) ** exponent, *rest]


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
