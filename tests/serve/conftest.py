import threading
import warnings

import pytest

import spinrisk as sr
from spinrisk.serve.situation import Situation
from support.serving import PATIENCE_S, served


@pytest.fixture(autouse=True)
def _warnings_go_to_the_log_alone():
    """As the command has it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.SpinriskWarning)
        yield


@pytest.fixture
def client():
    with served() as own:
        yield own


class Brake:
    """Holds each call of a method of `Situation` until it is released. `loads` are of the calls that have begun."""

    def __init__(self, monkeypatch, name):
        self.loads, self._released, method = [], threading.Event(), getattr(Situation, name)

        def held(situation, *arguments):
            self.loads.append(situation.units.present_load_mw)
            assert self._released.wait(PATIENCE_S)
            return method(situation, *arguments)

        monkeypatch.setattr(Situation, name, held)

    def release(self):
        self._released.set()


@pytest.fixture
def brake(monkeypatch):
    made = []
    yield lambda name: made.append(Brake(monkeypatch, name)) or made[-1]
    for own in made:
        own.release()
