"""Refit, snap and score formulas without ever leaving the template's shape."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import Expression, is_finite
from feynfit.core.front import Candidate
from feynfit.core.operators import Vocabulary
from feynfit.core.problem import Problem
from feynfit.fitting.judge import MISFIT_EVIDENCE, Bar, Judge
from feynfit.fitting.length import DECIMAL_BITS, is_decimal
from feynfit.fitting.pruning import covariance
from feynfit.fitting.snapping import best_snap
from feynfit.fitting.tidying import Tidier
from feynfit.solver.templates.fit import Fit
from feynfit.solver.templates.parts import FormulaPart
from feynfit.solver.templates.signs import plainest
from feynfit.solver.templates.template import Filling, Template

_HEAD_ROWS = 400
_REACH = 3.3
# Seconds past the end of the search for which a fit may go on.
_GRACE = 0.3
# Rounding errors do not average out as noise does.
_NEARLY_EXACT_LOSS, _ROUNDING_EVIDENCE = 1e-20, 12.0


@dataclass(frozen=True, eq=False, kw_only=True)
class TemplateJudge(Judge):
    """A normal form no longer shows the template, so `fillings` remembers how each was made."""

    template: Template
    seconds_left: Callable[[], float]
    fillings: dict[Expression, Filling] = field(default_factory=dict)

    @classmethod
    def like(
        cls, judge: Judge, template: Template, seconds_left: Callable[[], float]
    ) -> "TemplateJudge":
        """The allowed operators bind the unknown functions, and not the template itself."""
        settings = {item.name: getattr(judge, item.name) for item in fields(judge)}
        anything = Vocabulary(tuple(template.operators))
        settings["problem"] = replace(judge.problem, vocabulary=anything)
        return cls(**settings, template=template, seconds_left=seconds_left)

    def judge(
        self,
        expression: Expression,
        noisy: bool,
        bar: Bar = (),
        reshape: bool = True,
        prefitted: bool = False,
    ) -> list[Candidate]:
        return self.fill(self.fillings[expression], noisy)

    def fill(self, filling: Filling, noisy: bool) -> list[Candidate]:
        """The template with this filling, fitted and snapped, if it is allowed and finite."""
        rows = self.problem if noisy else self.problem.take(slice(_HEAD_ROWS))
        fit, parts = self.fit(filling, rows)
        if not math.isfinite(loss := fit.descend(30, self._seconds_to_finish)):
            return []
        for _ in range(3):
            fit.reweigh(self.sigma)
            loss = fit.descend(10, self._seconds_to_finish)
        evidence = rows.rows if noisy else min(rows.rows, MISFIT_EVIDENCE)
        if loss < _NEARLY_EXACT_LOSS:
            evidence = min(evidence, _ROUNDING_EVIDENCE)
        _snap(fit, loss, evidence, (0.3 * self.tolerance) ** 2, self._seconds_to_finish)
        formulas = [p.formula(fit.numbers[span]) for p, span in zip(parts, fit.spans, strict=True)]
        tables = (self.problem.inputs, self.held_out.inputs)
        if not (all(map(is_finite, formulas)) and np.isfinite(fit.values(np.vstack(tables))).all()):
            return []
        filling = Filling(tuple(fit.constants), tuple(formulas))
        constants, shaped = plainest(self.template, filling, rows.inputs[:_HEAD_ROWS])
        tidy = [self.tidier_of(k, constants).tidy(formula) for k, formula in enumerate(shaped)]
        filling = Filling(constants, tuple(tidy))
        expression = self.tidier.natural_signs(self.template.expression(filling))
        if (candidate := self.score(expression)) is None:
            return []
        self.fillings[expression] = filling
        return [candidate]

    def _seconds_to_finish(self) -> float:
        return self.seconds_left() + _GRACE

    def fit(self, filling: Filling, rows: Problem) -> tuple[Fit, list[FormulaPart]]:
        parts = [FormulaPart(formula) for formula in filling.formulas]
        return Fit(self.template, filling.constants, parts, rows), parts

    def tidier_of(self, function: int, constants: Sequence[float]) -> Tidier:
        """Knows the signs of an unknown function's arguments."""
        inputs, template = np.vstack([self.problem.inputs, self.held_out.inputs]), self.template
        calls = [call for call in template.calls if call.function == function]
        return Tidier(np.vstack([template.arguments(call, inputs, constants) for call in calls]))

    def standard_errors(self, expression: Expression, widths: Floats) -> list[tuple[float, float]]:
        """Each fitted decimal with its standard error, given each row's standard deviation."""
        fit = self.fit(self.fillings[expression], self.problem)[0]
        fit.scale = widths
        fit.free = np.array([bool(n) and is_decimal(n) for n in fit.numbers.tolist()], dtype=bool)
        errors = _deviations(fit, 1 / max(len(widths) - int(fit.free.sum()), 1))
        return list(zip(fit.numbers[fit.free].tolist(), errors, strict=True))


def _deviations(fit: Fit, variance: float) -> list[float]:
    deviations: list[float] = np.sqrt(
        np.abs(covariance(fit.jacobian()).diagonal()) * variance
    ).tolist()
    return deviations


def _snap(
    fit: Fit, loss: float, evidence: float, floor: float, seconds_left: Callable[[], float]
) -> None:
    """Fix numbers one at a time at simple values, as long as the others can make up for it."""
    refused: set[tuple[int, float]] = set()
    while seconds_left() > 0:
        options = [o for o in _options(fit, (loss + floor) / evidence) if o[1:] not in refused]
        if not options:
            break
        _, index, value = min(options)
        before = fit.numbers.copy()
        fit.numbers[index], fit.free[index] = value, False
        reached = fit.descend(12, seconds_left)
        if 0.5 * evidence * math.log2((reached + floor) / (loss + floor)) < DECIMAL_BITS / 2:
            loss = reached
        else:
            fit.numbers, fit.free[index] = before, True
            refused.add((index, value))


def _options(fit: Fit, variance: float) -> list[tuple[float, int, float]]:
    """(Rank, index, value) of each snap worth trying.

    Numbers often trade against each other, as the offsets in f(x) + g(y) and the scales in
    c*f(x) do. Zeros and ones settle that first, and in the functions before the user's constants.
    """
    slopes = np.sqrt(np.mean(fit.jacobian() ** 2, axis=1))
    options = []
    slots = np.flatnonzero(fit.free).tolist()
    for index, deviation, slope in zip(slots, _deviations(fit, variance), slopes, strict=True):
        value = float(fit.numbers[index])
        redundant = deviation * slope > 1e5 * math.sqrt(variance)
        if redundant or abs(value) < _REACH * deviation:
            options.append((-2e6 - index, index, 0.0))
        if redundant:
            options.append((-1e6 - index, index, math.copysign(1.0, value)))
        elif (snap := best_snap(value, deviation)) is not None:
            options.append((snap.doubt, index, snap.value))
    return options
