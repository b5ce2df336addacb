"""Train a network on a problem, one rung of effort at a time."""

import importlib.util

from feynfit.core.errors import InputError
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.network import paper, small
from feynfit.network.interpolator import Interpolator

__all__ = ["KINDS", "Interpolator", "require", "train", "training_work"]

KINDS = ("small", "paper")
_FEWEST_ROWS = 30
_FEWEST_ROWS_PER_COLUMN = 8


def require(kind: str) -> None:
    """Raise `InputError` unless this kind of network can be trained here."""
    if kind not in KINDS:
        raise InputError(f'There is no network called {kind!r}. Choose "small" or "paper".')
    if kind == "paper" and importlib.util.find_spec("torch") is None:
        raise InputError(
            "The paper's network needs PyTorch, which is not installed. Install it with "
            '`pip install "feynfit[torch]"`, or use the default network, "small".'
        )


def training_work(problem: Problem, rung: int, kind: str = "small") -> float | None:
    """About how many milliseconds the rung takes; None past the last one or with too few rows."""
    needed = max(_FEWEST_ROWS, _FEWEST_ROWS_PER_COLUMN * problem.columns)
    if not problem.columns or problem.rows < needed:
        return None
    return (paper.work if kind == "paper" else small.work)(problem, rung)


def train(
    problem: Problem,
    rung: int,
    seed: int,
    workspace: Workspace,
    previous: Interpolator | None = None,
    kind: str = "small",
) -> Interpolator:
    """The network after this rung, continued from `previous`. The seed decides it entirely."""
    require(kind)
    trainer = paper.train if kind == "paper" else small.train
    return trainer(problem, rung, seed, workspace, previous)
