"""Splits a table into runs: stretches of rows that one smooth curve can follow."""

import numpy as np
from scipy.ndimage import median_filter

from feynfit.core.arrays import Floats, Integers
from feynfit.core.errors import InputError
from feynfit.dynamics.splines import FEWEST_ROWS
from feynfit.tables.wording import counted, quoted

# Times drawn at random rarely leave a gap of this many typical steps.
_GAP = 25


def split_runs(times: Floats, name: str) -> tuple[list[Integers], list[str]]:
    """Return the rows of each run in the order of time, and notes on what was done."""
    trajectories, notes = _trajectories(times, name)
    stretches = [part for rows in trajectories for part in _between_gaps(times, rows)]
    runs = [rows for rows in stretches if len(rows) >= FEWEST_ROWS]
    if not runs:
        raise InputError(
            f"A derivative needs at least {FEWEST_ROWS} rows in a row without a long gap in "
            f"{quoted(name)}, and the table has {max(map(len, stretches))}. Sample more often."
        )
    if gaps := len(stretches) - len(trajectories):
        notes.append(f"No derivative was taken across {counted(gaps, 'long gap')} in time.")
    if stranded := len(times) - sum(map(len, runs)):
        notes.append(f"Left out {counted(stranded, 'row')} with too few neighbours in time.")
    return runs, notes


def _trajectories(times: Floats, name: str) -> tuple[list[Integers], list[str]]:
    steps = np.diff(times)
    parts = np.split(np.arange(len(times)), np.flatnonzero(steps < 0) + 1)
    if steps.all() and len(parts) == 1:
        return parts, []
    if steps.all() and min(map(len, parts)) >= FEWEST_ROWS:
        return parts, [
            f"{quoted(name)} starts again, so the table holds {len(parts)} trajectories."
        ]
    order = np.argsort(times)
    repeated = times[order[1:]][np.diff(times[order]) == 0]
    if repeated.size:
        raise InputError(
            f"{quoted(name)} is {repeated[0]:g} in more than one row. Give one row a time, and "
            f"put separate trajectories one after another, each with at least {FEWEST_ROWS} rows "
            "in rising time."
        )
    return [order], [f"The rows were put in the order of {quoted(name)}."]


def _between_gaps(times: Floats, rows: Integers) -> list[Integers]:
    if len(rows) < FEWEST_ROWS:
        return [rows]
    steps = np.diff(times[rows])
    typical = median_filter(steps, size=min(51, len(steps)), mode="mirror")
    return np.split(rows, np.flatnonzero(steps > _GAP * typical) + 1)
