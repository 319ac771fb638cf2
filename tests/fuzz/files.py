"""What the targets that read files have in common."""

import tempfile
from pathlib import Path

import numpy as np

import spinrisk as sr

GIVEN = {"failure_rate_per_year": 1, "ramp_mw_per_min": "2%"}
_FOLDER = tempfile.TemporaryDirectory(prefix="spinrisk-fuzz-")


def saved(name, content):
    path = Path(_FOLDER.name, name)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def is_taken(read, *arguments):
    try:
        read(*arguments)
    except sr.InputError as error:
        if not error.problems or not str(error):
            raise AssertionError("the error names no cause") from error
        return False
    return True


def assert_finite(*arrays):
    assert all(np.isfinite(array).all() for array in arrays), arrays


def assert_kept(thing, write, read, name):
    """What was read is the same when it is stored and read again. Only control characters cannot be stored."""
    try:
        write(thing, path := saved(name, ""))
        assert read(path) == thing
    except sr.InputError as error:
        if "control character" not in str(error):
            raise AssertionError(f"what was read cannot be stored: {error}") from None


def check_fleet(path, **options):
    fleet = sr.read_fleet(path, **GIVEN, **options)
    assert_finite(fleet.capacity_mw, fleet.min_mw, fleet.failure_rate_per_year)
    assert_kept(fleet, sr.write_fleet, sr.read_fleet, "kept.csv")


def check_dispatch(path, **options):
    dispatch = sr.read_dispatch(path, **GIVEN, **options)
    assert_finite(dispatch.loading_mw)
    assert_kept(dispatch, sr.write_dispatch, sr.read_dispatch, "kept.csv")


def check_network(path, **options):
    network = sr.read_network(path, branch_failure_rate_per_year=0.3, **options)
    assert_finite(network.buses.load_mw, network.branches.reactance_pu, network.branches.failure_rate_per_year)
