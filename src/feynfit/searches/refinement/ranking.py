"""Rank replacements for a part of a formula by description length.

Under noise, thousands of bank entries fit equally well once their powers are free. The true one
stands out because its powers and coefficients can be rounded to plain numbers at no cost.
"""

from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats, Integers
from feynfit.core.compiled import kernel
from feynfit.fitting.descent import factorise, solve_factorised
from feynfit.fitting.length import DECIMAL_BITS, PLAIN_NUMBERS, VARIABLE_BITS
from feynfit.fitting.rounding import best_rounding
from feynfit.searches.bruteforce.screening import orthonormal, without

_SINGLES, _PAIRS, _BEAM = 120, 700, 16
_FIRST_POWERS = (np.nan, 1.0, -1.0, 0.5, -0.5, 2.0, -2.0)
_PLAIN = np.array(PLAIN_NUMBERS)
_NUMBER_BITS = DECIMAL_BITS + VARIABLE_BITS


class Features(NamedTuple):
    """Rows of values of at most size 1. Row k is `1 / units[k]` of what it stands for.

    Where `units[k]` is 0, the row is a logarithm as it is, and its multiple is a power.
    """

    values: Floats
    squares: Floats
    units: Floats
    bits: Floats


class Demand(NamedTuple):
    """Wanted: `target = weights * (base + features) + nuisance`, each row times a number."""

    target: Floats
    weights: Floats
    base: Floats
    base_is_power: bool
    nuisance: Floats


class Match(NamedTuple):
    score: float
    entries: tuple[int, ...]
    # The multiple of each entry, then of each row of the base.
    numbers: Floats


@kernel
def _best_coefficient(value: float, spread: float) -> tuple[float, float, float]:
    best, saved, gain = 0.0, _NUMBER_BITS, _NUMBER_BITS - value * value * spread
    for k in range(len(_PLAIN)):
        plain = _PLAIN[k, 0] if value > 0 else -_PLAIN[k, 0]
        net = DECIMAL_BITS - _PLAIN[k, 1] - (value - plain) ** 2 * spread
        if net > gain:
            best, saved, gain = plain, DECIMAL_BITS - _PLAIN[k, 1], net
    return best, saved, gain


@kernel
def round_fits(
    grams: Floats, numbers: Floats, units: Floats, variances: Floats, firsts: Floats, bits: Floats
) -> None:
    """Solve each small least-squares problem and round its numbers greedily.

    `numbers` holds the right-hand sides and receives the solutions. The first number is set to
    `firsts` unless that is NaN. The numbers' length is added to `bits`.
    """
    count = numbers.shape[1]
    squares, short = np.empty((2, count, count)), np.empty((3, count))
    lower, covariance, prior, column, is_open = squares[0], squares[1], short[0], short[1], short[2]
    for fit in range(len(numbers)):
        values, variance = numbers[fit], variances[fit]
        for a in range(count):
            prior[a] = 1e-13 * grams[fit, a, a] + (1e-300 if units[fit, a] else 0.1 * variance)
            is_open[a] = 1.0
        if not factorise(grams[fit], prior, 1.0, count, lower):
            bits[fit] = np.inf
            continue
        solve_factorised(lower, count, values)
        for a in range(count):
            for b in range(count):
                covariance[a, b] = 1.0 if a == b else 0.0
            solve_factorised(lower, count, covariance[a])
        bits[fit] += count * _NUMBER_BITS
        for turn in range(count):
            chosen, target, saved, best = -1, 0.0, 0.0, 0.0
            if turn == 0 and firsts[fit] == firsts[fit]:
                chosen, target, saved = 0, firsts[fit], best_rounding(firsts[fit], 1e9)[1]
                best = np.inf
            for a in range(count):
                if is_open[a]:
                    spread, unit = 0.72 / (variance * max(covariance[a, a], 1e-300)), units[fit, a]
                    if unit:
                        value, worth, gain = _best_coefficient(values[a] / unit, spread * unit**2)
                        value *= unit
                    else:
                        value, worth, gain = best_rounding(values[a], spread)
                    if gain > best:
                        chosen, target, saved, best = a, value, worth, gain
            if chosen < 0:
                break
            pivot = max(covariance[chosen, chosen], 1e-300)
            push = (target - values[chosen]) / pivot
            for a in range(count):
                column[a] = covariance[chosen, a] * is_open[a]
            for a in range(count):
                values[a] += push * column[a]
                for b in range(count):
                    covariance[a, b] -= column[a] / pivot * column[b]
            values[chosen], is_open[chosen] = target, 0.0
            bits[fit] -= saved


class Ranking:
    """Scores are bits + evidence / 2 * log2(mean square + floor)."""

    def __init__(self, features: Features, demand: Demand, evidence: float, floor: float) -> None:
        self._features, self._demand, self._evidence = features, demand, evidence
        weights = demand.weights
        known = orthonormal(demand.nuisance.T)
        self._base = without(known, demand.base * weights)
        self._target = without(known, demand.target)
        basis = orthonormal(np.column_stack([known, orthonormal(self._base.T)]))
        self.freedom = int(np.count_nonzero(weights)) - basis.shape[1]
        self._known, self._basis = known, basis
        self._rest = without(basis, self._target)
        self._floor = floor * len(weights) + 1e-14 * float(self._target @ self._target) + 1e-300
        products = (np.vstack([self._rest, basis.T]) * weights) @ features.values.T
        whole = features.squares @ (weights * weights)
        inside = np.einsum("ij,ij->j", products[1:], products[1:])
        self._norms = np.sqrt(np.maximum(whole - inside, 0) + 1e-13 * whole + 1e-300)
        self._along = products[0] / self._norms
        self._penalties = np.exp2(2 * features.bits / evidence)

    def best(self, count: int, pairs: bool) -> list[Match]:
        """The best matches with no entry or one, and if wanted those with two."""
        total = float(self._rest @ self._rest)
        left = np.maximum(total - self._along**2, 0.0) + self._floor
        singles = _lowest(left * self._penalties, _SINGLES)
        found = self._rounded(np.empty((1, 0), np.int64), np.array([total + self._floor]), 1)
        logarithms = singles[self._features.units[singles] == 0]
        tried = np.concatenate([singles, *[logarithms] * (len(_FIRST_POWERS) - 1)])
        firsts = np.repeat(_FIRST_POWERS, [len(singles)] + [len(logarithms)] * 6)
        found += self._rounded(tried[:, None], left[tried], count, firsts)
        if pairs and self.freedom > 4:
            leaders = [match.entries[0] for match in found[1:4]]
            simplest = np.argsort(self._features.bits[:4096], kind="stable")[:3]
            beam = np.unique([*leaders, *simplest, *singles[: _BEAM - 8], *_lowest(left, 2)])
            found += self._rounded(*self._pairs(beam, total), count)
        return sorted(found, key=lambda match: match.score)[:count]

    def _pairs(self, beam: Integers, total: float) -> tuple[Integers, Floats]:
        values, weights, along = self._features.values, self._demand.weights, self._along
        own = without(self._basis, values[beam] * weights) / self._norms[beam, None]
        overlaps = (own * weights) @ values.T
        overlaps /= self._norms
        left = along - overlaps * along[beam, None]
        left *= left
        overlaps *= overlaps
        left /= np.maximum(1 - overlaps, 1e-9)
        left = np.abs((total - along[beam, None] ** 2) - left) + self._floor
        costs = left * self._penalties
        costs *= self._penalties[beam, None]
        first, second = np.divmod(_lowest(costs.ravel(), _PAIRS), len(along))
        distinct = beam[first] != second
        return np.column_stack([beam[first], second])[distinct], left[first, second][distinct]

    def _rounded(
        self, sets: Integers, left: Floats, count: int, firsts: Floats | None = None
    ) -> list[Match]:
        features, size = self._features, sets.shape[1]
        used, places = np.unique(sets, return_inverse=True)
        vectors = without(self._known, features.values[used] * self._demand.weights)
        vectors = np.vstack([vectors, self._base])
        base_rows = np.broadcast_to(
            np.arange(len(used), len(vectors)), (len(sets), len(self._base))
        )
        index = np.hstack([places.reshape(sets.shape), base_rows])
        grams = np.empty((len(sets), index.shape[1], index.shape[1]))
        grams[:, :, size:] = (vectors @ self._base.T)[index]
        grams[:, size:, :size] = grams[:, :size, size:].transpose(0, 2, 1)
        own = vectors[index[:, :size]]
        grams[:, :size, :size] = np.einsum("sar,sbr->sab", own, own)
        moments = (vectors @ self._target)[index]
        units = np.full(index.shape, 0.0 if self._demand.base_is_power else 1.0)
        units[:, :size] = features.units[sets]
        numbers, bits = moments.copy(), features.bits[sets].sum(axis=1)
        firsts = np.full(len(sets), np.nan) if firsts is None else firsts
        round_fits(grams, numbers, units, left / self._evidence, firsts, bits)
        explained = np.einsum(
            "sa,sa->s", numbers, 2 * moments - (grams @ numbers[..., None])[..., 0]
        )
        reached = np.maximum(self._target @ self._target - explained + self._floor, left)
        reached *= self.freedom / max(self.freedom - size, 0.5)
        scores = np.nan_to_num(bits + 0.5 * self._evidence * np.log2(reached), nan=1e9, posinf=1e9)
        numbers /= np.where(units == 0, 1.0, units)
        matches: dict[frozenset[int], Match] = {}
        for k in _lowest(scores, 4 * count).tolist():
            if scores[k] < 1e9 and numbers[k, :size].all():
                entries = tuple(sets[k].tolist())
                matches.setdefault(frozenset(entries), Match(scores[k], entries, numbers[k]))
        return list(matches.values())[:count]


def _lowest(values: Floats, count: int) -> Integers:
    """The indices of the lowest values, in order."""
    if len(values) > 50 * count:
        # A threshold from a sample is much quicker than partitioning everything.
        limit = np.partition(values[::7], count // 4 + 1)[count // 4 + 1]
        chosen = np.flatnonzero(values <= limit)
    else:
        chosen = np.arange(len(values))
    return chosen[np.argsort(values[chosen], kind="stable")[:count]]
