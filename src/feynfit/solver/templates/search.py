"""Fill a template by backfitting.

Each round fits the template with a flexible series for each unknown function, tabulates each
function from that fit or from the best formula so far, and runs the ordinary search on the table.
What it finds is put into the template and refitted on the user's rows.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from contextlib import closing

import numpy as np

from feynfit.core.dataset import Dataset
from feynfit.core.editing import shape
from feynfit.core.errors import InputError
from feynfit.core.expression import ZERO, Expression, columns_of, constant
from feynfit.core.front import Candidate, staircase
from feynfit.fitting.assessment import assess
from feynfit.fitting.smoothing import lay_out
from feynfit.reductions.substitution import listing
from feynfit.solver.state import State
from feynfit.solver.stopping import is_finished
from feynfit.solver.tasks import INDENT
from feynfit.solver.templates.exploring import Explorer
from feynfit.solver.templates.fit import Fit
from feynfit.solver.templates.isolation import isolate
from feynfit.solver.templates.judge import TemplateJudge
from feynfit.solver.templates.pieces import cuts
from feynfit.solver.templates.starts import rough_fits
from feynfit.solver.templates.template import Filling

# Milliseconds of work for each function in the first round, and their growth from round to round.
_FIRST_WORK, _GROWTH = 500.0, 2.5
_STARTS, _STARTS_WITH_FUNCTIONS = 12, 4
# Rounds without gain that end a search with nothing else to try.
_IDLE_ROUNDS = 6
_NOTABLE_BITS = 6.0


class TemplateSearch:
    def __init__(
        self,
        state: State,
        dataset: Dataset,
        judge: TemplateJudge,
        explorer: Explorer,
        report: Callable[[str], None],
    ) -> None:
        self._state, self._judge, self._template = state, judge, judge.template
        self._explorer, self._report, self._seconds_left = explorer, report, explorer.seconds_left
        self._dataset = dataset
        self._rough: Fit | None = None
        # The latest formula for each function, with the steps that led to it.
        self._formulas: list[Expression] = []
        self._steps: list[tuple[str, ...]] = [
            (f"Took {name} as a constant.",) for name in judge.template.functions
        ]
        self._tried: set[Hashable] = set()

    def run(self, seed: int) -> None:
        self._rounds(np.random.default_rng(seed))
        if not self._state.front.members:
            raise InputError(
                f"No formula of the form {self._template.text!r} was found that is finite on every "
                "row, within the complexity limit, and has fewer constants than there are rows. "
                "Check the template's roots, logarithms and divisions, and max_complexity."
            )

    def _rounds(self, random: np.random.Generator) -> None:
        front, lowest, idle = self._state.front, math.inf, 0
        layout = lay_out(self._judge.problem.inputs)
        for turn in itertools.count():
            exhausted = self._round(turn, random)
            if self._seconds_left() <= 0:
                break
            score = front.best.score(front.evidence) if front.members else math.inf
            lowest, idle = (score, 0) if score < lowest - _NOTABLE_BITS else (lowest, idle + 1)
            if front.members and not front.best.settled:
                problem, sigma = self._judge.problem, self._judge.sigma
                assessment = assess(problem, sigma, front.best.expression, layout)
                self._state.assessment = self._state.views_from = assessment
                exhausted = exhausted and idle >= (1 if assessment.white else _IDLE_ROUNDS)
            elif not front.members:
                exhausted = idle >= _IDLE_ROUNDS
            if exhausted or self._is_finished():
                break

    def _is_finished(self) -> bool:
        return bool(self._state.front.members) and is_finished(self._state, self._judge)

    def _round(self, turn: int, random: np.random.Generator) -> bool:
        """Returns whether every function's search came to its own end."""
        template, problem = self._template, self._judge.problem
        count = _STARTS_WITH_FUNCTIONS if template.functions else _STARTS
        fits = rough_fits(template, problem, count, random, self._seconds_left)
        for fit in fits[:2]:
            levels = [
                float(np.median(v)) for v in fit.unknowns(fit.rows.inputs)[len(fit.constants) :]
            ]
            flat = [constant(levels[template.first_call(k)]) for k in range(len(fit.parts))]
            if not (self._formulas and self._state.front.members):
                self._formulas = flat
                self._try(Filling(tuple(fit.constants), tuple(flat)), self._steps)
        self._report("fitting the template")
        self._rough = min(filter(None, [self._rough, *fits]), key=_misfit, default=None)
        if self._rough is None:
            return True
        alone = len(template.slopes) == 1
        work = math.inf if alone else _FIRST_WORK * _GROWTH ** min(turn, 20)
        self._tried.clear()
        if template.functions and not alone:
            self._borrow(self._rough, work)
        source = self._source(self._rough)
        ended = [self._search(source, k, work) for k in range(len(template.functions))]
        return all(ended)

    def _borrow(self, source: Fit, work: float) -> None:
        """Search without the template, and try the pieces of what that finds.

        Series for f(x, y)*g(y, z) share out the dependence on y in a way that no formula follows.
        """
        state, assessment = self._state, self._state.assessment
        if self._seconds_left() <= 0 or (assessment and assessment.white):
            return
        if state.front.members and state.front.best.settled:
            return
        for inner in self._explorer.states(self._dataset, ZERO, work):
            self._report("searching without the template")
            best = inner.front.best
        steps = (
            "Searched without it.",
            *(INDENT + step for step in best.steps),
            f"Took {listing(self._template.functions)} from the parts of that formula.",
        )
        for formulas in cuts(best.expression, self._template):
            if self._seconds_left() > 0:
                self._try(Filling(tuple(source.constants), formulas), [steps])

    def _source(self, rough: Fit) -> Fit:
        """The fit to make tables from: the best formula, unless the series is clearly closer."""
        if not self._state.front.members:
            return rough
        filling = self._judge.fillings[self._state.front.best.expression]
        best = self._judge.fit(filling, rough.rows)[0]
        if _misfit(best) > 1.2 * _misfit(rough) or not all(map(columns_of, filling.formulas)):
            return rough
        self._formulas = list(filling.formulas)
        return best

    def _search(self, source: Fit, function: int, work: float) -> bool:
        state, began = self._state, self._state.work
        if self._seconds_left() <= 0 or self._is_finished():
            return True
        if (table := isolate(self._judge, source, function)) is None:
            return True
        members: list[Candidate] = []
        with closing(self._explorer.states(table, self._formulas[function], work)) as states:
            for inner in states:
                state.work, members = began + inner.work, inner.front.members
                self._offer(source, function, members[0])
                self._report(f"searching for {table.target_name}")
                if self._is_finished():
                    break
        for member in staircase(members, "charge", "row_bits"):
            if self._seconds_left() > 0:
                self._offer(source, function, member)
        if members:
            self._formulas[function] = members[0].expression
            self._steps[function] = self._told(function, members[0])
        return state.work - began <= work

    def _offer(self, source: Fit, function: int, found: Candidate) -> None:
        formulas, steps = list(self._formulas), list(self._steps)
        formulas[function], steps[function] = found.expression, self._told(function, found)
        if (key := tuple(map(shape, formulas))) not in self._tried:
            self._tried.add(key)
            self._try(Filling(tuple(source.constants), tuple(formulas)), steps)

    def _told(self, function: int, found: Candidate) -> tuple[str, ...]:
        first = f"Solved it for {self._template.functions[function]} on each row."
        return first, *(INDENT + step for step in found.steps)

    def _try(self, filling: Filling, inner_steps: Sequence[tuple[str, ...]]) -> None:
        state = self._state
        steps = (
            f"Took the template {self._template.text}.",
            *itertools.chain(*inner_steps),
            "Fitted the constants together on the table's rows.",
        )
        for candidate in self._judge.fill(filling, state.noisy):
            before = state.front.best if state.front.members else None
            state.front.add(candidate.after(steps))
            if before is None or shape(state.front.best.expression) != shape(before.expression):
                state.improved_at = state.work


def _misfit(fit: Fit) -> float:
    """The mean square, allowing for the rows that the fitted numbers use up."""
    return fit.loss() * fit.rows.rows / max(fit.rows.rows - len(fit.numbers), 1)
