"""The literal matrices in a MATLAB file. Nothing in the file is ever run."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from spinrisk.base.printing import shown
from spinrisk.io.limits import MAX_NESTING
from spinrisk.io.source import Source
from spinrisk.io.tables.cells.numbers import CellError

# A quote straight after a value is the transpose operator.
_STRING = r"""(?<![\w)\]}.'])'[^'\n]{0,2000}(?:''[^'\n]{0,2000}){0,50}'|"[^"\n]{0,2000}\""""
_COMMENT = re.compile(rf"({_STRING})|[%#][^\n]*|(\.\.\.[^\n]*\n)")
_OUTSIDE = re.compile(rf"{_STRING}|[()\[\]{{}};,\n]")
_INSIDE = re.compile(rf"{_STRING}|[()\[\]{{}}]")
_ASSIGNS = re.compile(r"(?<![=<>~!])=(?!=)")
_JOINED = "\f"
"""Stands where '...' joined two lines, so that lines can still be counted."""

_PLAIN = re.compile(r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|Inf|inf|NaN|nan)")
_ARITHMETIC = re.compile(r"(?:[-+*/^()0-9.]|(?<=[0-9.])[eE](?=[-+]?[0-9])|(?<![\w.])(?:sqrt|pi|Inf|inf))+")
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf}


class Assignment(NamedTuple):
    line: int
    target: str
    value: str


def assignments(source: Source, encoding: str | None) -> Iterator[Assignment]:
    with source.text(encoding) as file:
        text = _without_comments(file.read())
    start = position = depth = 0
    line = 1
    while match := (_INSIDE if depth else _OUTSIDE).search(text, position):
        position, token = match.end(), match[0]
        depth += (token in "([{") - (token in ")]}")
        if not 0 <= depth <= MAX_NESTING:
            cause = f"has a {token!r} that closes nothing" if depth < 0 else ""
            here = line + _breaks(text[start:position])
            raise source.error(cause or f"is nested deeper than the limit of {MAX_NESTING}", row=here)
        if token in ";,\n":
            statement = text[start : match.start()]
            if equals := _ASSIGNS.search(statement):
                before = statement[: equals.start()]
                yield Assignment(line + _breaks(before), before.strip(), statement[equals.end() :])
            line += _breaks(statement) + (token == "\n")
            start = position
    if depth:
        raise source.error("has a bracket that is never closed; is the file cut short?", row=line)


def matrix_rows(assignment: Assignment) -> Iterator[tuple[int, list[str]]]:
    """Each row's line and entries, of a value in square brackets."""
    line = assignment.line
    for text in assignment.value.split("\n"):
        for row in text.split(";"):
            words = " ".join(row.strip().removeprefix("[").removesuffix("]").split())
            # '1 -2' is two entries, '1 - 2' is one.
            words = re.sub(r" ?([*/^]) ?| ?([-+]) |(\() | (\))", lambda match: match[0].strip(), words)
            if entries := words.replace(",", " ").split():
                yield line, entries
        line += 1 + text.count(_JOINED)


def text_rows(assignment: Assignment) -> list[list[str]]:
    """The texts in each row of a cell array."""
    rows: list[list[str]] = [[]]
    for token in re.findall(rf"{_STRING}|[;\n]", assignment.value):
        if token in ";\n":
            rows.append([])
        else:
            rows[-1].append(token[1:-1].replace("''", "'").strip())
    return [row for row in rows if row]


def evaluate(entry: str) -> float:
    """A number, or arithmetic on numbers such as 50/3."""
    if len(entry) <= 200:
        if _PLAIN.fullmatch(entry):
            return float(entry)
        # MATLAB groups a chain of powers from the left and Python from the right.
        if _ARITHMETIC.fullmatch(entry) and entry.count("^") <= 1 and "**" not in entry:
            try:
                return _value(ast.parse(entry.replace("^", "**"), mode="eval").body)
            except (SyntaxError, ValueError, ArithmeticError, KeyError, MemoryError):
                pass
    raise CellError(f"{shown(entry)} is not a number, or arithmetic on numbers")


def within_range(value: float) -> float:
    """Beyond 1e100 it is Inf, and below 1e-100 it is 0, so that arithmetic on a case's numbers cannot overflow."""
    return value * math.inf if abs(value) > 1e100 else value * (abs(value) >= 1e-100)


def _value(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name):
            return _CONSTANTS[name]
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_value(operand))
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_value(left), _value(right))
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument]):
            return math.sqrt(_value(argument))
    raise ValueError


def _without_comments(text: str) -> str:
    lines = re.split(r"\r\n?|\n", text.replace(_JOINED, " "))
    depth = 0
    for place, line in enumerate(lines):
        mark = line.strip()
        depth += mark in ("%{", "#{")
        if depth:
            lines[place] = ""
            depth -= mark in ("%}", "#}")
    return _COMMENT.sub(lambda match: match[1] or (_JOINED if match[2] else ""), "\n".join(lines) + "\n") + "\n"


def _breaks(text: str) -> int:
    return text.count("\n") + text.count(_JOINED)
