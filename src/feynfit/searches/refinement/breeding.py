"""One generation: a parent's children are made, raced against each other, and simplified."""

import math
from collections.abc import Sequence

import numpy as np

from feynfit.core.editing import places
from feynfit.core.expression import Expression, Term, base_of, columns_of, is_finite, variable
from feynfit.core.operators import VARIABLE
from feynfit.core.problem import Problem
from feynfit.fitting.length import (
    capped_length,
    count_decimals,
    decimal_bits,
    rough_coefficient_bits,
)
from feynfit.fitting.model import Model, Rows
from feynfit.fitting.oddity import oddity_bits
from feynfit.fitting.pruning import prune
from feynfit.fitting.snapping import snap
from feynfit.fitting.tidying import Tidier
from feynfit.fitting.vocabulary import uses_only
from feynfit.searches.refinement.growth import grown
from feynfit.searches.refinement.mutation import Setting, mutated, ruined, shrunk, without_limits
from feynfit.searches.refinement.pool import random_pool, reuse_pool
from feynfit.searches.refinement.population import Member
from feynfit.searches.refinement.sketching import Sketcher

_CHECK_ROWS = 256
_GROWN, _MUTATED, _FINALISTS = 8, 4, 3
_SHRINK_CHANCE = 0.3
_ROUNDING_EVIDENCE = 16.0, 32.0, 64.0
_SKETCHES = 45
_MOST_TERMS = 18
_MOST_LOOSE_COLUMNS = 10
# The kernels' own rounding.
_FINEST = 2e-15


def linked_rows(problem: Problem) -> Rows:
    """A target that keeps clear of zero is compared by its logarithm."""
    clear = np.abs(np.sum(np.sign(problem.target))) == problem.rows
    knee = 0.003 if clear and (np.abs(problem.target) > 0.03 * problem.scale).all() else 0.3
    return Rows(problem.inputs, problem.target, problem.scale, knee=knee * problem.scale)


class Breeder:
    """Fits on a few random rows, and scores on the problem's first rows."""

    def __init__(
        self,
        problem: Problem,
        floor: float,
        motifs: Sequence[Expression],
        random: np.random.Generator,
    ) -> None:
        self._check = self._probe = linked_rows(problem.take(slice(_CHECK_ROWS)))
        size = min(128, 48 + 16 * ((problem.columns + 1) // 2))
        if problem.rows > 1.5 * size:
            start = 16 * int(random.integers((problem.rows - size) // 16))
            self._probe = linked_rows(problem.take(slice(start, start + size)))
        self.floor = max(floor, _FINEST) ** 2
        self._random, self._decimal_bits = random, decimal_bits(problem.rows)
        self.setting = Setting(self._probe.inputs, problem.vocabulary, random)
        self._tidier = Tidier(self._check.inputs)
        inputs = self._check.inputs
        columns = np.flatnonzero((inputs != inputs[0]).any(axis=0)).tolist() or [0]
        self._pool = random_pool(self._probe.inputs, columns, motifs, problem.vocabulary, random)
        self._leaves = [*map(variable, columns * 2), *motifs]
        self._rows, self.work = problem.rows, 7.0

    def adopted(self, expression: Expression, origin: tuple[str, ...]) -> list[Member]:
        """A formula from elsewhere, as it is and with its powers refitted."""
        if not is_finite(expression) or _terms(expression) > 2 * _MOST_TERMS:
            return []
        model = self._loosened(expression, self._probe.smooth_columns)
        model.fit(self._probe, 30)
        self.work += 1.5
        members = (self._scored(expression, origin), self._simplified(model, origin, 0.0))
        return [member for member in members if member is not None]

    def sketched(self, start: Expression) -> list[Member]:
        """The best of a batch of sketches, which add to `start`, after a race of fits."""
        sketcher = Sketcher(self._probe, self._leaves, self.setting)
        drawn = sorted((sketcher.sketch(start) for _ in range(_SKETCHES)), key=lambda pair: pair[0])
        # Most of a sketch's error is in its numbers, so the first error only thins the field.
        field = [formula for error, formula in drawn if error < math.inf and formula]
        rivals = []
        for formula in field[: _SKETCHES * 2 // 3]:
            model = Model(formula)
            if np.count_nonzero(model.free) < self._probe.size - 1:
                loss = model.fit(self._probe, 25, stall=0.01)
                rivals.append((capped_length(formula, 10.0), loss, model))
        members: list[Member | None] = []
        for evidence in (4.0, 10.0, 25.0, 60.0):
            if rivals:
                scores = [
                    b + 0.5 * evidence * math.log2(loss + self.floor) for b, loss, _ in rivals
                ]
                model = rivals.pop(int(np.argmin(scores)))[2]
                model.fit(self._probe, 150, stall=0.001, damping=1e-5)
                if is_finite(formula := model.expression()) and formula:
                    members.append(self._scored(self._tidier.tidy(formula), ()))
                    members.append(self._simplified(model, (), 0.0))
        self.work += 0.5 * _SKETCHES + 8.0
        return [member for member in members if member is not None]

    def polished(
        self, formulas: Sequence[Expression], parent: Member, evidence: float
    ) -> list[Member]:
        """The formulas that come near the parent's score, tidied and with their numbers rounded."""
        ranked = []
        for formula in formulas:
            model = Model(formula)
            misfit = 0.5 * math.log2(model.fit(self._probe, 12, stall=0.02) + self.floor)
            if misfit < parent.misfit + 3 and is_finite(fitted := model.expression()) and fitted:
                # Much of what a decimal costs may yet be saved.
                bits = capped_length(fitted, 0.65 * self._decimal_bits, _hopeful_bits)
                ranked.append((bits + evidence * misfit, fitted))
        ranked.sort(key=lambda pair: pair[0])
        best = [formula for score, formula in ranked[:2] if score < parent.score(evidence) + 15]
        members = [self._rounded(formula, parent.origin, evidence) for formula in best]
        return [member for member in members if member is not None]

    def _rounded(
        self, formula: Expression, origin: tuple[str, ...], evidence: float
    ) -> Member | None:
        model = Model(formula)
        loss = model.fit(self._check, 6, stall=0.01, damping=1e-6)
        if count_decimals(formula, powers_only=True):
            loss = model.round_powers(self._check, evidence, self.floor)
        if not (loss < math.inf and is_finite(formula := model.expression()) and formula):
            return None
        formula = self._tidier.tidy(prune(formula, loss, self._check, evidence, self.floor)[0])
        if not (formula and is_finite(formula)):
            return None
        formula = snap(formula, self._check, evidence, self.floor)
        return self._member(formula, Model(formula).loss(self._check), origin)

    def ruined(self, formula: Expression) -> Expression:
        return ruined(formula, self.setting)

    def children(self, parent: Member, donor: Member) -> list[Member]:
        formula, random = parent.expression, self._random
        self.work += 0.5
        if random.random() < 0.15:
            formula = self._tidier.tidy(formula)
        if random.random() < _SHRINK_CHANCE or _terms(formula) >= _MOST_TERMS:
            formula = shrunk(formula, self.setting)
        if not (formula and is_finite(formula)):
            return []
        fitted = self._loosened(formula, self._columns(formula))
        to_beat = fitted.fit(self._probe, 12)
        rivals = [(to_beat, fitted)] if formula != parent.expression else []
        # Powers that have moved give a better start, but can also hide what is missing.
        if random.random() < 0.5 and is_finite(moved := fitted.expression()) and moved:
            formula = moved
        else:
            fitted = Model(formula)
            fitted.fit(self._probe, 6)
            formula = fitted.expression()
        if not (formula and is_finite(formula)):
            return []
        offspring = [mutated(formula, self.setting) for _ in range(1 if rivals else _MUTATED)]
        offspring += self._grown(formula, donor.expression)
        for child in dict.fromkeys(offspring):
            if child and child != formula and is_finite(child) and _terms(child) <= _MOST_TERMS:
                model = self._loosened(child, self._columns(child))
                rivals.append((model.fit(self._probe, 14, stall=0.01), model))
                self.work += 0.2 + 0.008 * len(model.numbers)
        # A larger child must gain more to go on.
        rivals.sort(key=lambda rival: math.log2(rival[0] + self.floor) + 0.25 * rival[1].terms)
        members = []
        losses = [to_beat] if fitted.terms == _terms(parent.expression) else []
        for loss, model in rivals[:_FINALISTS]:
            if loss == math.inf:
                break
            loss = model.fit(self._probe, 60, stall=0.003, damping=1e-5)
            self.work += 0.01 * len(model.numbers)
            is_twin = any(abs(loss - other) < 0.003 * other for other in losses)
            losses.append(loss)
            is_idle = model.terms > _terms(parent.expression) and loss > 0.88 * to_beat
            if loss < math.inf and not (is_twin or is_idle):
                gain = 0.5 * math.log2((to_beat + self.floor) / (loss + self.floor))
                members.append(self._simplified(model, parent.origin, gain))
                self.work += 0.8 + 0.03 * len(model.numbers)
        self.work += 2.0
        return [member for member in members if member is not None]

    def _grown(self, formula: Expression, donor: Expression) -> list[Expression]:
        linear = self._loosened(formula, self._columns(formula)).linearise(self._probe)
        if not np.isfinite(linear.residuals).all():
            return []
        pools = [self._pool]
        if parts := [*_parts(formula)[:8], *_parts(donor)[:4]]:
            pools.append(reuse_pool(parts, self._probe.inputs, self.setting.vocabulary))
        return grown(formula, linear, self._probe, pools, _GROWN, self._random)

    def _columns(self, formula: Expression) -> Sequence[int]:
        smooth = self._probe.smooth_columns
        if len(smooth) <= _MOST_LOOSE_COLUMNS:
            return smooth
        used = columns_of(formula)
        return [column for column in smooth if column in used]

    def _loosened(self, formula: Expression, columns: Sequence[int]) -> Model:
        """The loosest model that the rows can still determine."""
        for loose in (columns, ()):
            model = Model(formula, loose)
            if np.count_nonzero(model.free) <= 0.75 * self._probe.size:
                return model
        return Model(formula)

    def _simplified(self, model: Model, origin: tuple[str, ...], gain: float) -> Member | None:
        """Round and prune as boldly as the `gain` in accuracy, in bits, leaves room for."""
        evidence = self.setting.pick(_ROUNDING_EVIDENCE) * (
            max(1.0, min(2.5 / gain, 5.0)) if gain > 0 else 2.0
        )
        evidence = min(evidence, 1.5 * self._probe.size)
        loss = model.round_powers(self._probe, evidence, self.floor)
        formula = model.expression()
        plainer = without_limits(formula, self.setting) if is_finite(formula) else formula
        if plainer and plainer != formula and is_finite(plainer):
            other = self._loosened(plainer, self._columns(plainer))
            if other.fit(self._probe, 30) < 1.5 * loss + self.floor:
                loss = other.round_powers(self._probe, evidence, self.floor)
                formula = other.expression()
            self.work += 1.0
        if not (formula and loss < math.inf and is_finite(formula)):
            return None
        return self._scored(prune(formula, loss, self._probe, evidence, self.floor)[0], origin)

    def _scored(self, formula: Expression, origin: tuple[str, ...]) -> Member | None:
        model = Model(formula)
        loss = model.fit(self._check, 5, stall=0.01, damping=1e-6)
        return self._member(model.expression(), loss, origin)

    def _member(self, formula: Expression, loss: float, origin: tuple[str, ...]) -> Member | None:
        if not (formula and loss < math.inf and is_finite(formula)):
            return None
        spare = self._check.size - count_decimals(formula)
        if spare < 2 or not uses_only(formula, self.setting.vocabulary):
            return None
        misfit = 0.5 * math.log2(loss * self._check.size / (spare - 1) + self.floor)
        bits = capped_length(formula, self._decimal_bits, rough_coefficient_bits)
        if self._rows < _CHECK_ROWS:
            bits += oddity_bits(formula, self._check.inputs, self._rows)
        return Member(formula, bits, misfit, 0, origin)


def _hopeful_bits(size: float) -> float:
    return 0.7 * rough_coefficient_bits(size)


def _terms(formula: Expression) -> int:
    return sum(len(place.terms) for place in places(formula))


def _parts(formula: Expression) -> list[Expression]:
    """The formula's inner sums, their terms, and its functions."""
    parts: list[Expression] = []
    for place in places(formula):
        if place.path:
            parts.append(place.terms)
            parts += [(Term(abs(c), factors),) for c, factors in place.terms if factors]
        factors = (factor for term in place.terms for factor in term.factors)
        parts += [base_of(factor) for factor in factors if factor.operator is not VARIABLE]
    return list(dict.fromkeys(parts))
