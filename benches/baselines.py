"""What the kernel is measured against: NumPy, plain Rust, and other tools."""

import functools
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

HERE = Path(__file__).resolve().parent


def shift_and_add(weight, probability, threshold, cells):
    """Bounds on the tail from two outage tables cut at the threshold, with weights rounded down and up."""
    bounds = []
    for rounded in (np.floor, np.ceil):
        table, spare, reached = np.zeros(cells), np.empty(cells), 0.0
        table[0] = 1.0
        for shift, chance in zip(
            np.minimum(rounded(weight * cells / threshold), cells).astype(int), probability, strict=True
        ):
            reached += chance * table[cells - shift :].sum()
            moved = np.multiply(table[: cells - shift], chance, out=spare[: cells - shift])
            table *= 1 - chance
            table[shift:] += moved
        bounds.append(reached)
    return bounds


def cells_for(weight, probability, threshold, width):
    """About the fewest cells at which `shift_and_add` reaches that relative width."""
    cells = 4096
    for _ in range(12):
        lower, upper = shift_and_add(weight, probability, threshold, cells)
        excess = (upper / lower - 1) / width
        if 0.9 <= excess <= 1:
            break
        cells = int(cells * excess * 1.03)
    return cells


@functools.cache
def _native_program():
    command = ["cargo", "build", "--quiet", "--release", "--manifest-path", HERE / "native" / "Cargo.toml"]
    subprocess.run(command, check=True)
    return HERE / "native" / "target" / "release" / "spinrisk-baselines"


def native(*words, given=""):
    """The numbers that the program in native/ prints."""
    done = subprocess.run(
        [_native_program(), *map(str, words)], input=given, capture_output=True, text=True, check=True
    )
    return [float(word) for word in done.stdout.split()]


def peers(**case):
    """The risk and the seconds of each other tool."""
    python = HERE.parent / ".venv-peers" / "bin" / "python"
    if not python.exists():
        pytest.skip("`make bench` installs the peers")
    command = [python, HERE / "peers" / "run.py"]
    # The peers make large temporary arrays. Unless glibc keeps that memory, page faults can triple their time.
    environment = os.environ | {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**30)}
    done = subprocess.run(command, input=json.dumps(case), env=environment, capture_output=True, text=True, check=True)
    return json.loads(done.stdout)
