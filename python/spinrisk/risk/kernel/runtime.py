"""Loads the extension and applies the settings for threads and vector instructions."""

from __future__ import annotations

import os

from spinrisk import _core
from spinrisk.base import checks

__version__ = _core.VERSION

_MAX_THREADS = 1024


def set_threads(count: int | None) -> None:
    """Set how many threads a large job uses; None means one for each core.

    Results do not depend on it. The environment variable SPINRISK_THREADS sets the first value.
    """
    _core.set_threads(0 if count is None else checks.whole("count", count, at_least=1, at_most=_MAX_THREADS))


def get_threads() -> int:
    """How many threads a large job uses."""
    return _core.threads()


def _apply_environment() -> None:
    if count := os.environ.get("SPINRISK_THREADS", "").strip():
        given = int(count) if count.isdecimal() else count
        _core.set_threads(checks.whole("SPINRISK_THREADS", given, at_least=1, at_most=_MAX_THREADS))
    if level := os.environ.get("SPINRISK_VECTOR_LEVEL", "").strip():
        _core.set_vector_ceiling(checks.choice("SPINRISK_VECTOR_LEVEL", level, ("portable", "avx2", "avx512")))


_apply_environment()
