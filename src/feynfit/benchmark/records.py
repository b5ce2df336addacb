"""The settings and the outcome of one run on one problem, as they are saved."""

import json
import statistics
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from feynfit.benchmark.suites import read_json_lines


@dataclass(frozen=True)
class Settings:
    solver: str = "feynfit"
    units: bool = True
    noise: float = 0.0
    input_noise: float = 0.0
    rows: int = 10_000
    dummies: int = 0
    without: tuple[str, ...] = ()
    seed: int = 0
    time_limit: float = 30.0
    jobs: int | None = None

    @property
    def noisy(self) -> bool:
        return self.noise > 0 or self.input_noise > 0


@dataclass(frozen=True)
class Outcome:
    """`solved` is `exact`, or `recovered` where there is noise or a real constant."""

    suite: str
    name: str
    settings: Settings
    truth: str
    found: str | None = None
    status: str = "error"
    seconds: float = 0.0
    solved: bool = False
    exact: bool = False
    recovered: bool = False
    wrong_exact: bool = False
    level: str | None = None
    steps: Sequence[str] = ()
    notes: Sequence[str] = ()
    # The true name of each of the solver's columns, in which the steps are written.
    columns: dict[str, str] = field(default_factory=dict)
    paper: dict[str, float] = field(default_factory=dict)

    @property
    def failed(self) -> bool:
        return self.wrong_exact or not self.solved

    def answers(self, suite: str, name: str, settings: Settings) -> bool:
        """Whether this outcome makes a new run with these settings needless."""
        own = replace(self.settings, time_limit=settings.time_limit, jobs=settings.jobs)
        if (self.suite, self.name, own) != (suite, name, settings) or self.status == "error":
            return False
        if self.settings.time_limit == settings.time_limit:
            return True
        if settings.solver != "feynfit":
            return False  # A peer runs to its limit, and more time can spoil its answer.
        if self.solved:
            return self.seconds <= settings.time_limit
        return self.settings.time_limit > settings.time_limit

    def to_json(self) -> str:
        entry = asdict(self)
        settings = entry.pop("settings")
        return json.dumps(entry | settings)


def read_outcomes(path: Path) -> list[Outcome]:
    return read_json_lines(path, _outcome)


def _outcome(entry: dict[str, Any]) -> Outcome:
    settings = {each.name: entry.pop(each.name) for each in fields(Settings)}
    settings["without"] = tuple(settings["without"])
    return Outcome(settings=Settings(**settings), **entry)


def summarise(outcomes: Sequence[Outcome]) -> dict[str, float]:
    seconds = [outcome.seconds for outcome in outcomes]
    counts = ("solved", "exact", "recovered", "wrong_exact")
    return {
        "runs": len(outcomes),
        **{key: sum(getattr(outcome, key) for outcome in outcomes) for key in counts},
        "errors": sum(outcome.status == "error" for outcome in outcomes),
        "median_seconds": statistics.median(seconds) if seconds else 0.0,
        "total_seconds": sum(seconds),
    }
