import errno
import json
import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy

from feynfit.core.errors import InputError
from feynfit.core.files import write_atomically
from feynfit.core.result import Constant
from feynfit.core.storage import load

# Written by the first release. It must open in every later one, so never regenerate it.
VERSION_1 = Path(__file__).with_name("result-version-1.json")

m, v = sympy.symbols("m v")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.json"


def test_a_version_1_file_opens(result):
    stored = load(VERSION_1)
    assert stored == result
    assert stored.predict([[1.0, 2.0]]) == pytest.approx([3.312693271901], rel=1e-9)


def test_everything_survives_saving(make_result, path):
    result = make_result(('flow "rate"\n', "θ"), "__import__('os')")
    unsure = replace(result.best, constants=(Constant(1.0, math.inf),))
    result = replace(result, best=unsure, holdout_error=None, unused=("θ",))
    result.save(path)
    stored = load(path)
    assert stored == result
    np.testing.assert_array_equal(stored._sample.inputs, result._sample.inputs)
    np.testing.assert_array_equal(stored._sample.target, result._sample.target)
    assert stored._sample.rows == result._sample.rows
    json.loads(path.read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize(
    "expression",
    [
        sympy.Mul(2, m + v, evaluate=False),
        sympy.erf(m) * sympy.besselj(0, v) - sympy.E * sympy.sign(m) / 7,
        sympy.Piecewise((m, m > v), (0, True)) + sympy.Max(m, 1),
        10**40 * m**-1e-300,
        sympy.Integer(0),
    ],
)
def test_a_formula_keeps_its_form(result, path, expression):
    result = replace(result, best=replace(result.best, expression=expression))
    result.save(path)
    assert load(path).best.expression == expression


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.update(version=2), "version 2.*Upgrade"),
        (lambda data: data.pop("version"), "damaged"),
        (lambda data: data.pop("format"), "not a saved feynfit result"),
        (lambda data: data.pop("front"), "damaged: 'front' is missing"),
        (lambda data: data.update(status="perfect"), "damaged.*perfect"),
        (lambda data: data.update(names="mv"), "damaged"),
        (lambda data: data.update(ranges=[]), "damaged"),
        (lambda data: data["sample"]["target"].pop(), "damaged"),
        (lambda data: data["best"].update(tree=["Symbol", "q"]), "'q', which is not a column"),
        (lambda data: data["best"].update(tree=["sympify", "1"]), "no part of a formula"),
        (lambda data: data["best"].update(tree=["sin", "print(1)"]), "no part of a formula"),
        (lambda data: data["best"].update(tree=["sin", 1, 2]), "damaged"),
    ],
)
def test_a_changed_file_is_refused_with_the_reason(path, change, message):
    data = json.loads(VERSION_1.read_text())
    change(data)
    path.write_text(json.dumps(data))
    with pytest.raises(InputError, match=message):
        load(path)


@pytest.mark.parametrize("content", [b"", b'{"format": "feynf', b"\x80\x04K\x01.", b"[" * 10**5])
def test_a_file_that_is_not_json_is_refused(path, content):
    path.write_bytes(content)
    with pytest.raises(InputError, match="not valid JSON"):
        load(path)


def test_a_missing_file_is_named(path):
    with pytest.raises(InputError, match=r"Cannot read .*result\.json"):
        load(path)


def test_a_full_disk_leaves_the_old_file_and_no_litter(path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*result\.json"):
        write_atomically(path, "new")
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_writers_side_by_side_never_mix(path):
    def write_and_read(letter):
        write_atomically(path, letter * 100_000)
        text = path.read_text()
        return len(text), len(set(text))

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, "abcdefghijklmnop")) == {(100_000, 1)}


def test_a_link_and_the_permissions_are_kept(path):
    path.write_text("old")
    path.chmod(0o600)
    link = path.with_name("link")
    link.symlink_to(path)
    write_atomically(link, "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)
