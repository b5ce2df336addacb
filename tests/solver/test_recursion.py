"""Laws that are solved through the real network and the reductions that it reveals."""

import numpy as np
import sympy

from feynfit.api import solve_without

NAMES = ["G", "m1", "m2", "x1", "x2", "y1", "y2", "z1", "z2"]
GRAVITY = sympy.sympify("G*m1*m2/((x2 - x1)**2 + (y2 - y1)**2 + (z2 - z1)**2)")


def gravity_table():
    inputs = np.random.default_rng(0).uniform(1, 2, (5000, 9))
    inputs[:, 3::2] += 2
    return inputs, sympy.lambdify(NAMES, GRAVITY)(*inputs.T)


def test_gravitation_is_solved_by_its_symmetries():
    # Refinement and the polynomial fit could find this law unaided.
    without = frozenset({"refinement", "polynomial"})
    result = solve_without(without, *gravity_table(), names=NAMES)
    assert result.status == "exact"
    assert sympy.cancel(result.best.expression - GRAVITY) == 0
    (translation,) = [step for step in result.steps if "Translational symmetry" in step]
    assert translation.count(" - ") == 3
    depths = [len(step) - len(step.lstrip()) for step in result.steps]
    assert depths == list(range(0, 2 * len(depths), 2))
