"""Whether a formula keeps to the operators that the user allowed."""

from feynfit.core.editing import places
from feynfit.core.expression import Expression, Factor
from feynfit.core.operators import ARITHMETIC, GROUP, Vocabulary


def uses_only(expression: Expression, vocabulary: Vocabulary) -> bool:
    """A fitted coefficient is always allowed, and a whole power counts as repeated products."""
    allowed = vocabulary.arithmetic
    for place in places(expression):
        if place.operator not in (None, GROUP) and place.operator not in vocabulary.functions:
            return False
        if allowed == ARITHMETIC:
            continue
        if len(place.terms) > 1 and not allowed & {"+", "-"}:
            return False
        for term in place.terms:
            if len(term.factors) > 1 and not allowed & {"*", "/"}:
                return False
            if not all(_power_is_allowed(factor, allowed) for factor in term.factors):
                return False
    return True


def _power_is_allowed(factor: Factor, allowed: frozenset[str]) -> bool:
    power = factor.power
    if power.is_integer() and factor.odd != (power % 2 == 1) and "abs" not in allowed:
        return False
    if "pow" in allowed:
        return True
    if power < 0 and "/" not in allowed:
        return False
    if abs(power) > 1 and "*" not in allowed and not (abs(power) == 2 and "square" in allowed):
        return False
    return power.is_integer() or ((4 * power).is_integer() and "sqrt" in allowed)
