"""Brute force: evaluate each short formula once, then combine by lookups and linear algebra."""

import numpy as np

from feynfit.core.problem import exact_problem
from feynfit.core.workspace import Workspace
from feynfit.searches.bruteforce.inversion import Inversion
from feynfit.searches.bruteforce.span_search import Span

__all__ = ["Inversion", "Span", "warm_up"]


def warm_up() -> None:
    """Compile every kernel of the brute force, or load it from the cache."""
    inputs = np.random.default_rng(0).uniform(1, 2, (16, 2))
    problem = exact_problem(inputs, np.sin(inputs[:, 0]) + inputs[:, 1])
    for search in (Span(), Inversion()):
        search.run(problem, 0, 0, Workspace())
