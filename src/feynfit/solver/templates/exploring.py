"""The ordinary search, on the table of one unknown function."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass

from feynfit.core.dataset import Dataset
from feynfit.core.expression import Expression, columns_of
from feynfit.core.wording import spell
from feynfit.solver.knowledge import Knowledge
from feynfit.solver.methods import NETWORK, REFINEMENT, SURVEY, searches
from feynfit.solver.opening import admit_guesses, empty_state, open_run
from feynfit.solver.options import Options
from feynfit.solver.scheduler import Scheduler
from feynfit.solver.state import State
from feynfit.solver.table import split
from feynfit.solver.tree import Tree
from feynfit.solver.workers import Workers


@dataclass(frozen=True)
class Explorer:
    options: Options
    workers: Callable[[], Workers]
    seconds_left: Callable[[], float]

    def states(
        self, dataset: Dataset, guess: Expression, work: float
    ) -> Generator[State, None, None]:
        """Yield the search's state after each task, until it ends or has done more than `work`."""
        options, table = self.options, split(dataset, self.options)
        state, chosen = empty_state(table), searches(options.without)
        others = [name for name in (REFINEMENT, NETWORK, SURVEY) if name not in options.without]
        tree = Tree(state, table.judge, [*chosen, *others])
        knowledge = Knowledge([(spell(guess, dataset.names), guess)] if columns_of(guess) else [])
        open_run(state, tree, table, options, knowledge)
        admit_guesses(state, tree, knowledge)
        yield state
        with closing(self.workers()) as workers:
            for task in Scheduler(state, tree, chosen, options, workers).run(self.seconds_left):
                if task is not None:
                    yield state
                if state.work > work:
                    return
