"""Replace fitted numbers by closed forms or short decimals, where the rows cannot tell."""

import math
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import Expression, evaluate, is_finite
from feynfit.fitting.closed_forms import closed_form, nearest
from feynfit.fitting.length import DECIMAL_BITS
from feynfit.fitting.model import Model, Rows
from feynfit.fitting.pruning import covariance

_REACH = 3.3
# Below this loss, the rounding of the kernels' logarithms matters.
_FINE = 1e-22


class _Snap(NamedTuple):
    """`doubt` is about log2 of the odds that a number lies so near the value by chance."""

    doubt: float
    value: float


def snap(expression: Expression, rows: Rows, evidence: float, floor: float) -> Expression:
    """The formula with its numbers fitted and snapped, given `evidence` independent rows."""
    model = Model(expression)
    loss = _refit(model, rows)
    fitted = model.expression()
    slots = np.flatnonzero(model.free)
    spread = covariance(model.linearise(rows).jacobian) * ((loss + floor) / evidence)
    if not np.isfinite(spread).all():
        return fitted
    is_power = ~model.is_coefficient[slots]
    open_numbers = list(range(len(slots)))
    while open_numbers:
        deviations = np.sqrt(np.abs(spread.diagonal())).tolist()
        options = [
            (option, k)
            for k in open_numbers
            if (option := best_snap(float(model.numbers[slots[k]]), deviations[k], is_power[k]))
        ]
        if not options:
            break
        option, k = min(options)
        # The numbers that are still free move as their covariance with this one dictates.
        pull = spread[k] / max(abs(spread[k, k]), 1e-300)
        moves = pull * (option.value - model.numbers[slots[k]])
        model.numbers[slots[open_numbers]] += moves[open_numbers]
        spread = spread - np.outer(pull, spread[k])
        model.numbers[slots[k]], model.free[slots[k]] = option.value, False
        open_numbers.remove(k)
    snapped = len(slots) - len(open_numbers)
    if not snapped:
        return fitted
    cost = 0.5 * evidence * math.log2((_refit(model, rows) + floor) / (loss + floor))
    return model.expression() if cost < DECIMAL_BITS / 2 + 2 * snapped else fitted


def best_snap(value: float, deviation: float, is_power: bool = False) -> _Snap | None:
    if not (math.isfinite(value) and deviation < 0.3 * abs(value)):
        return None
    precision = math.log2(abs(value) / max(deviation, 1e-16 * abs(value)))
    form = nearest(value, deviation, _REACH)
    # An irrational power needs far better evidence than an irrational factor.
    allowed = (0.4 if is_power else 0.8) * precision + 1
    # Some name or other lies near any number that is known only roughly.
    if form is not None and form.bits <= min(allowed, max(2 * (precision - 3), 0.5)):
        miss = (form.value - value) / max(deviation, 1e-15 * abs(value))
        return _Snap(form.bits + 0.72 * miss**2 - precision, form.value)
    for digits in range(1, int(0.3 * precision) - 2):
        short = float(f"{value:.{digits}g}")
        if abs(short - value) <= max(_REACH * deviation, 1e-15 * abs(value)):
            return _Snap(DECIMAL_BITS + 3.3 * digits - precision, short)
    return None


def _refit(model: Model, rows: Rows) -> float:
    loss = model.fit(rows, 4, damping=1e-9)
    if loss > _FINE:
        return loss
    residuals = _exact_residuals(model, rows)
    if model.free.any():
        jacobian, before = model.linearise(rows).jacobian, model.numbers.copy()
        with np.errstate(all="ignore"):
            model.numbers[model.free] -= covariance(jacobian) @ (jacobian @ residuals) / rows.size
        moved = _exact_residuals(model, rows)
        if moved @ moved < residuals @ residuals:
            residuals = moved
        else:
            model.numbers = before
    return float(residuals @ residuals / rows.size)


def _exact_residuals(model: Model, rows: Rows) -> Floats:
    expression = model.expression()
    if not is_finite(expression):
        return np.full(rows.size, 1e100)
    with np.errstate(all="ignore"):
        residuals = (evaluate(expression, rows.inputs) - rows.target) / rows.scale
    return np.clip(np.nan_to_num(residuals, nan=1e100), -1e100, 1e100)


def standard_errors(expression: Expression, rows: Rows, loss: float) -> list[tuple[float, float]]:
    """Each number that is not a short closed form, with its standard error."""
    model = Model(expression)
    forms = [closed_form(number) for number in model.numbers.tolist()]
    model.free &= np.array([form is None or form.bits >= DECIMAL_BITS - 1 for form in forms])
    model.free &= model.numbers != 0
    spare_rows = max(rows.size - int(model.free.sum()), 1)
    with np.errstate(all="ignore"):
        variances = covariance(model.linearise(rows).jacobian).diagonal() * loss / spare_rows
    errors = np.nan_to_num(np.sqrt(np.abs(variances)), nan=np.inf, posinf=np.inf)
    return list(zip(model.numbers[model.free].tolist(), errors.tolist(), strict=True))
