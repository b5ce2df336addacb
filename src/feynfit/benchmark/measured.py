"""Judges a front on a fixed table, whose accepted law has constants to fit."""

from collections.abc import Sequence

import numpy as np
import sympy
from scipy.optimize import least_squares

from feynfit.benchmark.law import MeasuredTable
from feynfit.benchmark.sampling import root_mean_square
from feynfit.benchmark.tape import Tape, UndefinedError
from feynfit.core.arrays import Floats, Integers

# Ratios of a formula's error to the law's. The second keeps luck on a few rows from counting.
_AS_WELL_ON_HELD_OUT, _CREDIBLE_ON_ALL_ROWS = 1.05, 2.0
_SAME_CURVE = 1e-7
_NEAR_CONSTANT = 0.1


def split_rows(rows: int, random: np.random.Generator) -> tuple[Integers, Integers]:
    """The rows that the solver sees, and the quarter that is held out."""
    order = random.permutation(rows)
    held = max(1, rows // 4)
    return np.sort(order[held:]), np.sort(order[:held])


def size(expression: sympy.Expr) -> int:
    """How many numbers, variables and operations it takes to write the formula.

    This measure owes nothing to any solver: a number counts once, whatever its digits.
    """
    if expression.is_number or expression.is_Atom:
        return 1
    if expression.is_Add or expression.is_Mul:
        parts = [part for part in expression.args if not part.is_number]
        number = expression.func(*(part for part in expression.args if part.is_number))
        if expression.is_Mul:
            # Subtraction and division cost the same as addition and multiplication.
            divisors = [part.is_Pow and part.exp == -1 for part in parts]
            parts = [p.base if below else p for p, below in zip(parts, divisors, strict=True)]
            written = abs(number) != 1 or all(divisors)
        else:
            written = number != 0
        return int(sum(size(part) + 1 for part in parts) + (1 if written else -1))
    if expression.is_Pow and expression.exp == sympy.S.Half:
        return 1 + size(expression.base)
    return 1 + sum(size(argument) for argument in expression.args)


def match_on_front(
    front: Sequence[sympy.Expr], table: MeasuredTable, seen: Integers, held: Integers
) -> tuple[sympy.Expr, str] | None:
    """The member that is the law, or else one no more complex that fits held-out rows as well."""
    law = _Family(table)
    constants = law.fit(table.inputs[seen], table.target[seen])
    law_errors = law.values(table.inputs, constants) - table.target
    symbols = map(sympy.Symbol, table.constant_names)
    law_size = size(table.expression.subs(dict(zip(symbols, constants.tolist(), strict=True))))
    rival = None
    for formula in front:
        try:
            values = Tape(formula, table.names).floats(table.inputs)
        except UndefinedError:
            continue
        if not np.all(np.isfinite(values)):
            continue
        errors = values - table.target
        credible = root_mean_square(errors) <= _CREDIBLE_ON_ALL_ROWS * root_mean_square(law_errors)
        if law.holds(values, bool(credible)):
            return formula, "the accepted law"
        allowed = _AS_WELL_ON_HELD_OUT * root_mean_square(law_errors[held])
        if credible and size(formula) <= law_size and root_mean_square(errors[held]) <= allowed:
            rival = formula, "no more complex than the law, and as good on held-out rows"
    return rival


class _Family:
    """The accepted law with any values of its constants."""

    def __init__(self, table: MeasuredTable) -> None:
        self.table = table
        self.accepted = np.array(table.constants)
        self.tape = Tape(table.expression, table.names + table.constant_names)

    def values(self, inputs: Floats, constants: Floats) -> Floats:
        return self.tape.floats(np.hstack([inputs, np.tile(constants, (len(inputs), 1))]))

    def fit(self, inputs: Floats, target: Floats) -> Floats:
        scale = root_mean_square(target) or 1.0

        def residuals(factors: Floats) -> Floats:
            errors = (self.values(inputs, self.accepted * factors) - target) / scale
            return np.clip(np.nan_to_num(errors, nan=1e6), -1e6, 1e6)

        start = np.ones(len(self.accepted))
        best = least_squares(residuals, start, xtol=1e-14, ftol=1e-12, gtol=None, max_nfev=300)
        return np.asarray(self.accepted * best.x)

    def holds(self, curve: Floats, credible: bool) -> bool:
        """Whether `curve` is the law, and not a special case of it that has lost a term."""
        inputs = self.table.inputs
        if np.ptp(curve) == 0:
            return False
        constants = self.fit(inputs, curve)
        room = _SAME_CURVE * np.std(curve)

        def is_curve(values: Floats, slack: float) -> bool:
            return bool(root_mean_square(self.values(inputs, values) - curve) <= slack * room)

        near = np.all(np.abs(constants / self.accepted - 1) <= _NEAR_CONSTANT)
        if not is_curve(constants, 1) or not (credible or near):
            return False
        return not any(is_curve(constants * (1 - mask), 10) for mask in np.eye(len(constants)))
