"""The plots of a result. `Result.plot` and the report draw the same panels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feynfit.core.arrays import Floats
from feynfit.core.exports.text import shown_name
from feynfit.core.result import Result

PANEL_INCHES = (3.9, 3.0)

_DATA, _LAW, _OUTLIER, _GUIDE = "#2b6cb0", "#c2410c", "#b91c1c", "#8a94a0"
_LOG_SPAN = 200
_LONGEST_LABEL = 36
_PANELS_A_ROW = 3


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[[Axes], None]


def overview(result: Result) -> Figure:
    from matplotlib import pyplot

    panels = [*fit_panels(result), front_panel(result), *residual_panels(result)]
    columns = 2 if len(panels) == 4 else _PANELS_A_ROW
    rows = -(-len(panels) // columns)
    width, height = PANEL_INCHES
    figure = pyplot.figure(figsize=(width * columns, height * rows), layout="constrained")
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        panel.draw(axes)
        axes.set_title(panel.title, parse_math=False, fontsize="medium")
    return figure


def fit_panels(result: Result) -> list[Panel]:
    """Predicted against measured, after the curve itself if the formula has just one input."""
    symbols = {symbol.name for symbol in result.best.expression.free_symbols}
    used = [at for at, name in enumerate(result.names) if name in symbols]
    panels = [Panel("Predicted against measured", partial(_agreement, result))]
    if len(used) == 1:
        panels.insert(0, Panel("The data and the formula", partial(_curve, result, used[0])))
    return panels


def front_panel(result: Result) -> Panel:
    return Panel("Error against complexity", partial(_front, result))


def residual_panels(result: Result) -> list[Panel]:
    return [
        Panel(f"Residuals against {_label(name)}", partial(_residuals, result, at))
        for at, name in enumerate(result.names)
    ]


def _curve(result: Result, column: int, axes: Axes) -> None:
    inputs, target = result._sample.inputs, result._sample.target
    along = inputs[:, column]
    spaced = np.geomspace if _is_wide(along) else np.linspace
    grid = np.repeat(inputs[:1], 1000, axis=0)
    grid[:, column] = spaced(along.min(), along.max(), len(grid))
    _points(axes, result, along, target)
    _frame(axes, result.names[column], result.target_name, along, target)
    # The data set the view, so that a pole between two rows does not flatten them.
    axes.set_ylim(axes.get_ylim())
    axes.plot(grid[:, column], result.predict(grid), color=_LAW, linewidth=1.3)


def _agreement(result: Result, axes: Axes) -> None:
    measured, predicted = result._sample.target, result.predict(result._sample.inputs)
    ends = [measured.min(), measured.max()]
    axes.plot(ends, ends, color=_GUIDE, linewidth=1, zorder=0)
    _points(axes, result, measured, predicted)
    both, name = np.concatenate([measured, predicted]), result.target_name
    _frame(axes, f"measured {name}", f"predicted {name}", both, both)


def _residuals(result: Result, column: int, axes: Axes) -> None:
    along, measured = result._sample.inputs[:, column], result._sample.target
    residuals, label = measured - result.predict(result._sample.inputs), "measured − predicted"
    if measured.all() and (result.noise.kind == "relative" or _is_wide(measured)):
        with np.errstate(over="ignore"):
            residuals, label = 100 * residuals / np.abs(measured), "residual, % of measured"
    axes.axhline(0, color=_GUIDE, linewidth=1, zorder=0)
    _points(axes, result, along, residuals)
    _frame(axes, result.names[column], label, along, np.zeros(1))


def _front(result: Result, axes: Axes) -> None:
    formulas = [*result.front, result.best]
    bits = np.array([formula.complexity for formula in formulas])
    errors = np.array([formula.error for formula in formulas])
    # An error of zero has no place on a log scale, and is drawn at the precision of a double.
    precision = 1e-16 * (np.abs(result._sample.target).max() or 1.0)
    errors[errors == 0] = errors[errors > 0].min(initial=precision)
    axes.step(bits[:-1], errors[:-1], "o-", where="post", color=_DATA, linewidth=1, markersize=4)
    axes.plot(bits[-1], errors[-1], "o", color=_LAW, markersize=8, label="best")
    axes.legend(loc="upper right", fontsize="small", handletextpad=0.1)
    _frame(axes, "complexity (bits)", "root-mean-square error", np.zeros(1), np.zeros(1))
    if np.nanmax(errors) / 10 > np.nanmin(errors):
        axes.set_yscale("log")


def _points(axes: Axes, result: Result, x: Floats, y: Floats) -> None:
    wild = np.isin(result._sample.rows, result.outliers)
    size, alpha = (5, 0.9) if len(x) <= 60 else (3, 0.5)
    axes.plot(x[~wild], y[~wild], "o", color=_DATA, markersize=size, markeredgewidth=0, alpha=alpha)
    if wild.any():
        axes.plot(x[wild], y[wild], "x", color=_OUTLIER, markersize=5, label="outlier")
        axes.legend(fontsize="small", handletextpad=0.1)


def _frame(axes: Axes, x_label: str, y_label: str, x: Floats, y: Floats) -> None:
    axes.set_xlabel(_label(x_label), parse_math=False)
    axes.set_ylabel(_label(y_label), parse_math=False)
    axes.ticklabel_format(scilimits=(-3, 4), useMathText=True)
    axes.locator_params(nbins=5)
    if _is_wide(x):
        axes.set_xscale("log")
    if _is_wide(y):
        axes.set_yscale("log")
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize="small")


def _is_wide(values: Floats) -> bool:
    """Whether the values spread over decades, and do not merely come near zero."""
    finite = values[np.isfinite(values)]
    if not finite.size or finite.min() <= 0:
        return False
    return bool(finite.max() / _LOG_SPAN > np.quantile(finite, 0.1, method="lower"))


def _label(name: str) -> str:
    text = shown_name(name)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
