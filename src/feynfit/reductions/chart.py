"""Probes in new variables, so that one symmetry can be found on top of another.

The chain rule carries the network's slopes through each change of variables. That saves training
a new network for every level.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import (
    ONE,
    ZERO,
    Expression,
    add,
    columns_of,
    multiply,
    raised,
    substitute,
    variable,
)
from feynfit.core.operators import VARIABLE
from feynfit.reductions.survey import Sample, Survey


class Kind(Enum):
    """What a step found, as the sentence that says so."""

    TRANSLATION = "Translational symmetry: {inputs} enter only through {found}."
    LINEAR = "Linear combination: {inputs} enter only through {found}."
    SCALING = "Scaling symmetry: {inputs} enter only through {found}."
    ROTATION = "Rotational symmetry: {inputs} enter only through {found}."
    INNER = "Inner function: {inputs} enter only through {found}."
    FACTOR = "Multiplicative separability: {target} has the factor {found}."
    TERM = "Additive separability: {target} has the term {found}."


class Step(NamedTuple):
    """Replace the chart's columns `old` by `new`. Formulas number the old columns from 0."""

    kind: Kind
    old: tuple[Expression, ...]
    new: tuple[Expression, ...]
    doubt: float
    prefactor: Expression = ONE
    offset: Expression = ZERO
    exact: bool = True
    # Whether it needs only sums, products and powers, which seldom hold by chance.
    plain: bool = True


@dataclass(frozen=True, eq=False)
class Chart:
    """The law as `offset + prefactor * f(columns)`, with a sample of f."""

    columns: tuple[Expression, ...]
    sample: Sample
    prefactor: Expression = ONE
    offset: Expression = ZERO
    steps: tuple[Step, ...] = ()

    @classmethod
    def of(cls, survey: Survey, used: list[int]) -> Chart:
        probes = survey.probes
        sample = replace(
            probes,
            inputs=probes.inputs[:, used],
            slopes=probes.slopes[:, used],
            slope_errors=probes.slope_errors[:, used],
        )
        return cls(tuple(variable(column) for column in used), sample)

    def after(self, step: Step) -> Chart:
        old = [self.columns.index(column) for column in step.old]
        kept = [k for k in range(len(self.columns)) if k not in old]
        new = [substitute(column, step.old) for column in step.new]
        return Chart(
            (*[self.columns[k] for k in kept], *new),
            _changed(self.sample, step, old, kept),
            multiply(self.prefactor, substitute(step.prefactor, step.old)),
            add(self.offset, multiply(self.prefactor, substitute(step.offset, step.old))),
            (*self.steps, step),
        )


def _changed(sample: Sample, step: Step, old: list[int], kept: list[int]) -> Sample:
    inputs = sample.inputs[:, old]
    prefactor, prefactor_slopes = differentiate(step.prefactor, inputs)
    offset, offset_slopes = differentiate(step.offset, inputs)
    values = (sample.values - offset) / prefactor
    new_inputs, slopes, errors = np.empty((3, len(inputs), len(step.new)))
    if step.new:
        weights = 1 / sample.slope_errors[:, old]
        rest = sample.slopes[:, old] - offset_slopes - prefactor_slopes * values[:, None]
        design = np.empty((*inputs.shape, len(step.new)))
        for index, column in enumerate(step.new):
            new_inputs[:, index], design[:, :, index] = differentiate(column, inputs)
        slopes, errors = _solve_rows(design * weights[:, :, None], rest * weights)
    return Sample(
        np.hstack([sample.inputs[:, kept], new_inputs]),
        values,
        sample.value_errors / np.abs(prefactor),
        np.hstack([sample.slopes[:, kept], slopes]) / prefactor[:, None],
        np.hstack([sample.slope_errors[:, kept], errors]) / np.abs(prefactor)[:, None],
    )


def _solve_rows(design: Floats, target: Floats) -> tuple[Floats, Floats]:
    """One small least-squares problem for each row: its solution and that solution's errors."""
    sizes = np.abs(design).max(axis=1)
    unit = np.nan_to_num(design / sizes[:, None])
    gram = unit.transpose(0, 2, 1) @ unit + 1e-13 * np.eye(design.shape[2])
    inverse = np.linalg.inv(gram)
    solution = np.einsum("rab,rcb,rc->ra", inverse, unit, target)
    return solution / sizes, np.sqrt(np.einsum("raa->ra", inverse)) / sizes


def differentiate(expression: Expression, inputs: Floats) -> tuple[Floats, Floats]:
    """The value on each row, and the gradient in the shape of `inputs`."""
    total, gradient = np.zeros(len(inputs)), np.zeros(inputs.shape)
    for coefficient, factors in expression:
        value, slopes = np.full(len(inputs), coefficient), np.zeros(inputs.shape)
        for factor in factors:
            if factor.operator is VARIABLE:
                base, inner = inputs[:, factor.column], np.eye(inputs.shape[1])[factor.column]
            else:
                argument, inner = differentiate(factor.inner, inputs)
                base = factor.operator.evaluate(argument)
                inner = inner * factor.operator.derivative(argument)[:, None]
            own = raised(base, factor.power, factor.odd)
            rate = factor.power * raised(base, factor.power - 1, not factor.odd)
            slopes = slopes * own[:, None] + (value * rate)[:, None] * inner
            value = value * own
        total += value
        gradient += slopes
    return total, gradient


def inputs_of(expressions: list[Expression]) -> list[int]:
    return sorted(set().union(*map(columns_of, expressions)))
