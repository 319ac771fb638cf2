"""Loads the extension and applies the settings for threads, vector instructions and time limits."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from spinrisk import _core
from spinrisk.base import checks

__version__ = _core.VERSION

parse_numbers, join_columns = _core.parse_numbers, _core.join_columns

_MAX_THREADS = 1024


def set_threads(count: int | None) -> None:
    """Set how many threads a large job uses. Results do not depend on it.

    Parameters
    ----------
    count
        From 1 to 1,024, or None for one for each core. The environment variable SPINRISK_THREADS sets the first value.

    Examples
    --------
    >>> before = sr.get_threads()
    >>> sr.set_threads(1)
    >>> sr.get_threads()
    1
    >>> sr.set_threads(before)
    """
    _core.set_threads(0 if count is None else checks.whole("count", count, at_least=1, at_most=_MAX_THREADS))


def get_threads() -> int:
    """How many threads a large job uses.

    Returns
    -------
    int
        The count that `set_threads` or SPINRISK_THREADS gave, or else one for each core.

    Examples
    --------
    >>> sr.get_threads() >= 1
    True
    """
    return _core.threads()


class _Limit(threading.local):
    deadline = math.inf


_LIMIT = _Limit()


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """In this block a long call of the core raises OutOfTimeError at that time, as `time.perf_counter` counts it."""
    outer, _LIMIT.deadline = _LIMIT.deadline, deadline
    _core.set_time_limit(deadline - time.perf_counter())
    try:
        yield
    finally:
        _LIMIT.deadline = outer
        _core.set_time_limit(outer - time.perf_counter())


def _apply_environment() -> None:
    if count := os.environ.get("SPINRISK_THREADS", "").strip():
        given = int(count) if count.isdecimal() else count
        _core.set_threads(checks.whole("SPINRISK_THREADS", given, at_least=1, at_most=_MAX_THREADS))
    if level := os.environ.get("SPINRISK_VECTOR_LEVEL", "").strip():
        _core.set_vector_ceiling(checks.choice("SPINRISK_VECTOR_LEVEL", level, ("portable", "avx2", "avx512")))


_apply_environment()
