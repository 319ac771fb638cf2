"""The error and the warning that spinrisk raises, and a collector that reports all problems at once."""

from __future__ import annotations

import importlib
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType, ModuleType
from typing import Any

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(os.path.abspath(__file__))) + os.sep
_PROBLEMS_SHOWN = 25
_WARNINGS_KEPT = 100
_WARNED: ContextVar[dict[str, None] | None] = ContextVar("warned", default=None)


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input: a `message`, and its `file`, `row` (a line, from 1), `unit` and `field`."""

    message: str
    file: str | None = None
    row: int | None = None
    unit: str | None = None
    field: str | None = None

    def __str__(self) -> str:
        place = [
            self.file,
            None if self.row is None else f"row {self.row}",
            None if self.unit is None else f"unit {self.unit!r}",
            self.field,
        ]
        where = ", ".join(part for part in place if part)
        return f"{where}: {self.message}" if where else self.message


class InputError(ValueError):
    """Bad input. It is a `ValueError`, and lists every fault that was found.

    Attributes
    ----------
    problems
        Each fault, with its `message` and its place: `file`, `row` (a file's line, from 1), `unit` and `field`. A part
        of the place that does not apply is None.

    Examples
    --------
    >>> try:
    ...     sr.Fleet([100, -5], 4)
    ... except sr.InputError as error:
    ...     print(error.problems[0].unit, error.problems[0].field)
    G2 capacity_mw
    """

    __module__ = "spinrisk"

    def __init__(self, problems: str | Problem | Iterable[Problem]) -> None:
        if isinstance(problems, str):
            problems = Problem(problems)
        self.problems: tuple[Problem, ...] = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        lines = [f"{len(self.problems)} problems:"]
        lines += [f"  - {problem}" for problem in self.problems[:_PROBLEMS_SHOWN]]
        if len(self.problems) > _PROBLEMS_SHOWN:
            lines.append(f"  ... and {len(self.problems) - _PROBLEMS_SHOWN} more")
        return "\n".join(lines)


class SpinriskWarning(UserWarning):
    """The answer stands, but something about it or its input deserves a look. It is a `UserWarning`.

    Examples
    --------
    To stop at any such doubt, make it an error.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sr.SpinriskWarning)
    ...     sr.Dispatch(sr.Fleet([100], 4), [110])
    Traceback (most recent call last):
    spinrisk.SpinriskWarning: loading_mw is above capacity, so the margin is taken as 0, for 'G1'
    """

    __module__ = "spinrisk"


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


class OutOfTimeError(Exception):
    """The core stopped a call at its time limit. It never reaches the user."""


class Problems:
    """Collects problems, so that one error can list them all."""

    def __init__(self, file: str | None = None) -> None:
        self.file = file
        self.found: list[Problem] = []

    def add(self, message: str, *, row: int | None = None, unit: str | None = None, field: str | None = None) -> None:
        self.found.append(Problem(message, self.file, row, unit, field))

    def take(self, check: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """What the check returns, or None if it finds a problem, which is kept."""
        try:
            return check(*arguments, **keywords)
        except InputError as error:
            self.found += error.problems
            return None

    def raise_any(self) -> None:
        if self.found:
            raise InputError(self.found)


def bad(field: str, message: str) -> InputError:
    """The error for one bad argument."""
    return InputError(Problem(message, field=field))


def warn(message: str) -> None:
    """Warn at the caller's own line, however deep in spinrisk the cause was found."""
    if (warned := _WARNED.get()) is not None and len(warned) < _WARNINGS_KEPT:
        warned[message] = None
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        level += 1
    warnings.warn(message, SpinriskWarning, stacklevel=level)


@contextmanager
def keeping_warnings() -> Iterator[None]:
    """Within it, `kept_warnings` gives those since the outermost such block began, for a result or a report."""
    outer = _WARNED.get()
    token = _WARNED.set({} if outer is None else outer)
    try:
        yield
    finally:
        _WARNED.reset(token)


def kept_warnings() -> tuple[str, ...]:
    return tuple(_WARNED.get() or ())


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}: install spinrisk with its [{extra}] extra"
        ) from error
