"""Chains of symmetries, each applied to the parent's own rows as one substitution."""

import numpy as np

from feynfit.core.expression import ONE, ZERO, Expression, evaluate, multiply, power, substitute
from feynfit.reductions.chart import Chart, Kind, Step, inputs_of
from feynfit.reductions.evidence import SURE
from feynfit.reductions.invariance import invariance
from feynfit.reductions.pairs import PairFinder
from feynfit.reductions.substitution import Substitution, listing
from feynfit.reductions.survey import Survey

_HANDICAP = 0.25
# Inexact constants blur exact rows, and a shorter chain is only there in case the longer is wrong.
_BLURRED = 3.0
_FALLBACK = 2.0
# Logarithms that reach this much further on one side of their median point to a zero or a pole.
_LOPSIDED = 1.5
# Among steps that are all but certain, the plainer kinds go first.
_ORDER = list(Kind)


def symmetries(survey: Survey) -> list[Substitution]:
    """The longest chain, and as much of its beginning as is exact, as is sure and as is plain."""
    start = Chart.of(survey, survey.used)
    chain, finder = [start], PairFinder(survey)
    while chain[-1].columns and (step := _next_step(chain[-1], finder)):
        chain.append(chain[-1].after(_upright(step, chain[-1])))
    exact = [chart for chart in chain if all(step.exact for step in chart.steps)]
    sure = [chart for chart in exact if all(step.doubt < SURE for step in chart.steps)]
    charts = [(chart, 1.0) for chart in (sure[-1], exact[-1], chain[-1])]
    plain = [chart for chart in exact if all(step.plain for step in chart.steps)]
    charts.append((plain[-1], _FALLBACK))
    # Many a law is close to a factor that it does not have.
    merged = [chart for chart in exact if all(step.new for step in chart.steps)]
    charts.append((merged[-1], _FALLBACK))
    if start.columns and (scaling := invariance(start, Kind.SCALING)):
        charts.append((start.after(_upright(scaling, start)), _FALLBACK))
    return [_substitution(survey, chart, penalty) for chart, penalty in charts if chart.steps]


def _next_step(chart: Chart, finder: PairFinder) -> Step | None:
    steps = finder.steps(chart)
    if not any(step.exact and step.doubt < SURE for step in steps):
        steps += filter(None, (invariance(chart, k) for k in (Kind.SCALING, Kind.TRANSLATION)))
    return min(steps, key=_rank, default=None)


def _rank(step: Step) -> tuple[bool, float, int, float]:
    return not step.exact, max(step.doubt, SURE / 3), _ORDER.index(step.kind), step.doubt


def _upright(step: Step, chart: Chart) -> Step:
    """The step with each new product the way up that has no pole, or else that is below 1."""
    inputs = chart.sample.inputs[:, [chart.columns.index(column) for column in step.old]]

    def upright(column: Expression) -> Expression:
        if len(substitute(column, step.old)) != 1 or len(column) > 1:
            return column
        powers = [factor.power for factor in substitute(column, step.old)[0].factors]
        if min(powers, default=0) * max(powers, default=0) > 0:
            return column if powers[0] > 0 else power(column, -1)
        logs = np.log(np.abs(evaluate(column, inputs)))
        low, middle, high = np.sort(logs)[[0, len(logs) // 2, -1]]
        skew = np.nan_to_num(high - middle - (middle - low), nan=0.0)
        inverted = skew > 0 if abs(skew) > _LOPSIDED else middle > 0
        return power(column, -1) if inverted else column

    return step._replace(new=tuple(map(upright, step.new))) if step.plain else step


def _substitution(survey: Survey, chart: Chart, penalty: float) -> Substitution:
    exact = all(step.exact for step in chart.steps)
    doubts = [step.doubt for step in chart.steps] + list(survey.unused.values())
    # A chain that leaves more columns has more left to do.
    remaining = (1 + len(chart.columns)) / (1 + survey.problem.columns)
    handicap = _HANDICAP * (0.5 + remaining) * (1 + 2 * max(doubts) + sum(doubts)) * penalty
    return Substitution(
        chart.columns,
        chart.prefactor,
        chart.offset,
        _account(survey, chart),
        handicap=handicap * (1.0 if exact or not survey.problem.clean else _BLURRED),
        blur=0.0 if exact else survey.tolerance,
    )


def _account(survey: Survey, chart: Chart) -> str:
    """One line for each kind of step, in the order in which they were taken."""
    problem = survey.problem
    found: dict[Kind, list[Expression]] = {}
    for step in chart.steps:
        if step.new:
            earlier = [column for column in found.get(step.kind, []) if column not in step.old]
            found[step.kind] = earlier + [substitute(column, step.old) for column in step.new]
        if not step.new and step.plain and Kind.SCALING in found:
            found[Kind.SCALING] = [c for c in found[Kind.SCALING] if c not in step.old]
        if step.offset != ZERO:
            found[Kind.TERM] = [chart.offset]
        if step.prefactor != ONE:
            factor = substitute(step.prefactor, step.old)
            found[Kind.FACTOR] = [multiply(*found.pop(Kind.FACTOR, []), factor)]
    sentences = [
        kind.value.format(
            inputs=listing([problem.names[k] for k in inputs_of(expressions)]),
            found=listing([*map(problem.spell, expressions)]),
            target=problem.target_name if chart.offset == ZERO or kind is Kind.TERM else "the rest",
        )
        for kind, expressions in found.items()
        if expressions
    ]
    if survey.unused:
        sentences.append(f"Unused inputs: {listing([problem.names[k] for k in survey.unused])}.")
    return "\n".join(sentences)
