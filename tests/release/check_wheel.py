"""Tests a wheel on the oldest and the newest Python of pyproject.toml's classifiers: `make test-wheel`.

The oldest gets the lowest version of each direct dependency that pyproject.toml allows, and the newest the highest.
Any arguments after the wheel go to pytest in place of the usual subset, as in `make test-wheel ARGS=tests/embedding`.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# Every command, the stored files, the reference values, and something for each dependency and extra.
TESTS = """
release/test_interface.py release/test_stored.py */test_*reference*.py cli/test_assess.py cli/test_watch.py
risk/test_cgrr.py risk/test_evaluator.py io/test_table.py io/test_workbook.py io/test_round_trip.py
io/test_case_files.py io/test_schedule.py io/test_hours.py decide/test_monitor_network.py serve/test_api.py
serve/test_playing.py::test_the_demonstration_needs_no_other_word
report/test_reports.py::test_a_study_report_has_every_part_in_order
study/test_dask.py::test_the_command_gives_the_same_output_on_a_cluster
"""
OLDEST_TESTS = """
with_pandapower/test_units.py io/test_pypsa_network.py
plan/test_in_pypsa.py::test_a_snapshot_out_of_reach_is_named_and_the_others_are_met
"""
EXTRAS = [f"--extra={name}" for name in ("report", "pandas", "parquet", "psse", "serve", "dask")]
# These two hold other libraries back, and not all that they need has a wheel for the newest Python.
OLDEST_EXTRAS = ["--extra=pypsa", "--extra=pandapower"]
# The oldest Matplotlib works with a later pyparsing, which then prints warnings.
OLDEST_EXTRAS += ["pyparsing>=3.2,<3.3"]
IMPORT_ALL = """
import importlib, pkgutil, sys, spinrisk
assert spinrisk.__file__.startswith(sys.prefix), f"{spinrisk.__file__} is not from the wheel"
for module in pkgutil.walk_packages(spinrisk.__path__, "spinrisk."):
    if module.name != "spinrisk.__main__":
        importlib.import_module(module.name)
"""
# The tests must find the wheel's code, and without cached bytecode each process would compile SciPy again.
ENVIRONMENT = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")}


def run(*command):
    if subprocess.run(command, cwd=ROOT, env=ENVIRONMENT | {"OMP_NUM_THREADS": "1"}).returncode:
        sys.exit(f"failed: {' '.join(map(str, command))}")


def answer(*command):
    """What a command prints, or nothing if it is missing or fails."""
    done = shutil.which(command[0]) and subprocess.run(command, capture_output=True, text=True)
    return done.stdout.strip() if done and not done.returncode else ""


def claimed():
    return re.findall(r"Python :: (3\.\d+)", (ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def interpreter(version):
    """One that is on the path or that uv or pyenv has, or else conda-forge's if micromamba can fetch it."""
    fetched = ROOT / f".venv-python-{version}"
    found = answer(sys.executable, "-m", "uv", "python", "find", "--system", "--no-project", f"cpython{version}")
    for python in filter(None, [found, Path(answer("pyenv", "prefix", version), "bin/python"), fetched / "bin/python"]):
        if answer(python, "--version").startswith(f"Python {version}."):
            return python
    if not shutil.which("micromamba"):
        sys.exit(f"Python {version} is needed: put it on the path, or install it with uv or pyenv")
    channel = ("--override-channels", "--channel", "conda-forge")
    run("micromamba", "create", "--yes", "--quiet", "--prefix", fetched, *channel, f"python={version}")
    return fetched / "bin/python"


def check(wheel, version, resolution, extras, tests):
    print(f"{wheel.name} on Python {version}, with the {resolution} dependencies", flush=True)
    uv, folder = (sys.executable, "-m", "uv", "--quiet"), ROOT / f".venv-wheel-{version}"
    run(*uv, "venv", "--clear", "--python", interpreter(version), folder)
    install = (*uv, "pip", "install", "--python", folder)
    # The wheel's own requirements would not count as direct ones, so they are read from pyproject.toml.
    run(*install, "--resolution", resolution, "--requirements", "pyproject.toml", "--group", "test", *extras, wheel)
    run(folder / "bin/python", "-c", IMPORT_ALL)
    run(folder / "bin/spinrisk", "--version")
    run(folder / "bin/pytest", "--quiet", "--disable-warnings", "-p", "no:cacheprovider", *tests)


def subset(listed):
    chosen = ["--quick"]
    for pattern, mark, name in (entry.partition("::") for entry in listed.split()):
        paths = sorted((ROOT / "tests").glob(pattern)) or sys.exit(f"there is no tests/{pattern}")
        chosen += [f"{path.relative_to(ROOT)}{mark}{name}" for path in paths]
    return chosen


def main(wheel, *arguments):
    (oldest, *_, newest), wheel = claimed(), Path(wheel).resolve()
    check(wheel, oldest, "lowest-direct", EXTRAS + OLDEST_EXTRAS, arguments or subset(TESTS + OLDEST_TESTS))
    check(wheel, newest, "highest", EXTRAS, arguments or subset(TESTS))


if __name__ == "__main__":
    main(*sys.argv[1:])
