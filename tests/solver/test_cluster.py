import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import sympy

import feynfit
from feynfit.solver import remote
from feynfit.solver.scheduler import lanes

distributed = pytest.importorskip("distributed")

RANDOM = np.random.default_rng(0)
X = RANDOM.uniform(1, 5, (600, 3))
NOISY = 1.7 * X[:, 0] / (X[:, 1] + X[:, 2]) * RANDOM.normal(1, 0.01, len(X))
ENDLESS = X[:, 0] / X[:, 1] + np.floor(X[:, 0] * X[:, 2]) / 300


def on_loopback(workers, **settings):
    place = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **place, **settings)


@pytest.fixture(scope="module")
def client():
    with on_loopback(2, processes=True) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def alone():
    result = feynfit.solve(X, NOISY, jobs=1)
    assert result.status == "noise-floor"
    return answer(result)


def answer(result):
    return [formula.expression for formula in result.front], result.steps, result.notes


def test_a_cluster_gives_the_answer_of_one_process_and_gets_each_table_once(
    client, alone, monkeypatch
):
    sent, submit = [], client.submit

    def spy(function, *arguments, **settings):
        sent.append((function, [value for value in arguments if isinstance(value, bytes)]))
        return submit(function, *arguments, **settings)

    monkeypatch.setattr(client, "submit", spy)
    with distributed.get_task_stream(client) as stream:
        assert answer(feynfit.solve(X, NOISY, client=client)) == alone
    assert len({task["worker"] for task in stream.data if task["key"].startswith("task")}) == 2
    column = X[:, 0].tobytes()
    values = [column[k : k + 8] for k in range(0, 160, 8)]
    with_rows = [f for f, parts in sent if any(v in part for part in parts for v in values)]
    assert set(with_rows) == {remote.table}
    assert 2 * len(with_rows) < len(sent)


def test_the_command_takes_a_schedulers_address(client, tmp_path):
    table = tmp_path / "table.csv"
    np.savetxt(
        table, np.column_stack([X, X[:, 0] / X[:, 1]]), "%.17g", ",", header="a,b,c,y", comments=""
    )
    command = ["-m", "feynfit", "solve", table, "--json", "--scheduler", client.scheduler.address]
    with distributed.get_task_stream(client) as stream:
        printed = subprocess.check_output([sys.executable, *command], timeout=120)
    assert json.loads(printed)["best"]["formula"] == "a/b"
    assert any(task["key"].startswith("task") for task in stream.data)


def test_an_operator_of_the_users_own_reaches_the_workers(client):
    y = np.array([float(sympy.erf(value / 5)) for value in X[:, 0]])
    result = feynfit.solve(X[:, :1] / 5, y, operators=["*", "erf"], client=client)
    assert result.best.text == "erf(x0)"


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="there is no kill -9")
def test_a_worker_killed_in_mid_run_changes_nothing(client, alone):
    victims = list(client.run(os.getpid).values())[:1]

    def kill(progress):
        if victims and progress.best.error < 0.1:
            os.kill(victims.pop(), signal.SIGKILL)

    result = feynfit.solve(X, NOISY, client=client, progress=kill, time_limit=120)
    assert not victims
    assert answer(result) == alone


def test_a_lost_cluster_gives_the_best_so_far():
    with on_loopback(1, processes=False) as cluster, distributed.Client(cluster) as client:

        def shut_down(progress):
            if progress.best.error < 0.1:
                cluster.close()

        result = feynfit.solve(X, ENDLESS, client=client, progress=shut_down, time_limit=120)
    assert result.best.error < 0.1
    assert any("cluster was lost" in note for note in result.notes)


def test_a_cluster_without_workers_and_a_closed_client_are_explained():
    with on_loopback(0) as cluster, distributed.Client(cluster) as client:
        result = feynfit.solve(X, NOISY, client=client, time_limit=0.3)
    assert any("No worker" in note for note in result.notes)
    with pytest.raises(feynfit.InputError, match="closed"):
        feynfit.solve(X, NOISY, client=client)


@pytest.mark.parametrize("cores", [100, 1000])
def test_a_minute_of_a_large_clusters_work_earns_a_lane_for_each_core(cores):
    assert lanes(0.0) < 5 < cores < lanes(cores * 60_000.0)
