"""Every Python example in the README and the manual runs."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^(?P<skip><!-- not run -->\s*\n)?```python\n(?P<code>.*?)^```", re.MULTILINE | re.DOTALL
)


def examples(text):
    """Each block to run, padded so that a traceback gives the page's own line numbers."""
    blocks = [block for block in BLOCK.finditer(text) if not block["skip"]]
    return ["\n" * text.count("\n", 0, block.start("code")) + block["code"] for block in blocks]


def test_blocks_are_found_in_order_unless_marked():
    text = (
        "```python\na\n```\n<!-- not run -->\n```python\nb\n```\n```sh\nc\n```\n```python\nd\n```"
    )
    assert examples(text) == ["\na\n", "\n" * 11 + "d\n"]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if examples(p.read_text("utf-8"))], ids=lambda page: page.name
)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    namespace = {"__name__": "__main__"}
    for code in examples(page.read_text("utf-8")):
        exec(compile(code, str(page), "exec"), namespace)  # noqa: S102
