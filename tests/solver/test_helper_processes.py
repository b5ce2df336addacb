"""Helper processes take work from a run, and nothing depends on them."""

import subprocess
import sys
import time

import numpy as np
import pytest

import feynfit
from feynfit.solver.helpers import Helper, pool

RANDOM = np.random.default_rng(0)
X = RANDOM.uniform(1, 5, (600, 3))
NOISY = 1.7 * X[:, 0] / (X[:, 1] + X[:, 2]) * RANDOM.normal(1, 0.01, len(X))

UNGUARDED = """
import numpy, feynfit
print("started", flush=True)
table = numpy.random.default_rng(0).normal(size=(500, 3))
feynfit.solve(table[:, 1:], table[:, 0], jobs=2, time_limit=3)
"""


def answer(jobs):
    result = feynfit.solve(X, NOISY, jobs=jobs)
    return [formula.text for formula in result.front], result.steps


@pytest.fixture(scope="module")
def alone():
    return answer(jobs=1)


@pytest.fixture
def _ready(alone):
    while (helper := pool.borrow("", 1)) is None:
        pool.grow(1)
        time.sleep(0.05)
    helper.is_busy = False


@pytest.mark.usefixtures("_ready")
@pytest.mark.parametrize("killed_after", [None, 3])
def test_the_answer_is_that_of_one_job(alone, killed_after, monkeypatch):
    perform, done = Helper.perform, []

    def counted(helper, *arguments):
        if len(done) == killed_after:
            helper.kill()
        done.append(perform(helper, *arguments))
        return done[-1]

    monkeypatch.setattr(Helper, "perform", counted)
    assert answer(jobs=2) == alone
    assert len(done) >= 3


def test_a_script_without_a_guard_runs_once_and_ends(tmp_path):
    (script := tmp_path / "script.py").write_text(UNGUARDED)
    ended = subprocess.run(
        [sys.executable, "-W", "error", script], capture_output=True, timeout=120
    )
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, b"started\n", b"")
