"""Whether a formula holds to rounding error."""

import numpy as np

from feynfit.core.arrays import Flags, Floats
from feynfit.core.editing import places
from feynfit.core.expression import Expression, base_values, evaluate, raised
from feynfit.core.operators import GROUP, VARIABLE

# However much a formula cancels, most rows must agree to this fraction of their value.
_COARSEST = 1e-9
_WORST_ROW = 2.5
_FAINT = 1e-3
_ROWS_TO_SEE_A_BIAS = 16


def value_and_sensitivity(expression: Expression, inputs: Floats) -> tuple[Floats, Floats]:
    """The value, and how far it can move when each input and step is off by a relative 1."""
    total, sensitivity = np.zeros(len(inputs)), np.zeros(len(inputs))
    with np.errstate(all="ignore"):
        for coefficient, factors in expression:
            values, moved = np.full(len(inputs), coefficient), np.zeros(len(inputs))
            plain = 1.0
            for factor in factors:
                if factor.operator is VARIABLE:
                    power = raised(base_values(factor, inputs), factor.power, factor.odd)
                    plain += abs(factor.power)
                    moved *= np.abs(power)
                else:
                    inner, spread = value_and_sensitivity(factor.inner, inputs)
                    base = factor.operator.evaluate(inner)
                    spread = np.abs(base) + spread * np.abs(factor.operator.derivative(inner))
                    power = raised(base, factor.power, factor.odd)
                    slope = abs(factor.power) * (np.abs(base) + 1e-16 * spread) ** (
                        factor.power - 1
                    )
                    moved = moved * np.abs(power) + np.nan_to_num(np.abs(values) * slope * spread)
                    if factor.operator is GROUP and factor.power > 1 and factor.power.is_integer():
                        # The table may have been computed with the bracket multiplied out.
                        whole = sum(np.abs(evaluate((term,), inputs)) for term in factor.inner)
                        moved += np.nan_to_num(np.abs(values) * whole**factor.power)
                values *= power
            total += values
            sensitivity += moved + plain * np.abs(values)
    return total, sensitivity


def rounding_scale(expression: Expression, inputs: Floats, target: Floats) -> Floats:
    """The size against which each row's rounding error is measured."""
    sensitivity = value_and_sensitivity(expression, inputs)[1]
    scale = np.abs(target) + np.nan_to_num(sensitivity, posinf=0.0)
    positive = scale[scale > 0]
    return np.where(scale > 0, scale, positive.min() if positive.size else 1.0)


def misses(
    expression: Expression, inputs: Floats, target: Floats, tolerance: float, bulk: bool = True
) -> Flags:
    """The rows that are off by more than rounding explains. With `bulk`, all are if most are."""
    if not len(target):
        return np.zeros(0, dtype=bool)
    with np.errstate(all="ignore"):
        signed = evaluate(expression, inputs) - target
        residuals = np.abs(signed)
        ratios = residuals / rounding_scale(expression, inputs, target)
        missed = ~(ratios <= _WORST_ROW * tolerance)
        if not bulk:
            return missed
        coarse = np.count_nonzero(residuals > _COARSEST * np.abs(target)) > 0.5 * len(target)
        if coarse or missed.all() or np.sqrt(np.mean(ratios[~missed] ** 2)) > tolerance:
            missed[:] = True
        large = ~missed & (ratios > 0.8 * tolerance)
        if _is_one_sided(signed[large]) or _is_one_sided(signed[large] * np.sign(target[large])):
            missed[:] = True
    return missed


def _is_one_sided(residuals: Floats) -> bool:
    """Rounding errs both ways, and a term that is missing does not."""
    count = len(residuals)
    return count >= _ROWS_TO_SEE_A_BIAS and abs(float(np.sign(residuals).sum())) > 0.95 * count


def has_faint_term(expression: Expression, inputs: Floats) -> bool:
    """Whether some term is, on most rows, tiny beside the others of its sum."""
    for place in places(expression):
        if len(place.terms) > 1:
            sizes = np.abs([evaluate((term,), inputs) for term in place.terms])
            if ((sizes < _FAINT * sizes.max(axis=0)).mean(axis=1) > 0.5).any():
                return True
    return False
