"""Find and replace the sums inside a formula."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from feynfit.core.expression import Expression, Factor, Term, add, call, multiply, power, product
from feynfit.core.operators import VARIABLE, Operator

# Each step goes into one term of a sum, and then into one factor of that term.
Path = tuple[tuple[int, int], ...]


class Place(NamedTuple):
    """A sum, where it stands, and the operator applied to it (None for the whole formula)."""

    path: Path
    terms: Expression
    operator: Operator | None


def places(
    expression: Expression, path: Path = (), operator: Operator | None = None
) -> Iterator[Place]:
    """Every sum, each after the sums inside it."""
    for t, term in enumerate(expression):
        for f, factor in enumerate(term.factors):
            if factor.operator is not VARIABLE:
                yield from places(factor.inner, (*path, (t, f)), factor.operator)
    yield Place(path, expression, operator)


def replace_sum(expression: Expression, path: Path, replacement: Expression) -> Expression:
    if not path:
        return replacement
    t, f = path[0]
    factor = expression[t].factors[f]
    inner = replace_sum(factor.inner, path[1:], replacement)
    raised = power(call(factor.operator, inner), factor.power, factor.odd)
    return replace_term(expression, t, multiply(without_factor(expression[t], factor), raised))


def replace_term(expression: Expression, index: int, replacement: Expression) -> Expression:
    return add(expression[:index], expression[index + 1 :], replacement)


def without_factor(term: Term, factor: Factor) -> Expression:
    return product(term.coefficient, [other for other in term.factors if other != factor])


def shape(expression: Expression) -> Hashable:
    """Equal for formulas that differ only in their coefficients and decimal powers."""
    return tuple(sorted([_term_shape(term) for term in expression]))


def _term_shape(term: Term) -> int:
    return hash(
        frozenset(
            (
                operator,
                argument if isinstance(argument, int) else shape(argument),
                # hash(-1.0) equals hash(-2.0)
                exponent + 0.1 if (12 * exponent).is_integer() else None,
                odd,
            )
            for operator, argument, exponent, odd in term.factors
        )
    )
