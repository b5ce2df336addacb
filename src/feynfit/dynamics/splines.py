"""The value and the slope of one sampled state, each with its error.

Noisy samples get a least-squares spline of high degree. Unlike a penalised smoother, it leaves
the frequencies that it keeps untouched, so its error is noise and not a function of the state,
which a search would mistake for a term of the law.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline, make_lsq_spline

from feynfit.core.arrays import Floats

FEWEST_ROWS = 12

_SMOOTHING_DEGREE = 7
_INTERPOLATING_DEGREE = 9
_MOST_COEFFICIENTS_A_ROW = 0.6
# Cross-validation balances bias and noise. A few more knots leave the noise alone.
_UNDERSMOOTHING = 1.15
_BOOTSTRAP_BATCHES, _BOOTSTRAP_DRAWS = 8, 8


@dataclass(frozen=True, eq=False)
class Curve:
    """`*_noise` is the random error of a row, and `slope_bias` the size of its systematic one."""

    value: Floats
    slope: Floats
    value_noise: Floats
    slope_noise: Floats
    slope_bias: Floats
    # How many independent numbers the curve holds.
    freedom: int


def fit_curve(times: Floats, values: Floats) -> Curve:
    """Interpolate or smooth, whichever the samples call for. `times` must rise."""
    if not np.ptp(values):
        zero = np.zeros(len(times))
        return Curve(values, zero, zero, zero, zero, len(times))
    most = int(_MOST_COEFFICIENTS_A_ROW * len(times)) - _SMOOTHING_DEGREE
    pieces = round(_UNDERSMOOTHING * _best_pieces(times, values, most)) if most > 1 else most
    return _smoothed(times, values, pieces) if pieces < most else _interpolated(times, values)


def _interpolated(times: Floats, values: Floats) -> Curve:
    slope, rougher = (
        make_interp_spline(times, values, k=degree)(times, 1)
        for degree in (_INTERPOLATING_DEGREE, _INTERPOLATING_DEGREE - 2)
    )
    zero = np.zeros(len(times))
    return Curve(values, slope, zero, zero, np.abs(slope - rougher), len(times))


def _smoothed(times: Floats, values: Floats, pieces: int) -> Curve:
    spline = _least_squares(times, values, pieces)
    rows, freedom = len(times), len(spline.c)
    residuals = (values - spline(times)) * np.sqrt(rows / (rows - freedom))
    # Refitting the residuals with random signs gives errors that follow the local noise.
    random = np.random.default_rng(0)
    variances = np.zeros((2, rows))
    for _ in range(_BOOTSTRAP_BATCHES):
        signs = random.choice([-1.0, 1.0], (rows, _BOOTSTRAP_DRAWS))
        draws = _least_squares(times, residuals[:, None] * signs, pieces)
        variances += [np.mean(draws(times, order) ** 2, axis=1) for order in (0, 1)]
    value_noise, slope_noise = np.sqrt(variances / _BOOTSTRAP_BATCHES)
    return Curve(spline(times), spline(times, 1), value_noise, slope_noise, np.zeros(rows), freedom)


def _best_pieces(times: Floats, values: Floats, most: int) -> int:
    """Minimise the generalised cross-validation score, on a coarse ladder and then a fine one."""
    rows = len(times)
    rounding = np.finfo(np.float64).eps * np.abs(values).max()

    def score(pieces: int) -> float:
        misfit = np.std(values - _least_squares(times, values, pieces)(times))
        return float(max(misfit, rounding) / (rows - pieces - _SMOOTHING_DEGREE))

    coarse = min(_ladder(1, most, 1.4), key=score)
    return min(_ladder(max(coarse / 1.4, 1), min(coarse * 1.4, most), 1.07), key=score)


def _ladder(low: float, high: float, ratio: float) -> list[int]:
    rungs = int(np.log(high / low) / np.log(ratio)) + 2
    return sorted({round(rung) for rung in np.geomspace(low, high, rungs)})


def _least_squares(times: Floats, values: Floats, pieces: int) -> BSpline[np.float64]:
    # Each piece spans equally many rows, so uneven sampling leaves none without data.
    rows = np.arange(len(times))
    breaks = np.interp(np.linspace(0, rows[-1], pieces + 1), rows, times)
    knots = np.pad(breaks, _SMOOTHING_DEGREE, mode="edge")
    return make_lsq_spline(times, values, knots, k=_SMOOTHING_DEGREE)
