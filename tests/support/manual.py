"""Runs a page of the manual, and holds it to its figures. tests/release/test_manual.py has the rules."""

import ast
import contextlib
import io
import os
import re
import shlex
import sys
from decimal import Decimal
from pathlib import Path
from unittest.mock import patch

import spinrisk as sr
from support import serving

BLOCK = re.compile(
    r"^<!-- figures:\s(?P<code>.*?)\s-->\n(?P<paragraph>.*?)(?:\n\n|\Z)"
    r"|^(?:<!-- (?P<note>[^\n]*) -->\n+)?```(?P<language>\w*)\n(?P<text>.*?)^```",
    re.DOTALL | re.MULTILINE,
)
NUMBER = r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
FIGURE = re.compile(NUMBER + r"""|\bTrue\b|\bFalse\b|(?<=["'])\w+(?=["'])""")
TIME_OR_NUMBER = re.compile(r"\b\d\d:\d\d\b|" + NUMBER)
NO_CLAIM = re.compile(r"^#+ .*|\]\([^)]*\)|\bN-1\b", re.MULTILINE)


def agree(quoted, found):
    if not quoted[-1].isdigit() or quoted[0].isalpha() or found[0].isalpha() or ":" in quoted + found:
        return quoted == found
    shown = Decimal(quoted.replace(",", ""))
    return abs(shown - Decimal(found.replace(",", ""))) <= Decimal("0.5").scaleb(shown.as_tuple().exponent)


def figures_in(printed):
    return FIGURE.findall(printed.replace(",", " "))


def run_statement(statement, name, namespace):
    """What it prints, and then its value."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if not isinstance(statement, ast.Expr):
            exec(compile(ast.Module([statement], []), name, "exec"), namespace)
        elif (value := eval(compile(ast.Expression(statement.value), name, "eval"), namespace)) is not None:
            print(repr(value))
    return printed.getvalue()


def run_python(text, name, namespace):
    """Checks the comment after each statement, and gives what each one showed."""
    shown = []
    for statement in ast.parse(text).body:
        shown.append(run_statement(statement, name, namespace))
        found, line = figures_in(shown[-1]), text.splitlines()[statement.end_lineno - 1]
        for quoted in FIGURE.findall(line.partition("  # ")[2]):
            assert any(agree(quoted, figure) for figure in found), f"{line}\ngives {found}"
    return shown


def run_command(line, cli):
    words, given = shlex.split(line, comments=True)[1:], b""
    if "<" in words:
        words, given = words[:-2], Path(words[-1]).read_bytes()
    with patch.object(sys, "stdin", io.TextIOWrapper(io.BytesIO(given))):
        run = cli(*words)
    stated = re.search(r"# exit status (\d)", line)
    assert run.status in ([int(stated[1])] if stated else [0, 3]), (line, run.status, run.err)
    return run


def replace_rows(path, rows):
    table = {row.partition(",")[0]: row for row in path.read_text(encoding="utf-8").splitlines()}
    changed = {row.partition(",")[0]: row for row in rows.splitlines()}
    assert changed.keys() <= table.keys(), f"{path} lacks a row of {list(changed)}"
    path.write_text("\n".join((table | changed).values()) + "\n", encoding="utf-8")


def check_output(shown, printed):
    """Word for word, from the first to the last, but for what a line of `...` stands for."""
    parts = [" ".join(["", *part.split(), ""]) for part in re.split(r"^\.\.\.$", shown, flags=re.MULTILINE)]
    pattern = "(?:.* )?".join(re.escape(part[1:]) for part in parts)
    assert re.fullmatch(pattern, " ".join([*printed.split(), ""])), f"the page shows\n{shown}\nfor\n{printed}"


def check_prose(prose, known):
    for quoted in TIME_OR_NUMBER.findall(NO_CLAIM.sub("", prose)):
        assert any(agree(quoted, figure) for figure in known), f"nothing bears out {quoted} in\n{prose}"


def examples(text):
    blocks = [block.groupdict("") for block in BLOCK.finditer(text)]
    return [block for block in blocks if block["note"] != "not run"]


def commands(block):
    lines = block["text"].replace("\\\n", " ").splitlines() if block["language"] == "sh" else []
    return [line for line in lines if line.startswith("spinrisk ")]


class Reader:
    """Follows a page in the present folder, as its reader would."""

    def __init__(self, name, cli):
        self.name, self.cli = name, cli
        self.namespace = {"__name__": "example", "sr": sr}
        self.printed = ""

    def follow(self, text):
        for block in examples(text):
            self.run(block)

    def follow_tutorial(self, text):
        for section in re.split(r"^(?=## )", text, flags=re.MULTILINE):
            blocks = examples(section)
            shown = [TIME_OR_NUMBER.findall(listing(block)) for block in blocks]
            shown = [figure for figures in shown for figure in figures]
            for block in blocks:
                check_prose(block["paragraph"], shown + self.run(block))
            check_prose(BLOCK.sub("", section), shown)

    def run(self, block):
        """Gives the figures that the block works out for its paragraph."""
        kind, _, subject = block["note"].partition(": ")
        if block["code"]:
            return self.figures(block["code"], block["paragraph"])
        if kind == "file":
            Path(subject).parent.mkdir(exist_ok=True)
            Path(subject).write_text(block["text"], encoding="utf-8")
        elif kind == "rows of":
            replace_rows(Path(subject), block["text"])
        elif kind == "output":
            check_output(block["text"], self.printed)
        elif kind == "served":
            with patch.dict(os.environ, no_proxy="127.0.0.1"), serving.command(*subject.split()) as client:
                self.python(re.sub(r"http://[\d.:]+", client.url, block["text"]))
        elif block["language"] == "python":
            self.python(block["text"])
        if runs := [run_command(line, self.cli) for line in commands(block)]:
            self.printed = "".join(run.err + run.out for run in runs)
        return []

    def python(self, text):
        self.printed = "".join(run_python(text, self.name, self.namespace))

    def figures(self, code, paragraph):
        found = figures_in(run_python(code, self.name, self.namespace)[-1])
        quoted = [text for text in FIGURE.findall(paragraph) if text.strip("0.")]
        for figure in found:
            assert any(agree(text, figure) for text in quoted), (figure, paragraph)
        return found


def listing(block):
    """The text of a block, in which only an output has commas within its numbers."""
    return block["text"] if block["note"] == "output" else block["text"].replace(",", " ")
