"""Runs the manual's examples, and compares the figures that it quotes.

The Python blocks of a page run in order in one namespace, in an empty folder, and so does each `spinrisk` line
of a shell block. A comment before a block, `<!-- file: NAME -->`, writes it to that file; `<!-- not run -->`
skips it; `<!-- served: WORDS -->` runs it beside `spinrisk serve WORDS`.

Each figure in a comment after a statement must be, to its last digit, among those that the statement gives or prints.
Each figure that the code in a comment `<!-- figures: CODE -->` ends with must be quoted in the paragraph below it.
"""

import ast
import contextlib
import io
import re
import shlex
import sys
from decimal import Decimal
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import spinrisk as sr
from support import serving

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^<!-- figures:\s(?P<code>.*?)\s-->\n(?P<paragraph>.*?)(?:\n\n|\Z)"
    r"|^(?:<!-- (?P<note>[^\n]*) -->\n+)?```(?P<language>\w*)\n(?P<text>.*?)^```",
    re.DOTALL | re.MULTILINE,
)
FIGURE = re.compile(r"""(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?|\bTrue\b|\bFalse\b|(?<=["'])\w+(?=["'])""")


def agree(quoted, found):
    if not quoted[-1].isdigit() or quoted[0].isalpha() or found[0].isalpha():
        return quoted == found
    shown = Decimal(quoted.replace(",", ""))
    return abs(shown - Decimal(found)) <= Decimal("0.5").scaleb(shown.as_tuple().exponent)


def figures_of(statement, name, namespace):
    """Runs it, and gives the figures in its value and in what it prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if isinstance(statement, ast.Expr):
            print(repr(eval(compile(ast.Expression(statement.value), name, "eval"), namespace)))
        else:
            exec(compile(ast.Module([statement], []), name, "exec"), namespace)
    return FIGURE.findall(printed.getvalue().replace(",", " "))


def run_block(text, name, namespace):
    for statement in ast.parse(text).body:
        found, line = figures_of(statement, name, namespace), text.splitlines()[statement.end_lineno - 1]
        for quoted in FIGURE.findall(line.partition("  # ")[2]):
            assert any(agree(quoted, figure) for figure in found), f"{line}\ngives {found}"
    return found


def examples(page):
    blocks = [block.groupdict("") for block in BLOCK.finditer(page.read_text(encoding="utf-8"))]
    return [block for block in blocks if block["note"] != "not run"]


def commands(block):
    lines = block["text"].replace("\\\n", " ").splitlines() if block["language"] == "sh" else []
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("spinrisk ")]


def has_examples(page):
    return any(block["language"] == "python" or block["code"] or commands(block) for block in examples(page))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example", "sr": sr}
    for block in examples(page):
        if block["note"].startswith("file: "):
            path = Path(block["note"].removeprefix("file: "))
            path.parent.mkdir(exist_ok=True)
            path.write_text(block["text"], encoding="utf-8")
        elif block["note"].startswith("served: "):
            monkeypatch.setenv("no_proxy", "127.0.0.1")
            with serving.command(*block["note"].split()[1:]) as client:
                run_block(re.sub(r"http://[\d.:]+", client.url, block["text"]), page.name, namespace)
        elif block["language"] == "python":
            run_block(block["text"], page.name, namespace)
        elif block["code"]:
            for figure in run_block(block["code"], page.name, namespace):
                quoted = [text for text in FIGURE.findall(block["paragraph"]) if text.strip("0.")]
                assert any(agree(text, figure) for text in quoted), (figure, block["paragraph"])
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


@pytest.mark.parametrize(
    "line", ["1 / 3  # 0.334", "print(19380.96)  # 19,380.97", "x = 2  # 2", "'G5', True  # 'G5', False"]
)
def test_a_wrong_figure_is_caught(line):
    with pytest.raises(AssertionError):
        run_block(line, "example", {})


def test_the_readme_s_speeds_are_those_of_the_benchmarks():
    table = (ROOT / "README.md").read_text(encoding="utf-8").partition("## Speed")[2].partition("## ")[0]
    pattern = r"([\d,.]+)(?: ([um]s)|(x) as fast)"
    measured = re.findall(pattern, (ROOT / "docs" / "performance.md").read_text(encoding="utf-8"))
    for quoted, *kind in re.findall(pattern, table):
        in_ms = [(f"{float(n.replace(',', '')) / 1000}", "ms", "") for n, unit, _ in measured if unit == "us"]
        assert any(agree(quoted, n.replace(",", "")) for n, *other in measured + in_ms if other == kind), quoted
