"""Choose the answer from the front, and refit it on all of the rows."""

import time
from functools import partial
from typing import NamedTuple

import numpy as np

from feynfit.core.editing import shape
from feynfit.core.expression import evaluate
from feynfit.core.front import Candidate, Front, staircase
from feynfit.fitting.assessment import Assessment
from feynfit.fitting.judge import MISFIT_EVIDENCE, Judge
from feynfit.fitting.scatter import root_mean_square
from feynfit.solver.audit import assess_in_time
from feynfit.solver.clock import in_time
from feynfit.solver.state import State
from feynfit.solver.table import Table

# On a table this small the held-out rows can change the choice, and refitting is cheap.
_SMALL_TABLE = 1000
_LONG = 60.0
_RIVAL_BITS, _RIVAL_MISFIT_BITS, _MOST_RIVALS = 20.0, 6.0, 4


class Choice(NamedTuple):
    """`assessment` is None where the best formula holds to rounding error."""

    best: Candidate
    front: list[Candidate]
    rivals: list[Candidate]
    assessment: Assessment | None
    holdout_error: float | None
    judge: Judge


def choose(state: State, table: Table, deadline: float) -> Choice:
    """Refitting stops at the deadline, and what is left keeps the constants that it has."""
    judge, members = table.judge, state.front.members
    best, assessment, first_fits = members[0], None, {}
    if not best.settled:
        assessment = state.assessment
        if assessment is None or assessment.formula != best.expression:
            assessment = assess_in_time(judge, best.expression, deadline)
        judge = table.whole_judge()
        front = Front(_evidence(judge.problem.rows, assessment))
        members = sorted(members, key=lambda member: member.score(front.evidence))
        for place, member in enumerate(members):
            forms = [judge.score(member.expression)]
            if (place == 0 or judge.problem.rows <= _SMALL_TABLE) and time.monotonic() < deadline:
                forms += in_time(deadline, partial(judge.judge, member.expression, True, (), False))
            for form in filter(None, forms):
                first_fits[form.expression] = member
                front.add(form.after(member.steps))
        members = front.members or members
        best = _undominated(members, front.evidence)
    held_out = table.judge.held_out
    tested = first_fits.get(best.expression, best).expression
    errors = evaluate(tested, held_out.inputs) - held_out.target
    holdout_error = root_mean_square(errors) if len(errors) and np.isfinite(errors).all() else None
    rivals = [] if best.settled else _rivals(best, members, judge.problem.rows)
    return Choice(best, _front_through(best, members), rivals, assessment, holdout_error, judge)


def _undominated(members: list[Candidate], evidence: float) -> Candidate:
    """The first member, unless it would push a shorter and closer one off the front."""
    first = members[0]
    better = [m for m in members if m.bits < first.bits and m.error <= first.error]
    if first.settled or not better:
        return first
    if better[0].score(evidence) < first.score(evidence) + _RIVAL_MISFIT_BITS:
        return better[0]
    # A long formula that misses the large values has more likely misread the noise.
    lowest = min(member.error for member in better)
    if evidence > _SMALL_TABLE or first.bits < _LONG or first.error < 1.5 * lowest:
        return first
    return next(member for member in members if member.error <= lowest)


def _evidence(rows: int, assessment: Assessment) -> float:
    """Residuals with structure are not independent, so they buy fewer extra terms."""
    if assessment.white:
        return rows
    return max(min(rows, MISFIT_EVIDENCE), rows / (1 + max(assessment.structure, 0.0) / 20))


def _front_through(best: Candidate, members: list[Candidate]) -> list[Candidate]:
    """Errors fall as lengths grow, and the best formula is on it, though chosen by likelihood."""
    shorter = [m for m in members if m.bits < best.bits and m.error > best.error]
    longer = [
        m for m in members if m.bits > best.bits and m.error < best.error and not best.settled
    ]
    # Two fits of one formula are one entry.
    others = {shape(m.expression): m for m in sorted([*shorter, *longer], key=lambda m: -m.error)}
    others.pop(shape(best.expression), None)
    return staircase([best, *others.values()], "bits", "error")


def _rivals(best: Candidate, members: list[Candidate], rows: int) -> list[Candidate]:
    rivals = [
        member
        for member in members
        if shape(member.expression) != shape(best.expression)
        and rows * (member.row_bits - best.row_bits) < _RIVAL_MISFIT_BITS
        and member.score(rows) < best.score(rows) + _RIVAL_BITS
    ]
    return rivals[:_MOST_RIVALS]
