"""Run this file as a script to write the stored checkpoint afresh (never after a release)."""

import errno
import gzip
import hashlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import sympy

import feynfit
from feynfit.searches.bruteforce import Span
from feynfit.solver.codec import Decoder, Encoder

STORED = Path(__file__).with_name("checkpoint-version-1.gz")

# Plain arithmetic gives the same table on every platform. No short formula fits Y.
X = 1 + np.arange(1, 301)[:, None] * np.array([389, 1213, 2711]) % 4001 / 1000
A, B, C = X.T
Y = np.sqrt(A + B * np.sqrt(B + np.sqrt(A * A * A + np.sqrt(B + A / B)))) * (C + 1 / (2 + C * C))

# The second save is written in full, and the process dies before it takes the first one's place.
DIES_WHILE_SAVING = """
import os, signal, sys, numpy, feynfit
table, path = numpy.load(sys.argv[1]), sys.argv[2]
replace = os.replace
def die(source, destination):
    if os.path.exists(path):
        os.kill(os.getpid(), signal.SIGKILL)
    replace(source, destination)
os.replace = die
feynfit.solve(table[:, :-1], table[:, -1], jobs=1, checkpoint=path)
"""


def solve(path, time_limit=0.3, X=X, y=Y, **settings):
    return feynfit.solve(X, y, time_limit=time_limit, jobs=1, checkpoint=path, **settings)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.fixture
def rungs(monkeypatch):
    """The rungs of the brute force that were run to their end on the table itself."""
    done, run = [], Span.run

    def spy(self, problem, rung, *rest):
        proposals = run(self, problem, rung, *rest)
        if problem.clean and problem.names == ("x0", "x1", "x2") and problem.target_name == "y":
            done.append(rung)
        return proposals

    monkeypatch.setattr(Span, "run", spy)
    feynfit.solve(X, X[:, 0])
    done.clear()
    return done


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "run.checkpoint"
    solve(path)
    return path.read_bytes()


def test_a_longer_limit_goes_on_from_where_the_run_stopped(path, rungs):
    def stop_after(count):
        def progress(_):
            if len(rungs) >= count:
                raise KeyboardInterrupt

        return progress

    solve(path, 60, progress=stop_after(2))
    before = list(rungs)
    solve(path, 120, progress=stop_after(len(before) + 2))
    after = rungs[len(before) :]
    # Only the rung that was under way may be run again.
    assert min(after) >= before[-1] >= 1
    assert max(after) > before[-1]


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="there is no kill -9")
def test_a_run_killed_while_saving_resumes(path, tmp_path, rungs):
    np.save(table := tmp_path / "table.npy", np.column_stack([X, Y]))
    killed = subprocess.run([sys.executable, "-c", DIES_WHILE_SAVING, table, path], timeout=120)
    assert killed.returncode == -signal.SIGKILL
    assert solve(path, 1e-6).best.error < 0.1 * Y.std()
    solve(path)
    assert 0 not in rungs


def test_a_finished_run_is_not_searched_again(path):
    random = np.random.default_rng(0)
    inputs = random.uniform(1, 5, (600, 2))
    noisy = inputs[:, 0] / inputs[:, 1] * random.normal(1, 0.01, 600)
    first = solve(path, 120, inputs, noisy)
    content, reports = path.read_bytes(), []
    again = solve(path, 120, inputs, noisy, progress=reports.append)
    assert (again.status, again.best.expression) == ("noise-floor", first.best.expression)
    assert not reports
    assert path.read_bytes() == content


def test_an_operator_of_the_users_own_is_resumed(path):
    x = sympy.Symbol("x")
    settings = {"operators": ["*", sympy.Lambda(x, sympy.erf(x / 3))], "X": X[:, :1]}
    y = np.array([float(sympy.erf(value / 3)) for value in X[:, 0]])
    first = solve(path, 60, y=y, **settings)
    assert first.best.expression.has(sympy.erf)
    assert solve(path, 1e-6, y=y, **settings).best.expression == first.best.expression


def test_a_checkpoint_of_version_1_resumes(path):
    path.write_bytes(gzip.decompress(STORED.read_bytes()))
    assert solve(path, 1e-6).best.error < 0.01 * Y.std()
    assert solve(path, 0.5).best.error < 0.01 * Y.std()


def test_fields_may_be_added_dropped_and_reordered():
    @dataclass
    class Record:
        dropped: int
        first: float
        second: np.ndarray

    encoder = Encoder({"Record": Record}, {})
    text = json.dumps(encoder.encode(Record(1, np.inf, np.arange(6.0).reshape(2, 3).T)))

    @dataclass
    class Later:
        second: np.ndarray
        first: float
        added: str = "default"

    read = Decoder({"Record": Later}, {}, {}, encoder.fields).decode(json.loads(text))
    assert (read.first, read.added) == (np.inf, "default")
    assert read.second.tolist() == [[0, 3], [1, 4], [2, 5]]


def resealed(content, old, new):
    header, body = content.split(b"\n", 1)
    body = body.replace(old, new)
    header = json.loads(header) | {"sha256": hashlib.sha256(body).hexdigest()}
    return json.dumps(header).encode() + b"\n" + body


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda content: b"", "damaged"),
        (lambda content: content[:40], "damaged"),
        (lambda content: content[: len(content) // 2], "checksum"),
        (lambda content: content.replace(b"true", b"false", 1), "checksum"),
        (lambda content: b"x,y\n1,2\n", "not a checkpoint"),
        (lambda content: content.replace(b'"version": 1', b'"version": 99'), "newer"),
        (lambda content: resealed(content, b'"Front"', b'"Unknown"'), "damaged"),
    ],
)
def test_a_damaged_file_is_refused_and_left_alone(path, saved, spoil, reason):
    path.write_bytes(spoil(saved))
    with pytest.raises(feynfit.InputError, match=reason):
        solve(path)
    assert path.read_bytes() == spoil(saved)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"y": np.append(Y[:-1], 1.0)}, "another table"),
        ({"names": ["a", "b", "c"]}, "other names"),
        ({"seed": 1}, "another seed"),
        ({"operators": ["+", "*"]}, "another list of operators"),
    ],
)
def test_another_runs_file_is_refused_and_left_alone(path, saved, change, reason):
    path.write_bytes(saved)
    with pytest.raises(feynfit.InputError, match=reason):
        solve(path, **change)
    assert path.read_bytes() == saved


def test_a_place_that_cannot_hold_a_checkpoint_is_named_at_once(tmp_path):
    with pytest.raises(feynfit.InputError, match="does not exist"):
        solve(tmp_path / "missing" / "run.checkpoint")
    with pytest.raises(feynfit.InputError, match="is not a file"):
        solve(tmp_path)


def test_a_full_disk_costs_neither_the_result_nor_the_last_checkpoint(path, saved, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path.write_bytes(saved)
    monkeypatch.setattr(os, "fsync", full)
    result = solve(path)
    assert result.best.error < 0.5 * Y.std()
    assert any("could not be saved: No space left" in note for note in result.notes)
    assert path.read_bytes() == saved
    assert list(path.parent.iterdir()) == [path]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        fresh = Path(folder, "run.checkpoint")
        # Go on until the file holds a network, a slice of one and an outcome that waits its turn.
        wanted = (b'"SmallSurface"', b'"Problem"', b'"Outcome"')
        for _ in range(20):
            solve(fresh, 1.5)
            if all(name in fresh.read_bytes() for name in wanted):
                break
        STORED.write_bytes(gzip.compress(fresh.read_bytes(), mtime=0))
