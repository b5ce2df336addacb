"""Measure a search's tasks on a small local cluster, and project the search on a large one.

The projection assumes identical cores, a network that is never the limit, and a table that stays
unsolved, so that refinement takes most of the work.
"""

import argparse
import math
import time
from collections import Counter
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np
from distributed import Client, LocalCluster, get_task_stream

import feynfit
from feynfit.searches.refinement.search import round_work
from feynfit.solver import remote, tasks
from feynfit.solver.planner import Planner, Task
from feynfit.solver.scheduler import lanes

DURATIONS = {"1 min": 60, "10 min": 600, "1 hour": 3600}


@dataclass(frozen=True)
class Costs:
    """In milliseconds. `speed` is the stated work that a core does in one."""

    task: float
    coordination: float
    speed: float
    populations: float


def unsolvable_table() -> tuple[Any, Any]:
    inputs = np.random.default_rng(0).uniform(1, 5, (5000, 4))
    a, b, c, d = inputs.T
    return inputs, np.exp(np.sin(a * b / 3)) * np.log(c + d * np.cos(d) ** 2) + np.floor(c) / 100


def measure(client: Any, seconds: float) -> Costs:
    inputs, target = unsolvable_table()
    feynfit.solve(inputs, target, time_limit=2, client=client)
    idle_from = time.process_time()
    time.sleep(2)
    idle_share = (time.process_time() - idle_from) / 2
    planned: list[Task] = []
    # From the first task to the last, since starting and concluding are paid only once.
    clocks: list[tuple[float, float, float]] = []
    next_task = Planner.next_task

    def noted(planner: Planner) -> Task | None:
        clocks.append((time.thread_time(), time.process_time(), time.monotonic()))
        task = next_task(planner)
        planned.extend([task] if task else [])
        return task

    workers_from = sum(client.run(time.process_time).values())
    with (
        mock.patch.object(Planner, "next_task", noted),
        mock.patch.object(client, "submit", wraps=client.submit) as submit,
        get_task_stream(client) as stream,
    ):
        feynfit.solve(inputs, target, time_limit=seconds, client=client)

    own, process, elapsed = np.subtract(clocks[-1], clocks[0])
    dask = max(process - own - idle_share * elapsed, 0.0)
    done = [record for record in stream.data if record["key"].startswith("task")]
    spans = [span for record in done for span in record["startstops"]]
    lengths = np.array([s["stop"] - s["start"] for s in spans if s["action"] == "compute"])
    # Scaled to the workers' CPU time, since they may have had to share their cores.
    lengths *= 1e3 * (sum(client.run(time.process_time).values()) - workers_from) / lengths.sum()
    calls = [call.args for call in submit.call_args_list]
    sent = [len(arguments[3]) for arguments in calls if arguments[0] is remote.task]
    tables = [len(arguments[1]) for arguments in calls if arguments[0] is remote.table]
    returned = [record["nbytes"] for record in done]
    low, middle, high = np.quantile(lengths, [0.1, 0.5, 0.9])
    print(f"Measured on {len(done)} tasks")
    print(f"  length of a task      {middle:.0f} ms of CPU (10% to 90%: {low:.0f} to {high:.0f})")
    print(f"  sent, returned        {np.mean(sent) / 1e3:.0f} kB, {np.mean(returned) / 1e3:.0f} kB")
    print(f"  tables, sent once     {len(tables)} of {np.mean(tables) / 1e3:.0f} kB")
    print(f"  planning and merging  {1e3 * own / len(done):.1f} ms of CPU a task")
    print(f"  Dask                  {1e3 * dask / len(done):.1f} ms of CPU a task")

    rounds = Counter(task.stream for task in planned if task.function is tasks.refinement_task)
    return Costs(
        task=float(lengths.mean()),
        coordination=1e3 * (own + dask) / len(done),
        speed=sum(task.work for task in planned[: len(done)]) / float(lengths.sum()),
        populations=rounds.total() ** 2 / sum(count**2 for count in rounds.values()),
    )


def project(costs: Costs, cores: int, seconds: int) -> tuple[float, float]:
    """The cores that are busy at the end, and the core-seconds of search until then.

    Cores idle for want of lanes, or because one process hands out and merges every task.
    """
    searched = rung = busy = 0.0
    for _ in range(10 * seconds):
        length = max(costs.task, round_work(int(rung)) / costs.speed)
        open_lanes = lanes(1e3 * searched * costs.speed) * length / (length + costs.coordination)
        busy = min(cores, open_lanes, length / costs.coordination)
        searched += busy / 10
        rung += 100 * busy / length / costs.populations
    return busy, searched


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=25)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=arguments.workers, threads_per_worker=1, **place) as cluster,
        Client(cluster) as client,
    ):
        costs = measure(client, arguments.seconds)
    print("\nProjection, not a measurement\n")
    print("| cores | after | cores busy | search done, against 2 cores | more symbols |")
    print("|---|---|---|---|---|")
    for cores in (100, 1000):
        for name, seconds in DURATIONS.items():
            busy, searched = project(costs, cores, seconds)
            gain = searched / (2 * seconds)
            print(f"| {cores:,} | {name} | {busy:,.0f} | {gain:.0f}× | {math.log10(gain):.1f} |")


if __name__ == "__main__":
    main()
