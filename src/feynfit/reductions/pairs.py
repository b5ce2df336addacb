"""Two columns that enter only through one inner function, found from the ratio of their slopes.

The law depends on a and b only through p(a) + c*q(b) exactly when the ratio of its slopes by b
and by a is c*q'(b)/p'(a). With p and q from a list of warps, this one test finds sums, products
of powers, rotations and functions such as exp(a)*cos(b). With the target in the place of a, it
finds a column that is only a factor or only a term.
"""

import itertools
from collections.abc import Hashable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import (
    Expression,
    add,
    call,
    multiply,
    power,
    scale,
    substitute,
    variable,
)
from feynfit.core.operators import EXP, LOG
from feynfit.reductions.chart import Chart, Kind, Step, differentiate
from feynfit.reductions.evidence import LIMIT, doubt, simple_fraction, simple_number, typical
from feynfit.reductions.survey import Survey
from feynfit.reductions.warps import PLAIN, Warp, warps

_MOST_COLUMNS = 14
_SHORTLIST = 4
_DECIMAL_BITS = 5.0
_MIXED_BITS = 2.0


class _Side(NamedTuple):
    """A column's slope by each of its warps, and that slope's relative error."""

    warps: tuple[Warp, ...]
    rates: Floats
    slopes: Floats
    errors: Floats


class _Match(NamedTuple):
    doubt: float
    first: Warp
    second: Warp
    ratio: float
    exact: bool

    @property
    def plain(self) -> bool:
        alike = self.first.logarithmic == self.second.logarithmic
        return alike and not (self.first.bits or self.second.bits)


class PairFinder:
    """It remembers its tests, since a step leaves the ratios of all other slopes as they were."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._warps = warps(survey.problem.vocabulary)
        self._rates: dict[Expression, Floats] = {}
        self._matches: dict[Hashable, _Match | None] = {}

    def steps(self, chart: Chart) -> list[Step]:
        sample = chart.sample
        errors = np.abs(sample.slope_errors / sample.slopes)
        clearest = sorted(np.argsort(typical(errors), kind="stable")[:_MOST_COLUMNS].tolist())
        sides = {}
        for k in clearest:
            column = chart.columns[k]
            if column not in self._rates:
                self._rates[column] = _rates(self._warps, sample.inputs[:, k])
            sides[column] = _Side(
                self._warps, self._rates[column], sample.slopes[:, k], errors[:, k]
            )
        steps = []
        for first, second in itertools.combinations(sides, 2):
            if match := self._match((first, second), sides[first], sides[second]):
                steps.append(_inner_function(match, first, second))
        if "separability" not in self._survey.without:
            values = sample.values
            target_errors = np.abs(sample.value_errors / values)
            target = _Side(PLAIN, _rates(PLAIN, values), np.ones(len(values)), target_errors)
            for column, side in sides.items():
                if match := self._match((chart.prefactor, chart.offset, column), target, side):
                    steps.append(_factor_or_term(match, column))
        return steps

    def _match(self, key: Hashable, first: _Side, second: _Side) -> _Match | None:
        if key not in self._matches:
            self._survey.workspace.check()
            self._matches[key] = _best_match(first, second)
        return self._matches[key]


def _rates(choices: tuple[Warp, ...], values: Floats) -> Floats:
    rates = np.empty((len(choices), len(values)))
    for index, warp in enumerate(choices):
        base, slopes = differentiate(warp.base, values[:, None])
        rates[index] = slopes[:, 0] / base if warp.logarithmic else slopes[:, 0]
    return rates


def _best_match(first: _Side, second: _Side) -> _Match | None:
    errors = np.fmin(np.hypot(first.errors, second.errors), 1e6)
    usual = float(typical(errors, 0.4))
    if usual > 1:
        return None
    errors = np.hypot(errors, usual / 2)
    lower, upper = first.slopes / first.rates, second.slopes / second.rates
    spreads = _trimmed_spreads(lower, upper, 1 / np.hypot(errors, usual) ** 2)
    bits = np.add.outer([warp.bits for warp in first.warps], [warp.bits for warp in second.warps])
    merit = np.where(spreads < 10 * LIMIT * usual, spreads * 2 ** (bits / 2), np.inf)
    matches = []
    for index in np.argsort(merit, axis=None)[:_SHORTLIST]:
        a, b = divmod(int(index), len(second.warps))
        if np.isfinite(merit[a, b]):
            ratios = upper[b] / lower[a]
            matches.append(_judge(first.warps[a], second.warps[b], ratios, errors, usual))
    return min((m for m in matches if np.isfinite(m.doubt)), default=None)


def _trimmed_spreads(lower: Floats, upper: Floats, weights: Floats) -> Floats:
    """The weighted deviation of log|upper[b] / lower[a]| over the rows, for every a and b.

    It leaves out the rows that the best pair fits worst, since one bad row would hide that pair.
    """
    # A zero slope has an infinite error, and so no weight.
    counted = weights > 1e-10 * weights.max()
    left, right = (np.where(counted, np.log(np.abs(side)), 0.0) for side in (lower, upper))
    spreads = _spreads(left, right, weights)
    a, b = divmod(int(np.argmin(spreads)), len(right))
    logs = right[b] - left[a]
    misfits = np.abs(logs - np.sort(logs)[len(logs) // 2]) * np.sqrt(weights)
    return _spreads(left, right, np.where(misfits > typical(misfits, 0.9), 0.0, weights))


def _spreads(left: Floats, right: Floats, weights: Floats) -> Floats:
    weights = weights / weights.sum()
    left, right = ((side - (side @ weights)[:, None]) * np.sqrt(weights) for side in (left, right))
    squares = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1) - 2 * left @ right.T
    # Below this, the subtraction leaves only rounding.
    spreads: Floats = np.fmin(np.sqrt(np.where(squares < 1e-12, 1e-24, squares)), np.inf)
    return spreads


def _judge(first: Warp, second: Warp, ratios: Floats, errors: Floats, usual: float) -> _Match:
    """How well the ratios keep to one number, which is a simple one if they allow it."""

    def violation(ratio: float) -> float:
        return float(typical((ratios - ratio) / np.maximum(np.abs(ratios), abs(ratio)) / errors))

    fitted = float(np.median(np.nan_to_num(ratios[errors <= typical(errors, 0.6)])))
    best = violation(fitted)
    bits = first.bits + second.bits + _MIXED_BITS * (first.logarithmic != second.logarithmic)
    rounding = simple_fraction if first.logarithmic and second.logarithmic else simple_number
    rounded = rounding(fitted, min(1.5 * max(best, 0.2) * usual, 0.1))
    if rounded:
        left = violation(rounded.value)
        amount = doubt(left, left * usual, bits + rounded.bits)
        if np.isfinite(amount):
            return _Match(amount, first, second, rounded.value, True)
    return _Match(doubt(best, best * usual, bits + _DECIMAL_BITS), first, second, fitted, False)


def _inner_function(match: _Match, first: Expression, second: Expression) -> Step:
    a, b = match.first.base, substitute(match.second.base, [variable(1)])
    kind, ratio, plain = Kind.INNER, match.ratio, match.plain
    if match.first.logarithmic and match.second.logarithmic:
        fraction = Fraction(ratio).limit_denominator(5)
        below, above = (fraction.denominator, fraction.numerator) if match.exact else (1, ratio)
        inner = multiply(power(a, below), power(b, above))
        kind = Kind.SCALING if plain else kind
    elif match.first.logarithmic:
        inner = _mixed(a, scale(b, ratio), match.first)
    elif match.second.logarithmic:
        inner = _mixed(b, scale(a, 1 / ratio), match.second)
    else:
        inner = add(a, scale(b, ratio))
        terms = substitute(inner, (first, second))
        if all(len(factors) == 1 and factors[0].power == 2 for _, factors in terms):
            kind = Kind.ROTATION
        elif plain:
            kind = Kind.TRANSLATION if abs(ratio) == 1 else Kind.LINEAR
    return Step(kind, (first, second), (inner,), match.doubt, exact=match.exact, plain=plain)


def _mixed(factor: Expression, term: Expression, warp: Warp) -> Expression:
    """log(factor) + term, or its exponential where that is shorter or keeps a sign."""
    if not warp.bits and abs(term[0].coefficient) > 4:
        return add(call(LOG, factor), term)
    return multiply(factor, call(EXP, term))


def _factor_or_term(match: _Match, column: Expression) -> Step:
    base = match.second.base
    step = Step(Kind.FACTOR, (column,), (), match.doubt, exact=match.exact, plain=match.plain)
    if not match.first.logarithmic:
        term = call(LOG, base) if match.second.logarithmic else base
        return step._replace(kind=Kind.TERM, offset=scale(term, match.ratio))
    if match.second.logarithmic:
        return step._replace(prefactor=power(base, match.ratio))
    return step._replace(prefactor=call(EXP, scale(base, match.ratio)))
