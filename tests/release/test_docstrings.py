"""The docstrings that the reference is made from: each is complete, its example holds, and it is on one page."""

import inspect
import io
import re
from collections import Counter
from pathlib import Path

import pytest

import spinrisk as sr
from spinrisk.model.risk_model import ASSUMPTIONS
from support.docstrings import PUBLIC, examples, members, run_examples

DOCS = Path(__file__).resolve().parents[2] / "docs"


def unnamed_parameters(value):
    """Those that the text outside the examples never names. A function may leave the assumptions to RiskModel."""
    text = re.sub(r"(?ms)^ *>>>.*?(^ *$|\Z)", "", value.__doc__ or "")
    named = set(re.findall(r"\w+", text))
    if "RiskModel" in named and value is not sr.RiskModel and "model" in inspect.signature(value).parameters:
        named |= {"model", *ASSUMPTIONS}
    return [name for name in inspect.signature(value).parameters if name not in named and not name.startswith("_")]


def is_slow(value):
    """Loading these takes seconds."""
    return any(word in example.source for example in examples(value) for word in ("pypsa", "pandas", "sr.plot"))


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.slow] * is_slow(v)) for n, v in PUBLIC.items()])
def test_it_has_an_example_that_holds(name, tmp_path):
    assert examples(PUBLIC[name]), f"{name} has no example"
    for place, value in enumerate((PUBLIC[name], *members(PUBLIC[name]).values())):
        (folder := tmp_path / str(place)).mkdir()
        run_examples(name, value, folder)


def test_every_parameter_is_named():
    callables = {name: value for name, value in PUBLIC.items() if value is not sr.SpinriskWarning}
    assert {name: found for name, value in callables.items() if (found := unnamed_parameters(value))} == {}


def test_every_method_and_property_has_a_docstring():
    found = {f"{name}.{own}": member for name, value in PUBLIC.items() for own, member in members(value).items()}
    assert {"Monitor.update", "Risk.std_error", "Buses.replace", "ForecastError.normal"} <= set(found)
    assert [name for name, member in found.items() if not inspect.getdoc(member)] == []


def test_a_parameter_that_only_an_example_names_is_found():
    def function(load_mw, rtol):
        """Of `load_mw`.

        >>> function(1, rtol=2)
        """

    assert unnamed_parameters(function) == ["rtol"]


@pytest.mark.parametrize("example", [">>> 1 + 1\n3", ">>> import no_such_package", ">>> sr.Fleet([-1], 1)"])
def test_a_wrong_example_fails_and_is_not_skipped(example, tmp_path):
    with pytest.raises(BaseException, match="made up") as caught:
        run_examples("made up", type("Wrong", (), {"__doc__": example}), tmp_path)
    assert caught.type in (AssertionError, pytest.fail.Exception)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_every_name_is_on_one_page_of_the_reference(tmp_path):
    application = pytest.importorskip("sphinx.application")
    from sphinx import addnodes
    from sphinx.util.docutils import docutils_namespace

    only = {"include_patterns": ["api.rst", "api/*.rst"], "root_doc": "api"}
    with docutils_namespace():
        site = application.Sphinx(DOCS, DOCS, tmp_path, tmp_path, "dummy", only, status=None, warning=io.StringIO())
        site.builder.read()
    listed = site.env.toctree_includes["api"]
    signatures = [node for page in listed for node in site.env.get_doctree(page).findall(addnodes.desc_signature)]
    times = Counter(f"{node['module']}.{node['fullname']}".removeprefix("spinrisk.") for node in signatures)
    assert {name: times[name] for name in PUBLIC if times[name] != 1} == {}
