"""When a run has found what there is to find."""

from feynfit.core.expression import columns_of
from feynfit.core.front import Candidate
from feynfit.fitting.exactness import has_faint_term
from feynfit.fitting.judge import Judge
from feynfit.fitting.length import length
from feynfit.solver.state import State

# All in milliseconds of work since the best formula last improved.
_LEAST_PATIENCE, _MOST_PATIENCE = 1000.0, 24_000.0
_FEW_ROWS, _ROWS_TO_SEE_NOISE = 500, 60
MOSTLY_NOISE = 0.7
_PLAIN_BITS = 150.0


def is_finished(state: State, judge: Judge) -> bool:
    best = state.front.best
    waited = state.work - state.improved_at
    if best.settled:
        return waited >= _patience_when_exact(best, judge)
    assessment = state.assessment
    if assessment is None or not assessment.white or assessment.formula != best.expression:
        return False
    if may_be_exact(state, judge):
        return waited >= _MOST_PATIENCE
    return waited >= _patience_at_noise_floor(best, judge.problem.rows, assessment.unexplained)


def may_be_exact(state: State, judge: Judge) -> bool:
    """Whether what looks like noise could as well be a law that is not yet found.

    The table must have the digits for that, and either few rows or hardly any visible trend.
    """
    if state.assessment is None or not judge.has_many_digits:
        return False
    return judge.problem.rows < _ROWS_TO_SEE_NOISE or state.assessment.unexplained > MOSTLY_NOISE


def _patience_when_exact(best: Candidate, judge: Judge) -> float:
    """A long formula, or one with a term that hardly matters, may be a series for a short one."""
    bits = length(best.expression)
    if not best.exact:
        # The rows that it misses may be wild, or the only ones on which a weak term shows.
        return 2 * _LEAST_PATIENCE
    if bits > 40 and has_faint_term(best.expression, judge.problem.inputs[:200]):
        return min(15.0 * bits, _MOST_PATIENCE)
    if best.decimals > 2 or bits > _PLAIN_BITS:
        return 3.0 * bits
    return 0.0


def _patience_at_noise_floor(best: Candidate, rows: int, noise: float) -> float:
    """The longer the formula, the more shorter ones remain to be ruled out."""
    if not columns_of(best.expression) or noise > MOSTLY_NOISE:
        # A law that oscillates quickly looks like pure noise until it is found.
        return _MOST_PATIENCE / 2
    bits = length(best.expression)
    patience = _LEAST_PATIENCE * 2 ** (min(max(bits - 35.0, 0.0), 200.0) / 18.0)
    # Few rows hide structure from the tests of the residuals.
    return float(min(patience * (3.0 if rows < _FEW_ROWS else 1.0), _MOST_PATIENCE))
