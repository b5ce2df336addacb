"""The state that a run starts from."""

import numpy as np

from feynfit.core.expression import constant
from feynfit.core.front import Front
from feynfit.reductions.units import dimensional_reductions
from feynfit.reductions.unused import redundant_columns
from feynfit.searches.refinement.search import Seed
from feynfit.solver.knowledge import Knowledge
from feynfit.solver.merging import admit
from feynfit.solver.methods import ASSESSMENT
from feynfit.solver.options import Options
from feynfit.solver.state import Node, State, Stream, View
from feynfit.solver.table import Table
from feynfit.solver.tree import Tree

# The search without units is a fall-back for a table that lacks a dimensional constant.
_WITHOUT_UNITS = 5.0
MISSING_CONSTANT = "a dimensional constant is probably missing from the table"


def empty_state(table: Table) -> State:
    return State([Node(-1, None, 0, 0, 1.0, front=Front(table.judge.problem.rows))])


def open_run(
    state: State, tree: Tree, table: Table, options: Options, knowledge: Knowledge
) -> None:
    problem = table.judge.problem
    state.streams.append(Stream(0, ASSESSMENT, View.RAW))
    _admit_constants(state, tree)
    if _reduce_by_units(state, tree, table, options):
        state.nodes[0].handicap = _WITHOUT_UNITS
    if "unused" not in options.without and (redundant := redundant_columns(problem)):
        tree.branch(0, redundant)
    else:
        tree.open(0)


def _admit_constants(state: State, tree: Tree) -> None:
    """So that there is always an answer, and pure noise has its own."""
    judge = tree.judge(0)
    target = judge.problem.target
    middle = float(np.sort(target)[len(target) // 2])
    mean = middle if (target == middle).all() else float(np.sum(target / len(target)))
    for value in dict.fromkeys([mean, 0.0] if target.min() < 0 < target.max() else [mean]):
        if (candidate := judge.score(constant(value))) is not None:
            admit(state, tree, 0, [candidate.after(("Took a constant.",))])


def admit_guesses(state: State, tree: Tree, knowledge: Knowledge) -> None:
    for text, formula in knowledge.guesses:
        steps = (f"Fitted the constants of the guess {text}.",)
        found = tree.judge(0).judge(formula, state.noisy)
        admit(state, tree, 0, [candidate.after(steps) for candidate in found])
        for stream in tree.refinements(0):
            stream.seeds.append(Seed(formula, steps))


def _reduce_by_units(state: State, tree: Tree, table: Table, options: Options) -> bool:
    dataset = table.dataset
    if "units" in options.without or dataset.units is None or dataset.target_unit is None:
        return False
    reductions = dimensional_reductions(
        dataset.units, dataset.target_unit, dataset.names, dataset.target_name
    )
    if reductions is None:
        state.notes.append(
            f"No product of the inputs has the unit of {dataset.target_name}, so "
            f"{MISSING_CONSTANT}. The search went on without units."
        )
        return False
    tree.branch(0, reductions)
    return len(state.nodes) > 1
