"""A quick plain-text form of a formula, for the sentences that describe steps."""

from collections.abc import Sequence
from fractions import Fraction

from feynfit.core.expression import Expression, Factor, Term, scale
from feynfit.core.operators import BUILT_IN, GROUP, VARIABLE


def spell(expression: Expression, names: Sequence[str]) -> str:
    text = ""
    for term in sorted(map(_without_minus, expression), key=lambda term: term.coefficient < 0):
        plus, minus = (" + ", " - ") if text else ("", "-")
        text += (minus if term.coefficient < 0 else plus) + _term(term, names)
    return text or "0"


def bracketed(name: str) -> str:
    return name if name.rstrip("'").isidentifier() else f"({name})"


def _without_minus(term: Term) -> Term:
    """-(a - b)/c as (b - a)/c."""
    for k, factor in enumerate(term.factors if term.coefficient < 0 else ()):
        if factor.operator is GROUP and factor.odd and min(c for c, _ in factor.inner) < 0:
            turned = factor._replace(argument=scale(factor.inner, -1.0))
            return Term(-term.coefficient, (*term.factors[:k], turned, *term.factors[k + 1 :]))
    return term


def _term(term: Term, names: Sequence[str]) -> str:
    factors = sorted(term.factors, key=lambda factor: factor.operator is not VARIABLE)
    above = [_factor(factor, names) for factor in factors if factor.power >= 0]
    below = [_factor(factor, names) for factor in factors if factor.power < 0]
    size = f"{abs(term.coefficient):.6g}"
    if size != "1" or not above:
        above.insert(0, size)
    if len(below) > 1:
        below = [f"({'*'.join(below)})"]
    return "/".join(["*".join(above), *below])


def _factor(factor: Factor, names: Sequence[str]) -> str:
    size = abs(factor.power)
    if factor.operator is VARIABLE:
        inner = names[factor.column]
        base = bracketed(inner)
    else:
        inner = spell(factor.inner, names)
        name = factor.operator if factor.operator in BUILT_IN else f"[{factor.operator}]"
        base = f"({inner})" if factor.operator is GROUP else f"{name}({inner})"
        inner = inner if factor.operator is GROUP else base
    if size == 1:
        return base
    if size == 0.5:
        return f"sqrt({inner})"
    fraction = Fraction(size).limit_denominator(4)
    simple = fraction.denominator > 1 and abs(fraction - size) < 1e-12
    return f"{base}**({fraction})" if simple else f"{base}**{size:.6g}"
