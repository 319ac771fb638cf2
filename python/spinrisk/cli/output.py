"""Results to stdout, everything else to stderr, and the exit statuses."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from spinrisk.base.printing import plain, printable
from spinrisk.results.result import Result

BAD_INPUT = 2
CRITERION_NOT_MET = 3


def tell(line: str) -> None:
    """One line for the person at the terminal."""
    sys.stderr.write(printable(line) + "\n")


def print_json(value: Any) -> None:
    sys.stdout.write(json.dumps(plain(value), indent=2, allow_nan=False) + "\n")


def show(result: Result, *, as_json: bool) -> None:
    if as_json:
        print_json(result)
    else:
        from spinrisk.report.terminal import print_blocks

        print_blocks(result._shown())


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share done. The bar shows only on a terminal, and leaves no trace."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)
