"""The likeliest description of how a table scatters about a formula."""

import math
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Flags, Floats

# A row is wild beyond this many standard deviations, and at most this share of rows may be.
WILD = 5.0
_WILD_SHARE = 0.05
_ROWS_FOR_KIND = 1500
_RELATIVE_BITS, _MIXED_BITS = 2.0, 7.0
_SMALLEST = 1e-17


class Scatter(NamedTuple):
    """A row's standard deviation is `hypot(additive, relative * value)`, or a multiple of sigma.

    `row_bits` is the mean length of a residual, less a constant that no formula can change.
    """

    additive: float
    relative: float
    row_bits: float
    wild_rows: int

    def deviations(self, values: Floats, sigma: Floats | None) -> Floats:
        if sigma is not None:
            return self.additive * sigma
        return np.maximum(np.hypot(self.additive, self.relative * values), 1e-300)

    def wild(self, residuals: Floats, values: Floats, sigma: Floats | None) -> Flags:
        limit = WILD if self.wild_rows else np.inf
        return ~(np.abs(residuals) <= limit * self.deviations(values, sigma))


def root_mean_square(values: Floats) -> float:
    """Free of overflow and underflow."""
    largest = float(np.abs(values).max(initial=0.0))
    if not 0 < largest < math.inf:
        return largest
    return largest * math.sqrt(float(np.mean(np.square(values / largest))))


def fit_scatter(target: Floats, values: Floats, sigma: Floats | None = None) -> Scatter:
    """Choose among additive, relative and mixed noise, with a few wild rows allowed."""
    residuals = np.abs(target - values)
    if sigma is not None:
        size, bits, wild = _spread(residuals, sigma, target)
        return Scatter(size, 0.0, bits, wild)
    # A formula must not gain by claiming that noise vanishes where its own value does.
    least = 0.01 * float(np.abs(target[target != 0]).min(initial=1e300))
    sizes = np.maximum(np.abs(values[:_ROWS_FOR_KIND]), least)
    knee, charge = _best_knee(residuals[:_ROWS_FOR_KIND], sizes, len(target))
    if knee < least and np.abs(values).min() < least:
        knee = least
    if knee >= 1e297:
        unit = root_mean_square(target) or 1.0
        size, bits, wild = _spread(residuals, np.full(len(target), unit), target)
        return Scatter(size * unit, 0.0, bits, wild)
    size, bits, wild = _spread(residuals, np.maximum(np.hypot(values, knee), 1e-300), target)
    return Scatter(size * knee, size, bits + charge, wild)


def _best_knee(residuals: Floats, values: Floats, all_rows: int) -> tuple[float, float]:
    """The value below which noise is additive and above which it is relative, and its charge."""
    sizes = np.sort(values)
    shares = np.array([0.0, 0.02, 0.1, 0.3, 0.6, 0.85, 0.97, 1.0])
    knees = np.concatenate([[0.0], sizes[(shares * (len(sizes) - 1)).astype(int)]])
    charges = np.array([_RELATIVE_BITS, *[_MIXED_BITS] * len(shares), 0.0]) / all_rows
    widths = np.vstack([values + knees[:, None], np.ones(len(values))])
    with np.errstate(all="ignore"):
        # Rounding to a soft maximum is quicker than hypot, and cannot overflow.
        widths[:-1] -= 0.58 * np.minimum(values, knees[:, None])
        widths[-1] *= sizes[-1]
        ratios = np.clip(residuals / widths, _SMALLEST, 1e100)
        typical = np.partition(ratios, len(values) * 4 // 5, axis=1)[:, len(values) * 4 // 5]
        capped = np.minimum(ratios, 4 * typical[:, None])
        bits = 0.5 * np.log2(np.mean(capped**2, axis=1)) + np.log2(widths * ratios / capped).mean(1)
    best = int(np.argmin(bits + charges))
    return (math.inf if best == len(knees) else float(knees[best])), float(charges[best])


def _spread(residuals: Floats, widths: Floats, target: Floats) -> tuple[float, float, int]:
    """The multiple of `widths` that the rows scatter by, the bits a row, and the wild rows."""
    rows = len(residuals)
    with np.errstate(all="ignore"):
        ratios = np.clip(np.maximum(residuals, _SMALLEST * np.abs(target)) / widths, 1e-100, 1e100)
    width_bits = float(np.log2(widths).mean())
    size = math.sqrt(float(ratios @ ratios) / rows)
    allowed = int(_WILD_SHARE * rows + 0.3)
    if allowed == 0:
        return size, width_bits + math.log2(size), 0
    ordered = np.partition(ratios, rows - allowed - 1)
    bulk, tail = ordered[:-allowed], ordered[-allowed:]
    # Cutting the tail off a normal distribution narrows it by this factor.
    wild = tail > WILD * 1.14 * math.sqrt(float(bulk @ bulk) / len(bulk))
    count = int(wild.sum())
    if count:
        tame = math.sqrt(float(bulk @ bulk + tail[~wild] @ tail[~wild]) / (rows - count))
        extra = float(np.log2(tail[wild] / tame).sum()) + count * (math.log2(rows / count) + 5)
        if math.log2(tame) + extra / rows < math.log2(size):
            return tame, width_bits + math.log2(tame) + extra / rows, count
    return size, width_bits + math.log2(size), 0
