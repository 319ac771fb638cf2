import gc
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from spinrisk.cli.main import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=10)

ROOT = Path(__file__).parent
SLOW = """embedding report io/test_pypsa.py with_pandapower fuzz study/test_dask.py study/test_flow.py
simulate/test_interval.py simulate/test_recovery.py cli/test_outputs.py release/test_manual.py
io/test_pypsa_network.py decide/test_decision_plots.py commitment/test_commitment_plots.py
serve/test_page.py serve/test_description.py serve/test_playing.py serve/test_journal.py""".split()  # noqa: SIM905
QUICK_SEEDS = 3


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out slow tests and public data, and take fewer seeds")


def pytest_configure(config):
    settings.load_profile("quick" if config.getoption("--quick") else "seeded")


def pytest_ignore_collect(collection_path, config):
    return (config.getoption("--quick") and collection_path in [ROOT / name for name in SLOW]) or None


def pytest_collection_modifyitems(config, items):
    def is_quick(item):
        seed = getattr(item, "callspec", None) and item.callspec.params.get("seed")
        return not (item.get_closest_marker("slow") or "data" in item.fixturenames or (seed or 0) >= QUICK_SEEDS)

    if config.getoption("--quick"):
        items[:] = filter(is_quick, items)


def pytest_collection_finish():
    """The large libraries that are loaded by now would otherwise be walked by every full garbage collection."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def data():
    """The folder of public data, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data is not in ../shared/data")
    return folder


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process."""

    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
