"""Drop the terms that the rows do not pay for."""

import math

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.editing import places, replace_sum, replace_term
from feynfit.core.expression import (
    ZERO,
    Expression,
    Factor,
    add,
    base_of,
    call,
    constant,
    is_finite,
    multiply,
    power,
)
from feynfit.core.operators import GROUP, VARIABLE
from feynfit.fitting.length import DECIMAL_BITS, is_simple_power, length
from feynfit.fitting.model import Model, Rows


def covariance(jacobian: Floats, ridge: float = 1e-14) -> Floats:
    """The inverse of the mean products of the rows; huge along directions that are undetermined."""
    with np.errstate(all="ignore"):
        largest = np.abs(jacobian).max(axis=1, initial=1e-150)
        scaled = np.nan_to_num(jacobian / largest[:, None])
        products = scaled @ scaled.T / jacobian.shape[1]
        products.flat[:: len(products) + 1] *= 1 + ridge
        products.flat[:: len(products) + 1] += 1e-30
        inverse: Floats = np.linalg.inv(products) / largest[:, None] / largest
    return inverse


def prune(
    expression: Expression, loss: float, rows: Rows, evidence: float, floor: float
) -> tuple[Expression, float]:
    """Minimise bits + evidence / 2 * log2(loss + floor) by deleting terms. Also return the loss."""
    while (faintest := _without_faintest(expression, loss + floor, rows, evidence)) is not None:
        model = Model(faintest)
        reached = model.fit(rows, 8, damping=1e-6)
        smaller = model.expression()
        cost = 0.5 * evidence * math.log2((reached + floor) / (loss + floor))
        if not (is_finite(smaller) and cost < length(expression) - length(smaller)):
            break
        expression, loss = smaller, reached
    return expression, loss


def with_nearest_powers(expression: Expression) -> Expression:
    """Each decimal power near a half or a whole number set to it, and each factor near 1 to 1."""

    def rounded(factor: Factor) -> Expression:
        base = base_of(factor)
        if factor.operator is not VARIABLE:
            base = call(factor.operator, with_nearest_powers(factor.inner))
        for step in (1.0, 0.5):
            near = step * round(factor.power / step)
            if not is_simple_power(factor.power) and near and abs(near / factor.power - 1) < 0.12:
                return power(base, near, factor.odd if near % 2 else False)
        return power(base, factor.power, factor.odd)

    sizes = [math.copysign(1.0, c) if abs(abs(c) - 1) < 0.06 else c for c, _ in expression]
    terms = zip(sizes, expression, strict=True)
    return add(*[multiply(constant(size), *map(rounded, term.factors)) for size, term in terms])


def _without_faintest(
    expression: Expression, loss: float, rows: Rows, evidence: float
) -> Expression | None:
    """The formula less the term that the others can best make up for, if that may be worth it."""
    sums = list(places(expression))
    if all(len(place.terms) < 2 for place in sums):
        return None
    model = Model(expression)
    linear = model.linearise(rows)
    sizes = np.abs(linear.by_log_term).sum(axis=1).tolist()
    kept, sites, first = [], [], 0
    for place in sums:
        own = range(first, first + len(place.terms))
        # A bracket's largest term sets its scale, which the coefficient outside can also do.
        held = max(own, key=sizes.__getitem__) if place.operator is GROUP else None
        kept += [index for index in own if index != held]
        sites += [(place, index - first) for index in own if index != held]
        first += len(own)
    by_power = linear.jacobian[~model.is_coefficient[model.free]]
    variances = covariance(np.vstack([linear.by_log_term[kept], by_power])).diagonal().tolist()
    removable = [k for k, (place, _) in enumerate(sites) if len(place.terms) > 1]
    faintest = max(removable, key=lambda k: abs(variances[k]))
    rise = 1 / (abs(variances[faintest]) * loss + 1e-300)
    if not 0.5 * evidence * math.log2(1 + rise) < 3 * DECIMAL_BITS:
        return None
    place, index = sites[faintest]
    smaller = replace_sum(expression, place.path, replace_term(place.terms, index, ZERO))
    return smaller if is_finite(smaller) else None
