"""The combinations of variables that good formulas keep using.

A long approximation is seldom the law, but its inner arguments often are the law's own.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

from feynfit.core.editing import places
from feynfit.core.expression import (
    ONE,
    Expression,
    Factor,
    Term,
    add,
    base_of,
    call,
    distribute,
    power,
    product,
    scale,
)
from feynfit.core.operators import GROUP, VARIABLE
from feynfit.fitting.length import length

_LONGEST = 60.0


def motifs(formulas: Iterable[Expression]) -> list[Expression]:
    """Short parts with their numbers rounded, the most common first."""
    counts = Counter(motif for formula in formulas for motif in dict.fromkeys(_motifs(formula)))
    return [motif for motif, _ in counts.most_common() if motif and length(motif) < _LONGEST]


def _motifs(formula: Expression) -> Iterator[Expression]:
    for place in places(formula):
        plain = [_variables_of(term) for term in place.terms]
        if place.operator is GROUP or not place.path:
            # Only the ratios of these terms mean anything.
            plain = [distribute(power(plain[0], -1.0), other) for other in plain[1:]]
        for ratio in plain:
            direction = _direction(ratio)
            if len(direction) > 1:
                yield product(1.0, direction)
        if place.path and len(place.terms) <= 3 and _is_polynomial(place.terms):
            rounded = add(*[_rounded(term) for term in place.terms])
            if len(rounded) > 1:
                yield _cleared(rounded)
            if place.operator is not None and place.operator.symmetry:
                yield call(place.operator, rounded)


def _variables_of(term: Term) -> Expression:
    return product(1.0, [factor for factor in term.factors if factor.operator is VARIABLE])


def _is_polynomial(terms: Expression) -> bool:
    return all(factor.operator is VARIABLE for term in terms for factor in term.factors)


def _direction(monomial: Expression) -> list[Factor]:
    """The smallest whole powers that are nearly in the same proportion."""
    factors = monomial[0].factors if monomial else ()
    largest = max((abs(factor.power) for factor in factors), default=0.0)
    if not largest:
        return []

    def miss(top: int) -> float:
        powers = (factor.power * top / largest for factor in factors)
        return max(abs(power - round(power)) for power in powers) + 0.06 * top

    top = min((1, 2, 3), key=miss)
    powers = [float(round(factor.power * top / largest)) for factor in factors]
    sign = 1.0 if next(power for power in powers if power) > 0 else -1.0
    pairs = zip(factors, powers, strict=True)
    return [Factor(VARIABLE, f.argument, sign * p, p % 2 == 1) for f, p in pairs if p]


def _rounded(term: Term) -> Expression:
    powers = [(factor, float(round(factor.power))) for factor in term.factors]
    factors = [Factor(VARIABLE, f.argument, p, p % 2 == 1) for f, p in powers if p]
    near = (n for n in (1.0, -1.0, 0.5, -0.5, 2.0, -2.0) if abs(term.coefficient / n - 1) < 0.1)
    return product(next(near, term.coefficient), factors)


def _cleared(terms: Expression) -> Expression:
    """1 - y/x becomes x - y."""
    lowest = min((f for term in terms for f in term.factors), key=lambda f: f.power)
    cleared = distribute(base_of(lowest) if lowest.power == -1 else ONE, terms)
    best = min(terms, cleared, key=length)
    return scale(best, 1 / best[0].coefficient)
