"""The public names, and a runner for the examples in their docstrings."""

import contextlib
import doctest
import importlib.util
import inspect
import logging
import sys
import warnings

import numpy as np
import pytest

import spinrisk as sr

OPTIONAL = {"matplotlib", "pandas", "pandapower", "powerio", "pyarrow", "pypsa"}


def public_names(module=sr, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        yield from public_names(value, f"{name}.") if inspect.ismodule(value) else [(prefix + name, value)]


PUBLIC = dict(public_names())


def members(value):
    """The public methods and properties that a class has from spinrisk."""
    bases = [base for base in reversed(getattr(value, "__mro__", ())) if base.__module__.startswith("spinrisk")]
    names = {name for base in bases for name, member in vars(base).items() if hasattr(member, "__get__")}
    found = {name: getattr(value, name) for name in sorted(names) if not name.startswith("_")}
    return {name: member for name, member in found.items() if not inspect.ismemberdescriptor(member)}


def examples(value):
    return doctest.DocTestParser().get_examples(value.__doc__ or "")


def missing_dependency(error):
    """The optional package whose absence caused this error, if any."""
    for cause in (error, error.__cause__):
        package = (cause.name or "").partition(".")[0] if isinstance(cause, ModuleNotFoundError) else None
        if package in OPTIONAL and importlib.util.find_spec(package) is None:
            return package
    return None


def run_examples(name, value, folder):
    """Fails at the first example that raises, warns, or prints something else. Each starts with only `sr` and `np`."""
    test = doctest.DocTest(examples(value), {"sr": sr, "np": np}, name, None, None, None)
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(), _tidied():
        patch.chdir(folder)
        patch.setenv("MPLBACKEND", "Agg")
        warnings.simplefilter("ignore", FutureWarning)
        try:
            doctest.DebugRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS).run(test)
        except doctest.DocTestFailure as failure:
            example = failure.example
            pytest.fail(f"{name}:\n>>> {example.source}should give\n{example.want}but gives\n{failure.got}", False)
        except doctest.UnexpectedException as failure:
            if package := missing_dependency(failure.exc_info[1]):
                pytest.skip(f"needs {package}")
            raise AssertionError(f"{name}:\n>>> {failure.example.source}") from failure.exc_info[1]


@contextlib.contextmanager
def _tidied():
    """PyPSA changes the level of logging, and a plot leaves its figure open."""
    level = logging.root.level
    if matplotlib := sys.modules.get("matplotlib"):
        matplotlib.use("Agg")
    try:
        yield
    finally:
        logging.root.setLevel(level)
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")
