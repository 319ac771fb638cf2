"""The fuzzers' targets without atheris: on their seeds, on damaged copies, and on what they have found."""

import random
import signal

import numpy as np
import pytest

import spinrisk as sr
from fuzz import targets
from fuzz.damage import damage
from fuzz.files import saved
from spinrisk.decide.realtime.monitor import Monitor
from support.tables import FLEET_ROWS, as_text

ROUNDS = {"tables": 500, "matlab": 100, "updates": 30, "numbers": 500}
HANG_S = 20
UNITS = as_text(FLEET_ROWS)


@pytest.mark.parametrize("name", targets.NAMES)
def test_every_seed_is_taken_and_damage_is_taken_or_refused(name):
    target, rng = targets.load(name), random.Random(0)
    assert [seed for seed in target.SEEDS if not targets.strictly(target, seed)] == []
    damaged = (damage(rng.choice(target.SEEDS), target.PIECES, rng) for _ in range(ROUNDS[name]))
    assert {targets.strictly(target, data) for data in damaged} == {True, False}


def test_a_parser_that_is_one_bit_off_is_found(monkeypatch):
    target = targets.load("numbers")
    parse = target.parse_numbers
    monkeypatch.setattr(target, "parse_numbers", lambda *given: np.nextafter(parse(*given), 0))
    with pytest.raises(AssertionError):
        targets.strictly(target, b"0.1")


def test_a_refused_update_that_changes_the_state_is_found(monkeypatch):
    def update(monitor, **_):
        monitor._steady_mw = 1.0
        raise sr.InputError("refused too late")

    monkeypatch.setattr(Monitor, "update", update)
    with pytest.raises(AssertionError):
        targets.strictly(targets.load("updates"), b'{"trip": "nobody"}')


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("matlab", b"140 0 5", b"140 0 -1e308"),
        ("matlab", b"[1 85", b"[1 1e308"),
        ("matlab", b"0 0 0 0 0 0];", b"0 0 0 0 0 -1e308];"),
        ("matlab", b"* 1.0;", b"* 1e308;"),
        ("tables", b"500,2,9", b"500,1e308,9"),
    ],
)
def test_a_number_that_would_overflow_is_refused(name, old, new):
    target = targets.load(name)
    seed = next(seed for seed in target.SEEDS if old in seed)
    assert not targets.strictly(target, seed.replace(old, new))


def test_a_reactance_in_a_case_whose_inverse_would_overflow_is_zero():
    case = targets.load("matlab").SEEDS[0].replace(b"0, 0.1, 0", b"0, 1e-320, 0")
    assert targets.strictly(targets.load("matlab"), case)
    assert sr.read_network(saved("case.m", case)).branches.reactance_pu[0] == 0


@pytest.fixture
def _no_hang():
    before = signal.signal(signal.SIGVTALRM, lambda *_: pytest.fail("it hangs"))
    signal.setitimer(signal.ITIMER_VIRTUAL, HANG_S)
    yield
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, before)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer of processor time")
@pytest.mark.usefixtures("_no_hang")
@pytest.mark.parametrize(
    ("data", "is_taken"),
    [
        pytest.param(f"fleet\nsep=;\t…x\n{UNITS}", True, id="tabs after sep"),
        pytest.param(f"fleet\n{UNITS}Total …x,1,1,1,1,1\n", False, id="spaces after Total"),
        pytest.param("demand\ntime,a…\n1,5\n", True, id="a long word in a heading"),
        pytest.param("factors\ntemperature,a …b\n1,5\n", False, id="spaces in a heading of factors"),
    ],
)
def test_a_long_run_does_not_hang(data, is_taken):
    assert targets.strictly(targets.load("tables"), data.encode()) == is_taken
