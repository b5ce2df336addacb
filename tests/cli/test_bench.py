import json
from pathlib import Path

import numpy as np
import pytest

METRE, AREA = [1, 0, 0, 0, 0], [2, 0, 0, 0, 0]
SIDES = [{"name": name, "low": 1, "high": 5, "units": METRE} for name in "ab"]
LAWS = [
    {"name": "ellipse", "formula": "pi*a*b", "variables": SIDES, "target_units": AREA},
    {"name": "walk", "formula": "a+2*b", "variables": SIDES, "paper": {"rows_needed": 100}},
]
QUICK = ("--rows", 200, "--jobs", 1)


def lines_of(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


@pytest.fixture
def suite(tmp_path):
    path = tmp_path / "shapes.jsonl"
    path.write_text("\n".join(map(json.dumps, LAWS)))
    return path


def test_a_run_is_judged_saved_and_plotted(feynfit, suite):
    run = feynfit("bench", suite, *QUICK, "--output", "out.jsonl", "--plot", "times.png")
    assert "Total: 2 exact and 2 recovered of 2, 0 wrongly called exact" in run.out
    ellipse, walk = lines_of("out.jsonl")
    assert (ellipse["found"], ellipse["units"], walk["units"]) == ("pi*a*b", True, False)
    assert Path("times.png").read_bytes().startswith(b"\x89PNG")


def test_workers_run_each_problem_once_a_seed(feynfit, suite):
    seeds = ("--seed", 0, "--seed", 1)
    run = feynfit("bench", suite, *QUICK, *seeds, "--workers", 2, "--output", "out.jsonl", "--json")
    assert run.json["summary"]["exact"] == 4
    saved = sorted((each["name"], each["seed"]) for each in lines_of("out.jsonl"))
    assert saved == [("ellipse", 0), ("ellipse", 1), ("walk", 0), ("walk", 1)]


def test_a_study_takes_over_saved_outcomes(feynfit, suite):
    walk = (suite, "--only", "walk", "--jobs", 1)
    first = feynfit("bench", *walk, "--rows", 10, "--output", "ten.jsonl", "--json").json
    study = ("--study", "rows", "--reuse", "ten.jsonl", "--json")
    second = feynfit("bench", *walk, *study, "--output", "study.jsonl").json
    assert second["outcomes"] == first["outcomes"]
    assert second["study"] == [{"name": "walk", "seed": 0, "rows": 10, "paper": 100}]
    assert feynfit("bench", *study, "--reuse", "study.jsonl", "--plot", "rows.svg").json == second
    assert "AI Feynman paper" in Path("rows.svg").read_text()


def test_only_earlier_failures_are_run_again(feynfit, suite):
    ellipse, walk = feynfit("bench", suite, *QUICK, "--json").json["outcomes"]
    Path("old.jsonl").write_text(f"{json.dumps(ellipse)}\n{json.dumps(walk | {'solved': False})}")
    again = feynfit("bench", suite, *QUICK, "--failed-in", "old.jsonl", "--json").json
    assert [each["name"] for each in again["outcomes"]] == ["walk"]


def test_generated_tables_hold_the_law_and_solve_with_their_units(feynfit):
    generate = ("generate", "feynman", "--only", "I.14.4", "--rows", 50, "--output", "data")
    assert feynfit(*generate).status == 0
    k, x, energy = np.loadtxt("data/I.14.4.csv", delimiter=",", skiprows=1).T
    assert len(energy) == 50
    np.testing.assert_allclose(energy, k * x**2 / 2, rtol=1e-14)
    units = ("--units", "data/I.14.4.units.csv")
    result = feynfit("solve", "data/I.14.4.csv", *units, "--jobs", 1, "--json").json
    assert result["best"]["formula"] == "k_spring*x**2/2"
    assert feynfit(*generate).refused("exists", "--force")
    assert feynfit(*generate, "--force").status == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), ["Name a suite"]),
        (("nosuch",), ["nosuch", "feynman"]),
        (("bonus", "--only", "Kepler"), ["Kepler"]),
        (("bonus", "--without", "luck"), ["luck", "symmetry"]),
        (("bonus", "--plot", "plot.doc"), [".png"]),
        (("shapes.jsonl", "--output", "shapes.jsonl"), ["would be lost"]),
        (("--reuse", "shapes.jsonl"), ["line 1"]),
    ],
)
def test_bad_requests_are_refused(feynfit, suite, arguments, words):
    assert feynfit("bench", *arguments).refused(*words)


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"formula": "a*c"}, "'c'"),
        ({"formula": "open('file', 'w')"}, "Cannot read the formula"),
        ({"variables": [{"name": "a", "low": 1}]}, "high"),
        ({"target_units": [1]}, "exponents"),
    ],
)
def test_a_bad_line_of_a_suite_is_named(feynfit, suite, change, word):
    suite.write_text(f"{json.dumps(LAWS[0])}\n{json.dumps(LAWS[1] | change)}")
    assert feynfit("bench", suite).refused("line 2", word)


def test_problems_are_spread_over_a_cluster(feynfit, suite):
    distributed = pytest.importorskip("distributed")
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        run = feynfit("bench", suite, *QUICK, "--scheduler", cluster.scheduler_address, "--json")
        assert cluster.workers[0].state.executed_count == 2
    assert run.json["summary"]["exact"] == 2
