"""Draws benchmark outcomes, whether fresh or read from a file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feynfit.benchmark.grouping import grouped
from feynfit.benchmark.records import Outcome
from feynfit.benchmark.studies import Study

_PAPER = "AI Feynman paper"


def save_plot(outcomes: Sequence[Outcome], study: Study | None, path: Path) -> None:
    if study is None:
        # Each kind of table gets a panel, and each solver a curve in it.
        panels = grouped(
            outcomes, lambda s: replace(s, solver="", without=(), units=False, time_limit=0)
        )
    else:
        panels = {"": list(outcomes)}
    figure = Figure(figsize=(1.5 + 5 * len(panels), 4.2), layout="constrained")
    row = figure.subplots(1, len(panels), squeeze=False, sharey=True)[0]
    for axes, (title, group) in zip(row, panels.items(), strict=True):
        if study is None:
            _draw_times(axes, group, title)
        else:
            _draw_study(axes, group, study)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, fontsize="small")
    figure.savefig(path, dpi=150)


def _draw_times(axes: Axes, outcomes: Sequence[Outcome], title: str) -> None:
    end = 1.2 * max(max(each.seconds, each.settings.time_limit) for each in outcomes)
    for label, group in grouped(outcomes).items():
        label = label or group[0].settings.solver
        seconds = sorted(max(each.seconds, 1e-2) for each in group if each.recovered)
        shares = 100 * np.arange(len(seconds) + 1) / len(group)
        stop = 1.1 * max([group[0].settings.time_limit, *seconds])
        axes.step([1e-2, *seconds, stop], [*shares, shares[-1]], where="post", label=label)
    axes.set(xscale="log", xlim=(1e-2, end), ylim=(0, 102), title=title)
    axes.set(xlabel="Seconds", ylabel="Problems recovered (%)")
    axes.grid(alpha=0.25)


def _draw_study(axes: Axes, outcomes: Sequence[Outcome], study: Study) -> None:
    """For each rung, the share of equations that are solved there."""
    series = {
        label or group[0].settings.solver: [rung for _, rung in study.thresholds(group)]
        for label, group in grouped(
            outcomes, lambda s: replace(study.at(s, 0), time_limit=0)
        ).items()
    }
    figures = {each.name: each.paper.get(study.paper_figure) for each in outcomes}
    if paper := [rung for rung in figures.values() if rung in study.rungs]:
        series[_PAPER] = [*paper]
    series = {label: rungs for label, rungs in series.items() if rungs}
    ordered = sorted(study.rungs)
    width = 0.8 / max(len(series), 1)
    for place, (label, rungs) in enumerate(series.items()):
        counts = [
            sum(rung in study.rungs[: study.rungs.index(step) + 1] for rung in rungs)
            for step in ordered
        ]
        positions = np.arange(len(ordered)) + (place + 0.5) * width - 0.4
        shares = 100 * np.array(counts) / len(rungs)
        colour = "0.65" if label == _PAPER else None
        bars = axes.bar(positions, shares, width, label=f"{label} ({len(rungs)})", color=colour)
        axes.bar_label(bars, fmt="%.0f", fontsize="small")
    axes.set_xticks(range(len(ordered)), [f"$10^{{{np.log10(rung):.0f}}}$" for rung in ordered])
    axes.set(ylim=(0, 125), yticks=range(0, 101, 20), title=study.title)
    axes.set(xlabel=study.setting.capitalize(), ylabel="Equations solved (%)")
