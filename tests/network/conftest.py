import pytest

from spinrisk.risk.network import snapshot


@pytest.fixture
def work(monkeypatch):
    """Sets the limits on work, so that a small network meets them."""

    def limit(**seconds):
        for name, value in seconds.items():
            monkeypatch.setattr(snapshot, f"{name.upper()}_S", value)

    return limit
