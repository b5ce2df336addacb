"""The paper's two studies: how few rows each equation needs, and how much noise it bears."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from feynfit.benchmark.records import Outcome, Settings


@dataclass(frozen=True)
class Study:
    """`rungs` are values of one setting, hardest first. Success is taken to be monotonic."""

    setting: str
    rungs: tuple[float, ...]
    paper_figure: str
    title: str

    def at(self, settings: Settings, rung: float) -> Settings:
        if self.setting == "rows":
            return replace(settings, rows=int(rung))
        return replace(settings, noise=rung)

    def bisect(
        self,
        settings: Settings,
        recall: Callable[[Settings], Outcome | None],
        run: Callable[[Settings], Outcome],
    ) -> list[Outcome]:
        """Find the hardest rung that is solved, with few runs, and return all the evidence."""
        ladder = [self.at(settings, rung) for rung in self.rungs]
        known = {i: outcome for i, each in enumerate(ladder) if (outcome := recall(each))}
        while True:
            solved = min((i for i in known if known[i].solved), default=len(ladder))
            failed = max((i for i in known if i < solved), default=-1)
            if failed + 1 == solved:
                return [known[i] for i in sorted(known)]
            # Most equations pass the hardest rung, which settles them in one run.
            probe = 0 if failed < 0 else (failed + solved) // 2
            known[probe] = run(ladder[probe])

    def thresholds(self, outcomes: Iterable[Outcome]) -> list[tuple[Outcome, float | None]]:
        """For each problem and seed, an outcome and the hardest rung solved, if any."""
        groups: dict[tuple[str, str, Settings], list[Outcome]] = {}
        for outcome in outcomes:
            if getattr(outcome.settings, self.setting) in self.rungs:
                rest = replace(self.at(outcome.settings, 0), time_limit=0, jobs=None)
                groups.setdefault((outcome.suite, outcome.name, rest), []).append(outcome)
        found = []
        for group in groups.values():
            solved = (getattr(each.settings, self.setting) for each in group if each.solved)
            found.append((group[0], min(solved, key=self.rungs.index, default=None)))
        return found


STUDIES = {
    "rows": Study(
        "rows", (10, 100, 1000, 10_000, 100_000, 1_000_000), "rows_needed", "Rows needed"
    ),
    "noise": Study("noise", (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6), "noise", "Noise tolerated"),
}
