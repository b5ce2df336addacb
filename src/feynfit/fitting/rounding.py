"""Round a fit's powers to simple fractions one by one, cheapest first, while that pays in bits."""

import numpy as np

from feynfit.core.arrays import Flags, Floats, Integers
from feynfit.core.compiled import kernel
from feynfit.fitting.descent import descend, factorise, free_slots, gram, solve_factorised
from feynfit.fitting.length import DECIMAL_BITS, VARIABLE_BITS, fraction_bits
from feynfit.fitting.passes import COEFFICIENT, KIND, backward, forward

_fraction_bits = kernel(fraction_bits)
# Beyond this change of a power, the linear model of the fit is no longer trusted.
_TRUSTED_MOVE = 0.35


@kernel
def best_rounding(value: float, spread: float) -> tuple[float, float, float]:
    """The fraction to round to, the bits that it saves, and those less its cost in accuracy."""
    saved = DECIMAL_BITS + VARIABLE_BITS
    best, gain = 0.0, saved - value * value * spread
    for denominator in range(1, 5):
        numerator = np.floor(value * denominator + 0.5)
        if numerator != 0.0:
            bits = DECIMAL_BITS - _fraction_bits(numerator, denominator)
            net = bits - (value - numerator / denominator) ** 2 * spread
            if net > gain:
                best, saved, gain = numerator / denominator, bits, net
    return best, saved, gain


@kernel
def round_powers(
    layout: Integers,
    numbers: Floats,
    shifts: Floats,
    free: Flags,
    rows: Floats,
    work: Floats,
    jacobian: Floats,
    evidence: float,
    floor: float,
    slack: float,
) -> float:
    """Fix the free powers that are worth fixing, refit the rest, and return the mean square.

    The objective is bits + evidence / 2 * log2(mean square + floor). Each rounding moves the other
    numbers as their covariance dictates, as in optimal brain surgery. `slack` is added to the loss
    when roundings are chosen, but not when they are tested.
    """
    total = numbers.size
    slots = np.empty(total, np.int64)
    squares, short = np.empty((3, total, total)), np.empty((3, total))
    matrix, lower, covariance = squares[0], squares[1], squares[2]
    prior, before, column = short[0], short[1], short[2]
    was_free, refused = np.empty(total, np.bool_), np.empty(total, np.bool_)
    for slot in range(total):
        refused[slot] = layout[slot, KIND] == COEFFICIENT
    residuals = np.empty(rows.shape[1])
    careful = False
    for _ in range(total + 4):
        loss = forward(layout, numbers, shifts, rows, work, residuals)
        count = free_slots(free, slots)
        backward(layout, numbers, shifts, free, rows, work, jacobian)
        gram(jacobian, count, matrix)
        variance = (loss + floor + slack) / evidence
        for a in range(count):
            is_power = layout[slots[a], KIND] != COEFFICIENT
            prior[a] = 1e-13 * matrix[a, a] + (0.1 * variance if is_power else 1e-300)
        if not factorise(matrix, prior, 1.0, count, lower):
            break
        for a in range(count):
            for b in range(count):
                covariance[a, b] = 1.0 if a == b else 0.0
            solve_factorised(lower, count, covariance[a])
        for slot in range(total):
            before[slot], was_free[slot] = numbers[slot], free[slot]
        rounded, last, saved, moved = 0, 0, 0.0, 0.0
        while moved < _TRUSTED_MOVE and not (careful and rounded):
            chosen, target, bits, best = -1, 0.0, 0.0, 0.0
            for a in range(count):
                if free[slots[a]] and not refused[slots[a]]:
                    spread = 0.72 / (variance * max(covariance[a, a], 1e-300))
                    value, worth, gain = best_rounding(numbers[slots[a]], spread)
                    if gain > best:
                        chosen, target, bits, best = a, value, worth, gain
            if chosen < 0:
                break
            last, pivot = slots[chosen], max(covariance[chosen, chosen], 1e-300)
            push = (target - numbers[last]) / pivot
            for a in range(count):
                column[a] = covariance[chosen, a]
            for a in range(count):
                if free[slots[a]]:
                    numbers[slots[a]] += push * column[a]
                    if layout[slots[a], KIND] != COEFFICIENT:
                        moved = max(moved, abs(numbers[slots[a]] - before[slots[a]]))
                    share = column[a] / pivot
                    for b in range(count):
                        covariance[a, b] -= share * column[b]
            numbers[last], free[last] = target, False
            rounded, saved = rounded + 1, saved + bits
        if rounded == 0:
            break
        steps = 4 + 4 * (moved > 0.1)
        reached = descend(layout, numbers, shifts, free, rows, work, jacobian, steps, 1e-3, 1e-7)
        # A batch must not buy one bad rounding with the savings of many good ones.
        allowed = min(saved, 2.0 * DECIMAL_BITS + 2.0 * rounded)
        if 0.5 * evidence * np.log2((reached + floor) / (loss + floor)) < allowed:
            careful = False
        else:
            for slot in range(total):
                numbers[slot], free[slot] = before[slot], was_free[slot]
            refused[last] = rounded == 1
            careful = True
    return forward(layout, numbers, shifts, rows, work, residuals)
