"""Fit a product of powers of the inputs, to the target or to a simple function of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from feynfit.core.arrays import Flags, Floats
from feynfit.core.expression import Expression, Factor, add, call, constant, product
from feynfit.core.operators import BUILT_IN, LOG, VARIABLE
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.searches.base import Proposal

_ROWS = 400


@dataclass(frozen=True)
class PowerLaw:
    name: str = "power-law"

    def work(self, problem: Problem, rung: int, memory_limit: int) -> float | None:
        return (0.5, 6.0)[rung] if rung < (2 if problem.columns else 1) else None

    def run(self, problem: Problem, rung: int, seed: int, workspace: Workspace) -> list[Proposal]:
        if rung == 0:
            head = problem.take(slice(_ROWS))
            law = fit_power_law(head.inputs, head.target, head.scale)
            method = "Fitted a product of powers." if problem.columns else "Fitted that constant."
            return [Proposal(law, method)]
        ranked = sorted(starting_points(problem)[1:], key=problem.take(slice(_ROWS)).error)
        return [Proposal(law, "Fitted a function of a product of powers.") for law in ranked[:2]]


def fit_power_law(inputs: Floats, target: Floats, scale: Floats) -> Expression:
    """Least squares on the logarithms, with clear powers rounded and signs matched."""
    usable = (target != 0) & np.isfinite(target)
    if not usable.any():
        return constant(0.0)
    columns = np.flatnonzero((inputs[usable] != 0).mean(axis=0) > 0.9)
    usable &= (inputs[:, columns] != 0).all(axis=1)
    if not usable.any():
        return constant(float(np.median(target)))
    inputs, target = inputs[usable][:, columns], target[usable]
    weights = np.minimum(np.abs(target) / scale[usable], 1e100)
    weights /= weights.max()
    logs, sizes = np.log(np.abs(inputs)), np.log(np.abs(target))
    powers = _rounded_slopes(logs, sizes, weights)
    size = float(np.average(sizes - logs @ powers, weights=weights**2))
    sign, odd = _signs(inputs < 0, target < 0, powers % 2 == 1, weights**2)
    factors = [
        Factor(VARIABLE, int(column), float(exponent), bool(is_odd))
        for column, exponent, is_odd in zip(columns, powers, odd, strict=True)
    ]
    return product(sign * math.exp(max(-700.0, min(700.0, size))), factors)


def _rounded_slopes(logs: Floats, sizes: Floats, weights: Floats) -> Floats:
    design = (logs - np.average(logs, axis=0, weights=weights**2)) * weights[:, None]
    wanted = (sizes - np.average(sizes, weights=weights**2)) * weights
    inverse = np.linalg.pinv(design.T @ design + 1e-13 * np.eye(design.shape[1]), hermitian=True)
    slopes = inverse @ (design.T @ wanted)
    spare = max(len(sizes) - len(slopes) - 1, 1)
    variance = float(np.sum((wanted - design @ slopes) ** 2)) / spare
    errors = np.sqrt(np.abs(inverse.diagonal()) * variance) + 1e-10
    halves = np.round(2 * slopes) / 2
    return np.clip(np.where(np.abs(slopes - halves) < 3 * errors, halves, slopes), -60, 60)


def _signs(negative: Flags, wanted: Flags, odd: Flags, weights: Floats) -> tuple[float, Flags]:
    """The overall sign, and the columns whose signs the target follows."""

    def agreement(choice: Flags) -> float:
        flipped = negative[:, choice].sum(axis=1) % 2 == 1
        return float(weights @ np.where(flipped == wanted, 1.0, -1.0))

    single = [np.arange(len(odd)) == column for column in np.flatnonzero(negative.any(axis=0))]
    flips = [*single, *(a | b for k, a in enumerate(single[:12]) for b in single[:k])]
    for _ in range(3):
        other = max((odd ^ flip for flip in flips), key=lambda c: abs(agreement(c)), default=odd)
        if abs(agreement(other)) < abs(agreement(odd)) + 0.2 * weights.sum():
            break
        odd = other
    return math.copysign(1.0, agreement(odd)), odd


def starting_points(problem: Problem) -> list[Expression]:
    """The power law, and then rough formulas of other kinds."""
    head = problem.take(slice(_ROWS))
    plain = fit_power_law(head.inputs, head.target, head.scale)
    with np.errstate(all="ignore"):
        return [plain, *_other_starts(head)]


def _other_starts(problem: Problem) -> Iterator[Expression]:
    inputs, target = problem.inputs, problem.target

    def law(values: Floats) -> Expression:
        return fit_power_law(inputs, values, np.abs(values) + 0.2 * np.abs(values).mean() + 1e-300)

    middle = float(np.median(target))
    yield constant(middle or 1.0)
    for offset in (target.min(), target.max()):
        offset += 0.05 * (offset - middle)
        yield add(constant(offset), law(target - offset))
    for operator in problem.vocabulary.functions:
        if operator.inverse is not None:
            inner = BUILT_IN[operator.inverse].evaluate(target)
            if np.isfinite(inner).all() and inner.any():
                yield call(operator, law(inner))
    if LOG in problem.vocabulary and inputs.all():
        logs = np.column_stack([np.log(np.abs(inputs)), np.ones(len(target))])
        *slopes, offset = np.linalg.lstsq(logs, target)[0].tolist()
        largest = max(slopes, key=abs, default=0.0) or 1.0
        factors = [Factor(VARIABLE, k, slope / largest, False) for k, slope in enumerate(slopes)]
        logarithm = call(LOG, product(1.0, factors))
        yield add(constant(offset), product(largest, logarithm[0].factors if logarithm else ()))
