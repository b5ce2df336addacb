import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba.core import event
from threadpoolctl import threadpool_info, threadpool_limits

import feynfit
from feynfit.api import warm_up
from feynfit.core.workspace import Stopped, Workspace

RANDOM = np.random.default_rng(0)
X = RANDOM.uniform(1, 5, (600, 3))
NOISY = 1.7 * X[:, 0] / (X[:, 1] + X[:, 2]) * RANDOM.normal(1, 0.01, len(X))
# No short formula fits the steps, so a search goes on until it is stopped.
ENDLESS = X[:, 0] / X[:, 1] + np.floor(X[:, 0] * X[:, 2]) / 300

IN_A_PROCESS = """
import sys, numpy, feynfit
table = numpy.load(sys.argv[1])
print([str(f.expression) for f in feynfit.solve(table[:, :-1], table[:, -1], jobs=2).front])
"""
A_KERNEL = """
from feynfit.core.compiled import kernel
@kernel
def double(x):
    return 2 * x
print(double(21))
"""


@pytest.fixture(scope="module", autouse=True)
def _warm():
    warm_up()


def answer(result):
    return [str(formula.expression) for formula in result.front]


def blas_threads():
    return {
        library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
    }


def test_runs_side_by_side_agree_for_any_number_of_jobs_and_write_nothing(tmp_path, monkeypatch):
    np.save(tmp_path / "table.npy", np.column_stack([X, NOISY]))
    monkeypatch.chdir(tmp_path)
    command = [sys.executable, "-c", IN_A_PROCESS, "table.npy"]
    salted = os.environ | {"PYTHONHASHSEED": "12345"}
    with ThreadPoolExecutor(3) as pool:
        process = pool.submit(subprocess.check_output, command, env=salted, text=True)
        one, many = pool.map(lambda jobs: feynfit.solve(X, NOISY, jobs=jobs), (1, 5))
    assert one.status == "noise-floor"
    assert (answer(one), one.steps) == (answer(many), many.steps)
    assert process.result().strip() == str(answer(one))
    assert os.listdir() == ["table.npy"]


def test_blas_has_one_thread_until_the_last_of_overlapping_runs_ends():
    seen = []

    def run_another(_):
        other = threading.Thread(target=feynfit.solve, args=(X, X[:, 0]))
        other.start()
        other.join()
        seen.append(blas_threads())

    with threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        feynfit.solve(X, X[:, 1], progress=run_another)
        assert blas_threads() == before
    assert seen[-1] <= {1}


def test_the_search_neither_compiles_nor_calls_sympy():
    packages = set()

    def note_package(frame, *_):
        packages.add(frame.f_globals.get("__name__", "").partition(".")[0])

    threading.settrace(note_package)
    try:
        with event.install_recorder("numba:compiler_lock") as compiler:
            feynfit.solve(X.astype(np.float32)[::-1], ENDLESS[::-1], time_limit=2, jobs=1)
    finally:
        threading.settrace(None)
    assert not compiler.buffer
    assert "feynfit" in packages
    assert "sympy" not in packages


@pytest.mark.parametrize(
    ("rows", "columns", "decades"), [(20_000, 50, 1), (300_000, 4, 1), (3, 2, 1), (500, 3, 200)]
)
def test_a_hopeless_table_ends_at_the_deadline(rows, columns, decades):
    table = 10 ** np.random.default_rng(1).uniform(-decades / 2, decades / 2, (rows, columns + 1))
    started = time.monotonic()
    result = feynfit.solve(table[:, 1:], table[:, 0], time_limit=0.5, jobs=1)
    # The margin is for a busy machine. Without a deadline, these runs would take far longer.
    assert time.monotonic() - started < 5
    assert result.status != "exact"
    assert np.isfinite(result.predict(table[:, 1:])).all()


def test_a_million_rows_are_all_checked_in_little_memory():
    inputs = np.random.default_rng(2).uniform(1, 5, (10**6, 4))
    target = inputs[:, 0] * inputs[:, 1] / inputs[:, 2]
    target[999_998] *= 1.001
    tracemalloc.start()
    try:
        result = feynfit.solve(inputs, target, jobs=1, memory_limit=0.05)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (result.best.text, result.outliers) == ("x0*x1/x2", (999_998,))
    assert result.status != "exact"
    assert peak < 0.05e9 + 3 * (inputs.nbytes + target.nbytes)


def test_ctrl_c_gives_the_best_so_far_and_stops_the_threads():
    def press(progress):
        if progress.best.error < 0.1:
            pressed.append(progress.best.error)
            if len(pressed) == 1:
                signal.raise_signal(signal.SIGINT)

    pressed, usual = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = feynfit.solve(X, ENDLESS, time_limit=600, jobs=2, progress=press)
    finally:
        assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    assert len(pressed) == 1
    assert result.best.error < 0.1
    assert any("interrupted" in note for note in result.notes)
    for thread in threading.enumerate():
        if thread.name.startswith("feynfit"):
            thread.join(10)
            assert not thread.is_alive()


@pytest.mark.parametrize("fault", ["read-only", "full"])
def test_kernels_run_where_their_cache_cannot_be_written(tmp_path, fault):
    # Files stand where the folders would go, since permissions do not bind root.
    blocked = tmp_path / ("__pycache__" if fault == "read-only" else "unused")
    blocked.touch()
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    (script := tmp_path / "script.py").write_text(full * (fault == "full") + A_KERNEL)
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert subprocess.check_output([sys.executable, script], env=os.environ | homes) == b"42\n"
    assert not list(tmp_path.rglob("*.nb[ci]"))


def test_a_bank_is_built_once_and_waits_for_room():
    workspace, built = Workspace(memory_limit=100), []

    def use(key):
        return workspace.cached(key, 45, lambda: built.append(key))

    use("first")
    use("first")
    with ThreadPoolExecutor(1) as pool:
        second = pool.submit(use, "second")
        with pytest.raises(TimeoutError):
            second.result(0.1)
        workspace.release()
        second.result(10)
    assert built == ["first", "second"]
    threading.Timer(0.05, workspace.close).start()
    with pytest.raises(Stopped):
        use("third")


def test_a_numerical_fault_costs_one_step_and_is_reported(monkeypatch):
    def overflow(*_):
        raise OverflowError("math range error")

    monkeypatch.setattr("feynfit.searches.power_law.PowerLaw.run", overflow)
    result = feynfit.solve(X, X[:, 0] * X[:, 1], jobs=1)
    assert (result.best.text, result.status) == ("x0*x1", "exact")
    assert sum("OverflowError" in note for note in result.notes) == 1
