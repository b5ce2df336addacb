import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import sympy

from feynfit.core.result import Formula, Sample, Status
from feynfit.report import write_report

pytestmark = pytest.mark.filterwarnings("error")

HOSTILE = ("<script>alert(1)</script>", '温度 $\\x$ "><img src=x>')

# Added to a copy of the page, to measure what the browser made of it.
PROBE = """<script>
const box = selector => document.querySelector(selector).getBoundingClientRect();
document.title = JSON.stringify({
  stacked: box(".equation mfrac > :first-child").bottom <= box(".equation mfrac > :last-child").top,
  plots: [...document.querySelectorAll("svg")].map(svg => svg.getBoundingClientRect().height),
  overflows: document.documentElement.scrollWidth > window.innerWidth,
  elements: document.querySelectorAll("script, img").length,
  deepest: document.querySelector(".steps li li li").innerText,
  text: document.body.innerText,
});
</script>"""


def page_of(result, folder):
    write_report(result, folder / "report.html")
    return (folder / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def page(make_result, tmp_path_factory):
    return page_of(make_result(HOSTILE, "</title><b>"), tmp_path_factory.mktemp("report"))


def test_the_page_refers_to_nothing_outside_itself(page):
    assert not re.search(r"https?:|<link|<script|@import|url\((?!#)", page)
    assert all(link.startswith("#") for link in re.findall(r'href="([^"]*)"', page))


def test_names_stay_text(page):
    assert not re.search("<img|<b>", page)
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in page


@pytest.mark.skipif(shutil.which("chromium") is None, reason="Chromium is not installed")
def test_a_browser_typesets_the_formula_and_draws_the_plots(page, tmp_path):
    probed = tmp_path / "probed.html"
    probed.write_text(page.replace("default-src 'none';", "") + PROBE, "utf-8")
    command = [
        *("chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        *(f"--user-data-dir={tmp_path / 'profile'}", "--window-size=500,900"),
        *("--dump-dom", probed.as_uri()),
    ]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", dom)[1]))
    assert seen["stacked"]
    assert len(seen["plots"]) == 4
    assert min(seen["plots"]) > 150
    assert not seen["overflows"]
    assert seen["elements"] == 1  # The probe itself.
    assert seen["deepest"] == "Solved."
    text = " ".join(seen["text"].split())
    for words in ("1.2346 ± 0.0021", "fits down to the noise", "Rivals", *HOSTILE):
        assert words in text


def test_a_term_too_long_for_a_line_is_shown_as_text(result, tmp_path):
    m = sympy.Symbol("m")
    long = Formula(sympy.sqrt(sum(1.2345 * m**k for k in range(12))), 0.01, 300.0, result.names)
    assert f"<code>{long}</code>" in page_of(replace(result, rivals=(long,)), tmp_path)


def test_a_target_of_zeros_gets_a_page(result, tmp_path):
    zero = Formula(sympy.Integer(0), 0.0, 1.0, result.names)
    sample = Sample(np.ones((1, 2)), np.zeros(1), (0,))
    flat = replace(result, best=zero, front=(zero,), status=Status.EXACT, _sample=sample)
    assert "The formula is exact" in page_of(flat, tmp_path)


def test_one_input_gets_its_curve_and_many_rows_a_small_page(make_result, tmp_path):
    result = make_result(rows=5000)
    pole = Formula(1 / sympy.log(sympy.Symbol("m")), 1e-9, 9.0, result.names)
    page = page_of(replace(result, best=pole), tmp_path)
    assert 'aria-label="The data and the formula"' in page
    assert "1&nbsp;×&nbsp;10<sup>−9</sup>" in page
    assert len(page) < 500_000
