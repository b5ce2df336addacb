"""Turns a trajectory into one table a state, whose target is that state's derivative."""

from dataclasses import replace

import numpy as np

from feynfit.core.arrays import Flags, Floats, Integers
from feynfit.core.dataset import Dataset, Unit
from feynfit.dynamics.runs import split_runs
from feynfit.dynamics.splines import Curve, fit_curve
from feynfit.tables.wording import counted

# More rows than this add little but the power to resolve the estimate's own smooth errors.
_MOST_ROWS = 300
_FEWEST_ROWS = 30
# Even a simulated trajectory obeys its equation only to the tolerance of its integrator.
_FINEST_RESOLUTION = 3e-6
_ROUNDING_OVER_BIAS = 10
# A row at an end is left out while its error is this many times the usual one.
_END_ERROR = 3


def derivative_datasets(trajectory: Dataset, *, with_time: bool = False) -> dict[str, Dataset]:
    """Map each state's name to a table of its derivative against all the states.

    The inputs of `trajectory` are the states and its target is the time. Known constants stay
    inputs. `with_time` makes the time an input too, for a driven system.
    """
    times, time_name = trajectory.target, trajectory.target_name
    states = [at for at in range(len(trajectory.names)) if at not in trajectory.known]
    runs, notes = split_runs(times, time_name)
    curves = [[fit_curve(times[run], trajectory.inputs[run, at]) for run in runs] for at in states]
    rows = np.concatenate(runs)
    values = np.column_stack([_joined(state, "value") for state in curves])
    value_noise = np.column_stack([_joined(state, "value_noise") for state in curves])

    smooth = replace(trajectory, inputs=trajectory.inputs[rows], sigma=None)
    smooth.inputs[:, states] = values
    if with_time:
        smooth = _with_column(smooth, len(states), times[rows])
    if trajectory.sigma is not None:
        notes.append("The error bars were not used: the noise of each state is estimated.")
    row_numbers = rows if trajectory.row_numbers is None else trajectory.row_numbers[rows]

    datasets = {}
    for at, state in zip(states, curves, strict=True):
        trusted = np.concatenate([_away_from_ends(curve) for curve in state])
        kept = _thinned(trusted, sum(curve.freedom for curve in state))
        slope, sigma = _honest_slope(state, kept, values, value_noise)
        name = trajectory.names[at]
        note = _account(name, state, int(trusted.sum()), len(kept))
        datasets[name] = replace(
            smooth,
            inputs=smooth.inputs[kept],
            target=slope,
            target_name=f"d{name}/d{time_name}",
            target_unit=_rate_unit(trajectory, at),
            sigma=sigma,
            notes=(*trajectory.notes, *notes, note),
            row_numbers=row_numbers[kept],
        )
    return datasets


def _joined(curves: list[Curve], part: str) -> Floats:
    return np.concatenate([getattr(curve, part) for curve in curves])


def _with_column(table: Dataset, at: int, times: Floats) -> Dataset:
    """Make the time an input, ahead of the known constants."""
    units = table.units
    if units is not None and table.target_unit is not None:
        units = (*units[:at], table.target_unit, *units[at:])
    return replace(
        table,
        inputs=np.insert(table.inputs, at, times, axis=1),
        names=(*table.names[:at], table.target_name, *table.names[at:]),
        units=units,
        known=tuple(column + (column >= at) for column in table.known),
    )


def _away_from_ends(curve: Curve) -> Flags:
    """A spline sees only one side at an end, and its slope there is poor."""
    error = curve.slope_noise + curve.slope_bias
    good = np.flatnonzero(error <= _END_ERROR * np.quantile(error, 0.75))
    # Where the motion itself is hard to follow near an end, its rows are still wanted.
    reach = min(max(len(error) // curve.freedom, 4), len(error) // 4)
    trusted = np.zeros(len(error), dtype=bool)
    trusted[min(good[0], reach) : max(good[-1] + 1, len(error) - reach)] = True
    return trusted


def _thinned(trusted: Flags, freedom: int) -> Integers:
    """Neighbouring rows of a smoothed curve share their errors, and would count twice."""
    rows = np.flatnonzero(trusted)
    count = min(max(freedom, _FEWEST_ROWS), _MOST_ROWS, len(rows))
    return rows[np.linspace(0, len(rows) - 1, count).round().astype(np.int64)]


def _honest_slope(
    curves: list[Curve], kept: Integers, values: Floats, value_noise: Floats
) -> tuple[Floats, Floats | None]:
    """Return the slopes without the digits that mean nothing, and their error bars if any.

    A spline's bias is a smooth function of the state, so a search would fit it with surplus
    terms. Rounding it away leaves an error without structure.
    """
    slope, noise, bias = (_joined(curves, p)[kept] for p in ("slope", "slope_noise", "slope_bias"))
    states = values[kept]
    if not slope.any():
        return slope, None
    step = max(_ROUNDING_OVER_BIAS * _rms(bias), _FINEST_RESOLUTION * _rms(slope))
    # The noise left in the states reaches the equation through its gradient.
    spread = np.where(np.ptp(states, axis=0) > 0, states.std(axis=0), 1.0)
    gradient = np.linalg.lstsq((states - states.mean(axis=0)) / spread, slope, rcond=1e-2)[0]
    noise = np.hypot(noise, np.linalg.norm(value_noise[kept] * gradient / spread, axis=1))
    if _rms(noise) < step:
        return np.round(slope / step) * step, None
    return slope, np.maximum(noise, np.median(noise) / _END_ERROR + step)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _rate_unit(trajectory: Dataset, column: int) -> Unit | None:
    if trajectory.units is None or trajectory.target_unit is None:
        return None
    state, time = trajectory.units[column], trajectory.target_unit
    exponents = (a - b for a, b in zip(state.exponents, time.exponents, strict=True))
    return Unit(tuple(exponents), state.scale / time.scale)


def _account(name: str, curves: list[Curve], trusted: int, kept: int) -> str:
    rows = sum(len(curve.value) for curve in curves)
    smoothed = any(curve.freedom < len(curve.value) for curve in curves)
    kind = "a smoothing" if smoothed else "an interpolating"
    text = f"The derivative of {name} comes from {kind} spline through {rows:,} rows."
    if trusted < rows:
        ends = [_away_from_ends(curve) for curve in curves]
        first, last = (sum(int(np.argmax(flags[::way])) for flags in ends) for way in (1, -1))
        where = "the trajectory" if len(curves) == 1 else "the runs"
        text += (
            f" It is unreliable on {counted(first, 'row')} at the start and {last:,} at the end"
            f" of {where}, which were left out."
        )
    if kept < trusted:
        text += f" The search used {kept:,} evenly spread rows, as neighbours share their errors."
    return text
