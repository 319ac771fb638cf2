"""Runs the manual's examples.

The Python blocks of a page run in order in one namespace, in an empty folder, and so does each `spinrisk` line
of a shell block. A comment before a block, `<!-- file: NAME -->`, writes it to that file; `<!-- not run -->`
skips it.
"""

import io
import re
import shlex
import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^(?:<!-- (?P<note>[^\n]*) -->\n+)?```(?P<language>\w*)\n(?P<text>.*?)^```", re.DOTALL | re.MULTILINE
)


def examples(page):
    blocks = [block.groupdict("") for block in BLOCK.finditer(page.read_text(encoding="utf-8"))]
    return [block for block in blocks if block["note"] != "not run"]


def commands(block):
    lines = block["text"].replace("\\\n", " ").splitlines() if block["language"] == "sh" else []
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("spinrisk ")]


def has_examples(page):
    return any(block["language"] == "python" or commands(block) for block in examples(page))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for block in examples(page):
        if block["note"].startswith("file: "):
            Path(block["note"].removeprefix("file: ")).write_text(block["text"], encoding="utf-8")
        elif block["language"] == "python":
            exec(compile(block["text"], page.name, "exec"), namespace)
        for words in commands(block):
            given = b""
            if "<" in words:
                words, given = words[:-2], Path(words[-1]).read_bytes()
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(given)))
            run = cli(*words)
            assert run.status in (0, 3), (words, run.err)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
