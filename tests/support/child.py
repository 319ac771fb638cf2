"""Runs code in a fresh interpreter, for what would spoil the process that runs the tests."""

import os
import signal
import subprocess
import sys
import textwrap
from contextlib import suppress
from pathlib import Path

_PRELUDE = "import numpy as np, spinrisk as sr\nfrom support.systems import random_dispatch, table_5\n"
_HUNG_AFTER_S = 300
_SETTINGS = ("SPINRISK_THREADS", "SPINRISK_VECTOR_LEVEL")


def run_child(code, **environment):
    """The finished process, which must succeed. The code has `np`, `sr`, `random_dispatch` and `table_5`."""
    inherited = {name: value for name, value in os.environ.items() if name not in _SETTINGS}
    paths = os.pathsep.join(filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]))
    with subprocess.Popen(
        [sys.executable, "-c", _PRELUDE + textwrap.dedent(code)],
        env={**inherited, "PYTHONPATH": paths, "OMP_NUM_THREADS": "1", **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as child:
        try:
            out, err = child.communicate(timeout=_HUNG_AFTER_S)
        finally:
            if child.poll() is None:
                _kill_with_its_children(child)
    assert child.returncode == 0, f"status {child.returncode}\n{out}\n{err}"
    return subprocess.CompletedProcess(child.args, 0, out, err)


def _kill_with_its_children(child):
    with suppress(AttributeError, ProcessLookupError):
        os.killpg(child.pid, signal.SIGKILL)
    child.kill()
