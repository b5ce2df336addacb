import errno
import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from feynfit import api, load
from feynfit.core.result import Steps

QUICK = ("--jobs", 1, "--time-limit", 20)


def write(path, **columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="", encoding="utf-8")


@pytest.fixture
def energy(tmp_path):
    m, v = np.random.default_rng(0).uniform(1, 5, (2, 60))
    write(tmp_path / "energy.csv", m=m, v=v, E=m * v**2 / 2)
    return "energy.csv"


def test_the_formula_comes_first_then_the_evidence(feynfit, energy):
    run = feynfit("solve", energy, "--units", "kg,m/s,J", *QUICK)
    assert (run.status, run.err) == (0, "")
    assert run.out.startswith("E = m*v**2/2\n\nStatus: exact (60 rows")
    assert "\nFront\n" in run.out
    assert "\nSteps\n" in run.out
    assert "\x1b" not in run.out


def test_json_is_all_that_is_printed(feynfit, energy):
    result = feynfit("solve", energy, "--target", "m", "--json", *QUICK).json
    assert (result["status"], result["best"]["formula"]) == ("exact", "2*E/v**2")
    assert result["best"] in result["front"]


def test_a_whitespace_table_on_standard_input(feynfit):
    text = "".join(f"{a} {b}\t{a / b!r}\n" for a in range(1, 6) for b in range(2, 7))
    result = feynfit("solve", "-", "--json", *QUICK, stdin=text.encode()).json
    assert result["best"]["formula"] == "x0/x1"


def test_names_come_back_unchanged(feynfit):
    a, b = np.random.default_rng(0).uniform(1, 5, (2, 40))
    write("names.csv", **{"flow rate": a, "θ": b, "lambda": a * b})
    first = feynfit("solve", "names.csv", *QUICK).out.splitlines()[0]
    assert first.startswith("lambda = ")
    assert "flow rate" in first
    assert "θ" in first


def test_a_saved_result_predicts_and_warns_outside_its_range(feynfit, energy):
    assert feynfit("solve", energy, "--output", "fit.json", *QUICK).status == 0
    run = feynfit("predict", "fit.json", "-", stdin=b"v,m\n2,3\n10,2\n,2\n")
    assert run.out == "m,v,predicted E\n3.0,2.0,6.0\n2.0,10.0,100.0\n2.0,,\n"
    outside, empty = run.err.splitlines()
    assert '"v" is outside the range' in outside
    assert "line 3" in outside
    assert "line 4" in empty
    assert feynfit("predict", "fit.json", "-", stdin=b"v,q\n2,3\n").refused('no column "m"')
    assert feynfit("predict", "fit.json", energy, "--output", energy).refused("reads that file")


def test_the_report_is_written(feynfit, energy):
    assert feynfit("solve", energy, "--report", "fit.html", *QUICK).status == 0
    page = Path("fit.html").read_text("utf-8")
    assert page.lower().startswith("<!doctype html>")
    assert "exact" in page.lower()


def test_each_target_gets_its_own_result_and_file(feynfit):
    a, b = np.random.default_rng(0).uniform(1, 5, (2, 40))
    write("two.csv", a=a, b=b, u=a * b, v=a / b)
    targets = ("--target", "u", "--target", "v", "--output", "fit.json", "--json")
    results = feynfit("solve", "two.csv", *targets, *QUICK).json["targets"]
    assert [results[name]["best"]["formula"] for name in "uv"] == ["a*b", "a/b"]
    assert str(load("fit.v.json").best) == "a/b"


def test_error_bars_weight_the_rows(feynfit):
    random = np.random.default_rng(0)
    x, sigma = random.uniform(1, 5, 600), np.tile([1e-3, 1.0], 300)
    write("bars.csv", x=x, y=2.347 * x + sigma * random.standard_normal(600), error=sigma)
    run = feynfit("solve", "bars.csv", "--sigma", "error", "--output", "fit.json", *QUICK, "--json")
    assert (run.json["names"], run.json["target"]) == (["x"], "y")
    # Unweighted, the slope would be good to about 0.01.
    assert load("fit.json").predict([[3.0]]) == pytest.approx(3 * 2.347, abs=1e-3)


def test_derivatives_of_a_trajectory(feynfit):
    t = np.linspace(0, 6, 400)
    write("spring.csv", t=t, x=np.exp(-t / 4) * np.sin(t), v=np.exp(-t / 4) * np.cos(t))
    flags = ("--derivative-by", "t", "--target", "x", "--output", "fit.json", "--jobs", 1)
    assert feynfit("solve", "spring.csv", *flags, "--time-limit", 3).status == 0
    result = load("fit.json")
    assert result.names == ("x", "v")
    assert result.predict([[0.4, 0.3]]) == pytest.approx(0.3 - 0.4 / 4, abs=1e-3)


def test_ctrl_c_prints_and_saves_the_best_so_far(feynfit, monkeypatch):
    x, y = np.random.default_rng(0).uniform(1, 5, (2, 100))
    write("lawless.csv", x=x, y=y)
    solve_dataset, pressed = api.solve_dataset, []

    def press_once(progress):
        if progress.best is not None and not pressed:
            pressed.append(True)
            os.kill(os.getpid(), signal.SIGINT)

    def interrupted(dataset, **settings):
        return solve_dataset(dataset, **settings | {"progress": press_once})

    monkeypatch.setattr(api, "solve_dataset", interrupted)
    # A test run in the background starts with the signal ignored.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        run = feynfit("solve", "lawless.csv", "--output", "fit.json", "--json", *QUICK)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert run.status == 130
    assert any("interrupted" in note for note in json.loads(run.out)["notes"])
    assert load("fit.json").rows == 100


def test_a_failed_write_does_not_cost_the_result(feynfit, energy, monkeypatch):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    run = feynfit("solve", energy, "--output", "fit.json", *QUICK)
    assert (run.status, run.out.splitlines()[0]) == (1, "E = m*v**2/2")
    assert "No space left" in run.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", ["empty"]),
        ("x,y\n", ["no rows"]),
        ("x,y\n1,2\n3,4,5\n6,7\n", ["line 3"]),
        ("x,y\n1,2\n3,oops\n6,7\n8,9\n", ["line 3", '"y"', "oops"]),
        ("x,y\n1,2\ninf,4\n6,7\n", ["line 3", '"x"', "infinite"]),
    ],
)
def test_a_bad_table_gets_one_message(feynfit, text, words):
    Path("bad.csv").write_text(text)
    assert feynfit("solve", "bad.csv").refused("bad.csv", *words)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--target", "W"], ['"W"']),
        (["--sigma", "W"], ['"W"']),
        (["--units", "kg,m/s"], ["2", "3"]),
        (["--units", "kg,blorp,J"], ["blorp"]),
        (["--time-limit", "0"], ["time limit"]),
        (["--jobs", "0"], ["jobs"]),
        (["--operators", "+,frobnicate"], ["frobnicate"]),
        (["--constant", "c"], ["--constant"]),
        (["--guess", "m*(v"], ["m*(v"]),
        (["--with-time"], ["--derivative-by"]),
        (["--output", "energy.csv"], ["reads that file"]),
        (["--report", "nowhere/fit.html"], ["nowhere", "does not exist"]),
    ],
)
def test_a_bad_flag_gets_one_message(feynfit, energy, flags, words):
    assert feynfit("solve", energy, *flags).refused(*words)


def test_missing_and_mistaken_files(feynfit, energy):
    assert feynfit("solve", "absent.csv").refused("absent.csv")
    assert feynfit("predict", energy, energy).refused("energy.csv")
    assert feynfit("solve", energy, "--colour").status == 2


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"], ["--version"]])
def test_help_imports_no_numerical_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "feynfit", *arguments]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "feynfit" in run.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "sympy", "numba", "pandas", "pint", "matplotlib", "rich"}


def test_steps_are_shown_as_a_tree(feynfit, energy, monkeypatch):
    solve_dataset = api.solve_dataset
    steps = Steps(["Units.", "  Scaling: m.", "    A fit."])
    monkeypatch.setattr(
        api, "solve_dataset", lambda *a, **k: replace(solve_dataset(*a, **k), steps=steps)
    )
    assert feynfit("solve", energy, *QUICK).out.partition("\nSteps\n")[2].splitlines() == [
        "  - Units.",
        "    - Scaling: m.",
        "      - A fit.",
    ]
