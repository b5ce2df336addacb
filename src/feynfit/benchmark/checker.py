"""Judges a formula against the true law, by numbers alone, so that no simplifier can hang."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from feynfit.benchmark.adjustment import AGREEMENT, adjust
from feynfit.benchmark.law import Law
from feynfit.benchmark.sampling import generator_for, sample
from feynfit.benchmark.tape import Precise, Tape, UndefinedError, precise
from feynfit.core.arrays import Floats

CLEAN_TOLERANCE, NOISY_TOLERANCE = 1e-3, 0.1
_POINTS = 40
# A wrong sign may show in a small corner only, so more rows are screened in float64, and the
# worst of them join the precise points.
_SCREENED_ROWS, _SUSPECTS = 4000, 4
_MOST_DECIMALS = 30
# In multiples of the law's own rounding error. Fitted constants of a right formula get more room.
_ROUNDING, _ROUNDING_OF_FITTED = 16, 1e6


@dataclass(frozen=True)
class Verdict:
    """`to_rounding` says that calling the formula exact would be no false claim."""

    exact: bool = False
    recovered: bool = False
    to_rounding: bool = False


def judge(found: sympy.Expr, law: Law, *, noisy: bool = False) -> Verdict:
    """Compare `found`, a formula over the law's variables, with the law.

    It is exact if it agrees to 60 digits. It is recovered if it does so once its scale and each
    decimal move by at most 0.1%, or 10% under noise; a decimal exponent gets 0.1% always.
    """
    try:
        return _Comparison(found, law).verdict(NOISY_TOLERANCE if noisy else CLEAN_TOLERANCE)
    except UndefinedError:
        return Verdict()


class _Comparison:
    def __init__(self, found: sympy.Expr, law: Law) -> None:
        self.found, self.truth = Tape(found, law.names), Tape(law.expression, law.names)
        self.uses_dummy = not found.free_symbols <= law.expression.free_symbols
        self.inputs, self.target = sample(law, _SCREENED_ROWS, generator_for("check", 0))
        self.points: list[list[Precise]] = []
        self.true_nodes: list[list[Precise]] = []
        self._add_points(self.inputs[:_POINTS])
        self._add_suspects([1])

    def _add_points(self, rows: Floats) -> None:
        for row in rows.tolist():
            point = [precise.mpf(value) for value in row]
            try:
                self.true_nodes.append(self.truth.forward(point))
            except UndefinedError:
                continue  # Only rounding had put this row inside the domain.
            self.points.append(point)

    def _add_suspects(self, factors: Sequence[Precise]) -> None:
        with np.errstate(all="ignore"):
            values = self.found.floats(self.inputs, factors[:-1]) * float(factors[-1])
            errors = np.abs(values / self.target - 1)
        self._add_points(self.inputs[np.argsort(errors)[-_SUSPECTS:]])  # NaN sorts last.

    def verdict(self, tolerance: float) -> Verdict:
        if not self.points:
            return Verdict()
        found_nodes = [self.found.forward(point) for point in self.points]
        pairs = list(zip(found_nodes, self.true_nodes, strict=True))
        if all(abs(found[-1] - true[-1]) <= AGREEMENT * abs(true[-1]) for found, true in pairs):
            exact = not self._hides_a_term(found_nodes)
            return Verdict(exact, exact, to_rounding=True)
        recovered = self._is_recovered(tolerance) and not self._hides_a_term(found_nodes)
        room = (_ROUNDING_OF_FITTED if recovered else _ROUNDING) * np.finfo(np.float64).eps
        to_rounding = all(
            abs(found[-1] - true[-1]) <= precise.norm(self.truth.shares(true)) * float(room)
            for found, true in pairs
        )
        return Verdict(False, recovered, to_rounding)

    def _is_recovered(self, tolerance: float) -> bool:
        tape = self.found
        if self.uses_dummy or len(tape.decimals) > _MOST_DECIMALS:
            return False
        each = [CLEAN_TOLERANCE if i in tape.exponents else tolerance for i in tape.decimals]
        tolerances = np.array([*each, tolerance])
        try:
            factors = adjust(tape, self.points, [true[-1] for true in self.true_nodes], tolerances)
            if factors is None:
                return False
            known = len(self.points)
            self._add_suspects(factors)
            # Near a zero of the law, the moved constants have fewer digits to spare.
            return all(
                abs(tape.forward(point, factors[:-1])[-1] * factors[-1] - true[-1])
                <= AGREEMENT**0.5 * abs(true[-1])
                for point, true in zip(self.points[known:], self.true_nodes[known:], strict=True)
            )
        except (UndefinedError, ZeroDivisionError):
            return False

    def _hides_a_term(self, found_nodes: Sequence[Sequence[Precise]]) -> bool:
        """Whether a surplus term is too small even for sixty digits to show."""
        hidden = _invisible_terms(self.found, found_nodes)
        return hidden > 0 and hidden > _invisible_terms(self.truth, self.true_nodes)


def _invisible_terms(tape: Tape, evaluations: Sequence[Sequence[Precise]]) -> int:
    """Count the terms, and the arguments of functions, that matter at no point."""
    unseen = {
        argument
        for node in tape.nodes
        if node.operation not in ("Mul", "pow")
        for argument in node.arguments
    }
    for values in evaluations:
        if not unseen:
            break
        shares = tape.shares(values)
        unseen = {i for i in unseen if abs(shares[i]) <= 1e5 * AGREEMENT * abs(values[-1])}
    return len(unseen)
