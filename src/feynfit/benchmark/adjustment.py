"""Decides whether small moves of a formula's decimals turn it into a given function.

The unknowns are the logarithms of the factors on each decimal and, last, on the overall scale.
A surplus term would need a factor of zero, and a series never reaches sixty digits.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog

from feynfit.benchmark.tape import Precise, Tape, precise
from feynfit.core.arrays import Floats

AGREEMENT = 1e-60
_MOST_STEPS = 150
_PATIENCE = 4
_LARGEST_MOVE = 1.0

Points = Sequence[Sequence[Precise]]


def adjust(
    tape: Tape, points: Points, wanted: Sequence[Precise], tolerances: Floats
) -> list[Precise] | None:
    """Factors within the tolerances that make the formula equal `wanted`, if there are any."""
    low, high = np.log1p(-tolerances), np.log1p(tolerances)
    moves = [precise.zero] * len(tolerances)
    for _ in range(3):
        solution = _converge(tape, points, wanted, moves)
        if solution is None:
            return None
        moves, jacobian = solution
        rounded = np.array(moves, dtype=np.float64)
        if np.all((low <= rounded) & (rounded <= high)):
            return [precise.exp(move) for move in moves]
        shared = _share_out(rounded, jacobian, low, high)
        if shared is None:
            return None
        moves = [precise.mpf(float(move)) for move in shared]
    return None


def _converge(
    tape: Tape, points: Points, wanted: Sequence[Precise], moves: list[Precise]
) -> tuple[list[Precise], Floats] | None:
    errors: list[Precise] = []
    for _ in range(_MOST_STEPS):
        residuals, rows = _linearise(tape, points, wanted, moves)
        errors.append(precise.norm(residuals))
        if errors[-1] < AGREEMENT:
            return moves, np.array(rows, dtype=np.float64)
        if len(errors) > _PATIENCE and errors[-1] > errors[-1 - _PATIENCE] / 2:
            return None
        # Damping by the squared error converges quadratically even with redundant constants
        # (Yamashita and Fukushima), and leaves those of tiny terms alone until their turn.
        columns = list(zip(*rows, strict=True))
        normal = precise.matrix([[precise.fdot(a, b) for a in columns] for b in columns])
        normal += precise.eye(len(moves)) * (errors[-1] ** 2 / 10)
        step = precise.lu_solve(normal, [precise.fdot(column, residuals) for column in columns])
        moves = [move - change for move, change in zip(moves, step, strict=True)]
        if max(map(abs, moves)) > _LARGEST_MOVE:
            return None
    return None


def _linearise(
    tape: Tape, points: Points, wanted: Sequence[Precise], moves: Sequence[Precise]
) -> tuple[list[Precise], list[list[Precise]]]:
    *factors, scale = (precise.exp(move) for move in moves)
    residuals, rows = [], []
    for point, truth in zip(points, wanted, strict=True):
        values = tape.forward(point, factors)
        shares = tape.shares(values) if factors else values
        row = [shares[index] for index in (*tape.decimals, -1)]
        # Rows near a zero or a pole would otherwise outweigh all the others.
        size = max(abs(truth / scale), *map(abs, row)) or 1
        residuals.append((values[-1] - truth / scale) / size)
        rows.append([share / size for share in row])
    return residuals, rows


def _share_out(moves: Floats, jacobian: Floats, low: Floats, high: Floats) -> Floats | None:
    """Where constants can stand in for each other, spread the moves to lie within bounds."""
    sizes = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-100)
    _, strengths, directions = np.linalg.svd(jacobian / sizes)
    free = directions[np.sum(strengths > 1e-12) :]
    if not len(free):
        return None
    free = np.where(np.abs(free) > 1e-9, free, 0.0) / sizes
    free = (free / np.abs(free).max(axis=1, keepdims=True)).T
    # Minimise t such that t*low <= moves + free @ amounts <= t*high.
    best = linprog(
        c=np.append(np.zeros(free.shape[1]), 1.0),
        A_ub=np.block([[free, -high[:, None]], [-free, low[:, None]]]),
        b_ub=np.concatenate([-moves, moves]),
        bounds=(None, None),
    )
    if best.x is None or best.x[-1] > 1:
        return None
    return np.asarray(moves + free @ best.x[:-1])
