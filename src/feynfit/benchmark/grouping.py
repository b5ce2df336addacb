"""Sorts outcomes by their settings, for totals and plots."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace

from feynfit.benchmark.records import Outcome, Settings


def grouped(
    outcomes: Sequence[Outcome], kept: Callable[[Settings], Settings] = lambda settings: settings
) -> dict[str, list[Outcome]]:
    """Group by settings, whatever the seed, under labels that say how the groups differ."""
    groups: dict[Settings, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(kept(replace(outcome.settings, seed=0, jobs=None)), []).append(outcome)
    varied = [
        each.name
        for each in fields(Settings)
        if len({getattr(key, each.name) for key in groups}) > 1
    ]
    return {
        ", ".join(filter(None, (_describe(key, name) for name in varied))): group
        for key, group in groups.items()
    }


def _describe(settings: Settings, name: str) -> str:
    match name:
        case "solver":
            return settings.solver
        case "units":
            return "with units" if settings.units else "no units"
        case "without":
            return " ".join(f"without {module}" for module in settings.without)
        case "time_limit":
            return f"{settings.time_limit:g} s limit"
    return f"{name.replace('_', ' ')} {getattr(settings, name):g}"
