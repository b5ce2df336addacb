"""Refit, simplify and score a proposed formula on the rows that decide."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.dimensions import is_homogeneous
from feynfit.core.editing import shape
from feynfit.core.expression import Expression, evaluate, is_finite
from feynfit.core.front import Candidate
from feynfit.core.problem import ROUNDING, Problem
from feynfit.fitting.condensing import CONDENSED_ROWS, condense
from feynfit.fitting.exactness import misses, rounding_scale
from feynfit.fitting.known import name_known_constants
from feynfit.fitting.length import (
    DECIMAL_BITS,
    capped_length,
    complexity,
    count_decimals,
    decimal_bits,
    length,
)
from feynfit.fitting.logarithms import with_logarithms
from feynfit.fitting.model import Model, Rows
from feynfit.fitting.oddity import oddity_bits
from feynfit.fitting.precision import significant_digits
from feynfit.fitting.pruning import prune, with_nearest_powers
from feynfit.fitting.scatter import fit_scatter, root_mean_square
from feynfit.fitting.snapping import snap
from feynfit.fitting.tidying import Tidier, ready_to_snap
from feynfit.fitting.vocabulary import uses_only

_HEAD_ROWS = 400
# A fit this close is treated as one that only rounding keeps from being perfect.
_NEARLY_EXACT = 1e-10
# A formula that cancels, or turns a million times, can lose this share of its value to rounding.
_CLOSE = 1e-8
# Rounding errors and the misfit of a wrong shape do not average out as noise does.
_ROUNDING_EVIDENCE, MISFIT_EVIDENCE = 12.0, 100.0
# Units fix many of a formula's powers, and a formula that breaks them is unlikely.
_WITH_UNITS, _AGAINST_UNITS = 0.75, 12.0
_NEAR_BEST = 15.0
# On a small table, every formula up to this complexity is worth scoring.
_READABLE = 150.0

Bar = Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Judge:
    """`problem` holds the rows to fit and `held_out` those that only test exactness.

    `tolerance` is the table's relative rounding error. `floor` is an error, in units of the
    problem's scale, below which the rows cannot be trusted. `known` lists constant columns that
    may stand in for a fitted number.
    """

    problem: Problem
    held_out: Problem
    sigma: Floats | None = None
    tolerance: float = ROUNDING
    floor: float = 0.0
    max_bits: float = math.inf
    known: tuple[int, ...] = ()

    @functools.cached_property
    def _head(self) -> Rows:
        head = self.problem.take(slice(_HEAD_ROWS))
        return Rows(head.inputs, head.target, head.scale)

    @functools.cached_property
    def _all(self) -> Rows:
        return Rows(self.problem.inputs, self.problem.target, self.problem.scale)

    @functools.cached_property
    def _spread(self) -> float:
        return root_mean_square(self.problem.target - np.median(self.problem.target))

    @functools.cached_property
    def has_many_digits(self) -> bool:
        target = self.problem.target
        return significant_digits(target) >= 12 or bool((target % 1 == 0).all())

    @functools.cached_property
    def tidier(self) -> Tidier:
        return Tidier(np.asfortranarray(np.vstack([self.problem.inputs, self.held_out.inputs])))

    def judge(
        self,
        expression: Expression,
        noisy: bool,
        bar: Bar = (),
        reshape: bool = True,
        prefitted: bool = False,
    ) -> list[Candidate]:
        """The forms of the formula that may earn a place on a front with this `bar`.

        A `noisy` table is fitted on all of its rows; any other needs only the first few hundred.
        Without `reshape`, only the constants may change. Those of a `prefitted` formula are known
        to be close to their best.
        """
        if not is_finite(expression):
            return []
        rows = self._all if noisy else self._head
        is_large = rows.size > 3 * CONDENSED_ROWS
        fitted = self._fit(expression, rows, bar if prefitted and is_large else ())
        if fitted is None:
            return []
        expression, rows, loss, row_bits = fitted
        evidence, floor = self._evidence(rows, loss, noisy)
        leading = self._may_lead(expression, row_bits, bar, evidence if noisy else 0.0)
        if not (leading or self._may_join(expression, row_bits - (not noisy) * 0.1, bar)):
            return []
        is_large &= reshape and loss > _NEARLY_EXACT**2
        if is_large and (condensed := condense(expression, rows)) is not None:
            rows, floor, loss = condensed[0], floor + condensed[1], max(loss - condensed[1], 0.0)
        simplified = self._simplified(expression, loss, rows, evidence, floor, leading and reshape)
        forms = {shape(form): self._finish(form, rows, evidence, floor) for form in simplified}
        found = [candidate for form in forms.values() if (candidate := self.score(form))]
        if self._keeps_variants and not any(candidate.settled for candidate in found):
            found += self._variants([expression, *forms.values()], rows, reshape)
        return found

    @property
    def _keeps_variants(self) -> bool:
        """Few rows leave the form and the kind of noise in doubt, and cost little to fit."""
        return self.problem.rows <= _HEAD_ROWS and not self.floor

    def _variants(self, formulas: list[Expression], rows: Rows, reshape: bool) -> list[Candidate]:
        """Fits that weigh all rows alike, as the front's errors do, and with plain powers."""
        if self.sigma is None:
            rows = rows.rescaled(np.full(rows.size, root_mean_square(rows.target) or 1.0))
        formulas = [formula for formula in formulas if complexity(formula) < _READABLE]
        if reshape:
            formulas += [with_nearest_powers(formula) for formula in formulas]
        variants = []
        for formula in {shape(f): f for f in formulas if count_decimals(f)}.values():
            formula = self.tidier.tidy(formula) if reshape else formula
            free, held = Model(formula), Model(formula)
            held.free &= np.abs(np.abs(held.numbers) - 1) > 1e-14
            for model in (free, held) if (held.free != free.free).any() else (free,):
                model.fit(rows, 30)
                variants.append(self.score(model.expression()))
        return [variant for variant in variants if variant is not None]

    def _may_lead(self, formula: Expression, row_bits: float, bar: Bar, evidence: float) -> bool:
        """Whether simplifying could make it the best. No `evidence` means that accuracy decides."""
        if not evidence:
            return row_bits < min((bits for _, bits in bar), default=math.inf) + 0.05
        charge = self._charge(formula)
        shortest = max(0.8 * charge - 14.0 * count_decimals(formula), 0.3 * charge)
        lowest = min((charge + evidence * bits for charge, bits in bar), default=math.inf)
        return shortest + evidence * row_bits < lowest + _NEAR_BEST

    def _may_join(self, formula: Expression, row_bits: float, bar: Bar) -> bool:
        """Whether it could be a step of the front, short of the best."""
        if self._keeps_variants and complexity(formula) < _READABLE:
            return True
        charge = self._charge(formula) - 6.0 * count_decimals(formula)
        if bar and charge > bar[-1][0] + 2 * DECIMAL_BITS and row_bits > bar[-1][1] - 0.02:
            return False
        return all(row_bits < bits - 0.001 for other, bits in bar if other <= charge)

    def _evidence(self, rows: Rows, loss: float, noisy: bool) -> tuple[float, float]:
        """How many independent rows the residuals are worth, and the loss that counts as none."""
        if loss < _NEARLY_EXACT**2:
            return min(_ROUNDING_EVIDENCE, rows.size), (0.3 * self.tolerance) ** 2
        return (rows.size if noisy else min(rows.size, MISFIT_EVIDENCE)), self.floor**2 + 1e-40

    def _fit(
        self, expression: Expression, rows: Rows, bar: Bar
    ) -> tuple[Expression, Rows, float, float] | None:
        """Fit under the formula's own noise model. Return it, the weighted rows, loss and bits.

        With a `bar`, the fit is brief, and is not made if the formula as it stands is far from it.
        """
        sigma = None if self.sigma is None else self.sigma[: rows.size]
        row_bits, loss = math.inf, math.inf
        for turn in range(8):
            values = evaluate(expression, rows.inputs)
            if not np.isfinite(values).all():
                if turn:
                    return None
            else:
                scatter = fit_scatter(rows.target, values, sigma)
                gain, row_bits = row_bits - scatter.row_bits, scatter.row_bits
                if gain < 0.02:
                    break
                if bar and not (
                    self._may_lead(expression, row_bits - _NEAR_BEST / rows.size, bar, rows.size)
                    or self._may_join(expression, row_bits, bar)
                ):
                    return None
                if not self.floor:
                    rows = self._weighted(
                        rows, expression, values, scatter.deviations(values, sigma)
                    )
            model = Model(expression)
            loss = model.fit(rows, 3 if bar else 25, stall=0.1 / rows.size, damping=1e-6)
            expression = model.expression()
            if not (math.isfinite(loss) and is_finite(expression)):
                return None
        return expression, rows, loss, row_bits

    def _weighted(self, rows: Rows, formula: Expression, values: Floats, widths: Floats) -> Rows:
        """Weights for the next fit, under which a wild row's pull fades with its distance."""
        residuals = np.abs(values - rows.target)
        with np.errstate(all="ignore"):
            if np.count_nonzero(residuals <= _CLOSE * np.abs(values)) > 0.7 * rows.size:
                scale = rounding_scale(formula, rows.inputs, rows.target)
                typical = max(float(np.median(residuals / scale)), self.tolerance)
                return rows.rescaled(np.where(residuals > 1e4 * typical * scale, np.inf, scale))
            return rows.rescaled(widths * np.maximum(1.0, residuals / (4.0 * widths)) ** 2)

    def _simplified(
        self,
        formula: Expression,
        loss: float,
        rows: Rows,
        evidence: float,
        floor: float,
        leading: bool,
    ) -> Iterator[Expression]:
        if not leading:
            yield formula
            return
        pruned, loss = prune(formula, loss, rows, evidence, floor)
        yield pruned
        if loss + floor < _NEARLY_EXACT**2 and not count_decimals(pruned, powers_only=True):
            return
        logarithmic = with_logarithms(pruned, rows.inputs)
        if logarithmic != pruned and is_finite(logarithmic):
            model = Model(logarithmic)
            reached = model.fit(rows, 20)
            if reached < 2 * loss + floor and is_finite(fitted := model.expression()):
                yield prune(fitted, reached, rows, evidence, floor)[0]
        # Let every power move, and see whether they settle on other simple values.
        model = Model(pruned, loose=rows.smooth_columns)
        if np.count_nonzero(model.free) < min(0.7 * rows.size, 60):
            model.fit(rows, 8, stall=0.3 / evidence * (1 + floor / (loss + 1e-300)), damping=1e-5)
        else:
            model = Model(pruned)
        loss = model.round_powers(rows, evidence, floor)
        rounded = model.expression()
        if math.isfinite(loss) and is_finite(rounded) and shape(rounded) != shape(pruned):
            yield prune(rounded, loss, rows, evidence, floor)[0]

    def _finish(self, formula: Expression, rows: Rows, evidence: float, floor: float) -> Expression:
        """Snap and tidy. Each can open the way for the other."""
        best = formula
        for turn in range(2):
            tidied = self.tidier.tidy(best)
            if not is_finite(tidied) or (turn and tidied == best):
                break
            snapped = snap(tidied if turn else ready_to_snap(tidied), rows, evidence, floor)
            if not is_finite(snapped) or (turn and length(snapped) >= length(best)):
                break
            best = snapped
        if self.known:
            loss = (Model(best).loss(rows) + floor) * rows.size / evidence
            best = name_known_constants(best, rows, self.known, loss)
        return best

    def score(self, expression: Expression) -> Candidate | None:
        """Measure a formula as it stands. None if it is not allowed, or not finite on every row."""
        problem, held_out = self.problem, self.held_out
        if not (is_finite(expression) and uses_only(expression, problem.vocabulary)):
            return None
        bits, decimals = complexity(expression), count_decimals(expression)
        values = evaluate(expression, problem.inputs)
        finite = (
            np.isfinite(values).all() and np.isfinite(evaluate(expression, held_out.inputs)).all()
        )
        if not finite or (bits > self.max_bits and expression and expression[-1].factors):
            return None
        with np.errstate(over="ignore"):
            residuals = values - problem.target
        row_bits = fit_scatter(problem.target, values, self.sigma).row_bits
        if self.floor:
            row_bits = math.log2(math.hypot(problem.error(expression), self.floor))
        # A fitted constant can absorb the error of about one row.
        spare = problem.rows - decimals
        if spare < min(1, problem.rows - 1) or not math.isfinite(row_bits):
            return None
        row_bits += 0.5 * math.log2(problem.rows / max(spare - 1, 0.25))
        settled = exact = False
        if np.count_nonzero(np.abs(residuals) <= _CLOSE * np.abs(values)) >= 0.5 * problem.rows:
            missed = int(misses(expression, problem.inputs, problem.target, self.tolerance).sum())
            tested = misses(expression, held_out.inputs, held_out.target, 2 * self.tolerance)
            missed += int(tested.sum())
            settled = missed <= 0.05 * problem.rows and spare > 1
            exact = settled and missed == 0
        error = root_mean_square(residuals)
        oddity = 0.0 if settled else oddity_bits(expression, self._head.inputs, problem.rows)
        bits = min(bits + oddity, max(bits, self.max_bits))
        charge = self._charge(expression, self._spread / (error + 1e-300)) + oddity
        return Candidate(expression, bits, charge, row_bits, error, decimals, settled, exact)

    def _charge(self, expression: Expression, clarity: float = math.inf) -> float:
        most = decimal_bits(self.problem.rows, clarity)
        bits = capped_length(expression, most)
        units, target = self.problem.units, self.problem.target_unit
        if units is None or target is None or not any(any(unit) for unit in units):
            return bits
        if is_homogeneous(expression, units, target):
            fitted = min(most * count_decimals(expression), bits)
            return _WITH_UNITS * bits + (1 - _WITH_UNITS) * fitted
        return bits + _AGAINST_UNITS
