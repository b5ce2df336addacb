"""Other symbolic regression programs, run on the same tables."""

from feynfit.benchmark.solvers import Solver

PEERS: dict[str, Solver] = {}
