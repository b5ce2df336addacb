"""One run of RILS-ROLS. A new process imports this module, so it must stay light."""

import math
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from feynfit.core.arrays import Floats

# The program's own defaults.
_SIZE_PENALTY, _LARGEST_SIZE = 1e-3, 50


@dataclass(frozen=True)
class Run:
    """`seconds` is when the formula was found; the program itself never stops early."""

    formula: str
    seconds: float
    error: float
    unexplained: float

    def fitness(self, size: int) -> float:
        """The program's own measure. Less is better."""
        value = (1 + self.unexplained) * (1 + self.error) * (1 + size * _SIZE_PENALTY)
        return value if math.isfinite(value) else math.inf


def search(inputs: Floats, target: Floats, time_limit: float, seed: int) -> Run:
    # It stops once the whole seconds gone exceed its limit, that is, a second late.
    seconds = math.ceil(time_limit) - 1
    # The scikit-learn wrapper of this class adds only a SymPy thread that can outlive the run.
    program = import_module("rils_rols_cpp").rils_rols(
        False, 2**31 - 1, seconds, _SIZE_PENALTY, _LARGEST_SIZE, 1.0, False, seed
    )
    cells = inputs.reshape(-1, 1)
    program.fit(cells, target, *inputs.shape)
    with np.errstate(all="ignore"):
        square = float(np.mean((program.predict(cells, *inputs.shape) - target) ** 2))
        unexplained = float(square / np.var(target))
    return Run(program.get_model_string(), program.get_best_time(), square**0.5, unexplained)
