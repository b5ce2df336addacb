"""What monomials are made of: the inputs and small functions of them."""

import itertools
from collections.abc import Iterator

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import (
    ONE,
    Expression,
    add,
    call,
    divide,
    multiply,
    scale,
    subtract,
    variable,
)
from feynfit.core.operators import COS, EXP, FUNCTIONS, LOG, SIN, VARIABLE
from feynfit.core.problem import Problem
from feynfit.searches.transformations import transformed_inputs

# With more inputs than this, functions of two inputs and moves in two inputs are too many.
_MOST_PAIRED = 12


def _pairs(columns: int) -> Iterator[tuple[int, int]]:
    return itertools.combinations(range(columns if columns <= _MOST_PAIRED else 0), 2)


def functions(problem: Problem, breadth: int) -> list[Expression]:
    """None at breadth 0; then common functions of one input; of two; and rare ones too."""
    inputs = [variable(column) for column in range(problem.columns)]
    found: list[Expression] = []
    if breadth >= 1:
        custom = [f for f in problem.vocabulary.functions if f not in FUNCTIONS]
        found += [call(f, x) for x in inputs for f in (COS, SIN, EXP, LOG, *custom)]
    for i, j in _pairs(problem.columns) if breadth >= 2 else ():
        x, y = inputs[i], inputs[j]
        found += [call(f, g) for g in (subtract(x, y), multiply(x, y)) for f in (COS, SIN)]
        found += [call(EXP, g) for g in (multiply(x, y), divide(x, y), divide(y, x))]
        found += [call(LOG, divide(x, y))]
        if breadth >= 3:
            arguments = (add(x, y), divide(x, y), divide(y, x), scale(multiply(x, y), 0.5))
            found += [call(f, g) for g in arguments for f in (COS, SIN)]
            found += [call(EXP, multiply(a, call(LOG, b))) for a, b in ((x, y), (y, x))]
    for column in range(problem.columns) if breadth >= 3 else ():
        x = inputs[column]
        found += transformed_inputs(problem, column)
        found += [call(f, multiply(x, x)) for f in (COS, SIN, EXP)]
        found += [call(EXP, divide(ONE, x)), *(call(LOG, f(ONE, x)) for f in (add, subtract))]
    # Roots of inputs are half powers, which are moves and need no atom.
    operators = {atom: atom[0].factors[0].operator for atom in found}
    return [a for a, f in operators.items() if f is not VARIABLE and f in problem.vocabulary]


def moves(columns: int, atoms: int, roots: list[int]) -> Floats:
    """The rows of powers by which a term is multiplied to give its neighbours.

    The inputs in `roots` may have half powers.
    """
    unit = np.eye(atoms + 1)[1:]
    inputs, others = unit[:columns], unit[columns:]
    steps = [inputs, 2 * inputs, others, 0.5 * inputs[roots]]
    for i, j in _pairs(columns):
        both, ratio = inputs[i] + inputs[j], inputs[i] - inputs[j]
        steps.append(np.array([both, ratio, 2 * ratio]))
        if i in roots and j in roots:
            steps.append(np.array([both, ratio]) / 2)
    forward = np.vstack(steps)
    return np.vstack([forward, -forward, 2 * others, -2 * others[: 4 * columns]])
