"""The front loses nothing that is worth keeping."""

from hypothesis import given
from hypothesis import strategies as st

from feynfit.core.expression import scale, variable
from feynfit.core.front import Candidate, Front, staircase

EVIDENCE = 10.0
POINTS = st.lists(st.tuples(st.integers(1, 60), st.integers(-30, 5)), min_size=1, max_size=30)


def candidate(column, bits, misfit, **flags):
    return Candidate(variable(column), bits, bits, misfit, 2.0**misfit, 0, **flags)


def front_of(candidates):
    front = Front(EVIDENCE)
    for member in candidates:
        front.add(member)
    return front


def undominated(points):
    return sorted(
        {p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)}
    )


@given(POINTS)
def test_the_front_holds_every_undominated_formula_and_the_best_score(points):
    front = front_of(candidate(k, *point) for k, point in enumerate(points))
    steps = staircase(front.members, "bits", "error")
    assert [(step.bits, step.row_bits) for step in steps] == undominated(points)
    assert front.best.score(EVIDENCE) == min(bits + EVIDENCE * misfit for bits, misfit in points)


@given(POINTS)
def test_the_shortest_exact_formula_beats_any_other(points):
    exact = [candidate(100 + bits, bits, 0, settled=True, exact=True) for bits in (90, 80)]
    others = [candidate(k, *point) for k, point in enumerate(points)]
    assert front_of([exact[0], *others, exact[1]]).best == exact[1]


def test_of_two_fits_of_one_shape_only_the_better_stays():
    better = Candidate(scale(variable(0), 1.1), 10, 10, -5, 0.03, 1)
    assert front_of([candidate(0, 10, -1), better]).members == [better]
