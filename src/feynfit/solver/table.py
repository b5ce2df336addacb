"""Split the user's table into rows to fit and rows to hold out."""

from dataclasses import dataclass, replace

import numpy as np

from feynfit.core.arrays import Floats, Integers
from feynfit.core.dataset import Dataset
from feynfit.core.problem import CLEAN, ROUNDING, Problem, natural_scale
from feynfit.fitting.judge import Judge
from feynfit.fitting.limiting import LimitedJudge
from feynfit.fitting.precision import rounding_errors, significant_digits
from feynfit.fitting.scatter import root_mean_square
from feynfit.reductions.units import can_make
from feynfit.solver.options import Options

# More rows than this make a search slower, and hardly any surer.
_MOST_ROWS = 20_000
_TOLERANCE = 1.2e-15
# A table with at least this many digits can be exact; coarser rounding is noise.
_EXACT_DIGITS = 12
# Coarser rounding than this is measured from the residuals, since whole numbers may be exact.
_EVIDENT_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` gives the dataset's row for each row of `judge.problem`, then of `judge.held_out`."""

    dataset: Dataset
    judge: Judge
    rows: Integers

    def whole_judge(self) -> Judge:
        """A judge that fits the held-out rows too."""
        problem = _problem(self.dataset, self.rows, self.judge.problem)
        sigma = None if self.dataset.sigma is None else self.dataset.sigma[self.rows]
        return replace(self.judge, problem=problem, held_out=problem.take(slice(0)), sigma=sigma)


def split(dataset: Dataset, options: Options) -> Table:
    total = len(dataset.target)
    random = np.random.default_rng(options.seed)
    rows = random.choice(total, min(total, _MOST_ROWS), replace=False)
    held = 0 if total < 5 else 1 if total < 12 else max(2, len(rows) // 10)
    units = None if "units" in options.without else dataset.units
    if units and any(unit.offset for unit in (*units, dataset.target_unit) if unit):
        units = None  # a law in Celsius has numbers that carry a unit
    if units and dataset.target_unit and not can_make(units, dataset.target_unit):
        units = None
    empty = np.zeros(0)
    settings = Problem(
        np.zeros((0, len(dataset.names))),
        empty,
        empty,
        ROUNDING,
        dataset.names,
        dataset.target_name,
        options.vocabulary,
        tuple(unit.exponents for unit in units) if units else None,
        dataset.target_unit.exponents if units and dataset.target_unit else None,
    )
    whole = _problem(dataset, rows, settings)
    rounding = root_mean_square(rounding_errors(whole.target) / whole.scale)
    if ROUNDING < rounding < _EVIDENT_ROUNDING and not _looks_exact(whole.target):
        whole = replace(whole, noise=3 * rounding if rounding > CLEAN / 10 else rounding)
    fitted = len(rows) - held
    judge = (LimitedJudge if np.isfinite(options.max_bits) else Judge)(
        _packed(whole.take(slice(fitted))),
        _packed(whole.take(slice(fitted, None))),
        sigma=None if dataset.sigma is None else dataset.sigma[rows[:fitted]],
        tolerance=_tolerance(whole),
        max_bits=options.max_bits,
        known=dataset.known,
    )
    return Table(dataset, judge, rows)


def _problem(dataset: Dataset, rows: Integers, settings: Problem) -> Problem:
    target = dataset.target[rows]
    inputs = np.asfortranarray(dataset.inputs[rows])
    return replace(settings, inputs=inputs, target=target, scale=natural_scale(target))


def _packed(problem: Problem) -> Problem:
    """A view would reach a cluster in another memory order, in which sums round differently."""
    return replace(problem, inputs=np.asfortranarray(problem.inputs))


def _looks_exact(target: Floats) -> bool:
    """Whole numbers that a float holds in full are more likely counted than rounded."""
    return bool((target % 1 == 0).all() and np.abs(target).max() < 1e15)


def _tolerance(problem: Problem) -> float:
    digits = [significant_digits(column) for column in (*problem.inputs.T, problem.target)]
    rounded = [count for count in digits if _EXACT_DIGITS <= count < 16]
    return max(_TOLERANCE, 3 * 10.0 ** -min(rounded, default=17))
