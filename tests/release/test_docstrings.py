"""The docstrings that the reference is made from: each is complete, its example holds, and it is on one page."""

import dataclasses
import inspect
import io
import re
import sys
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


def text_of(kind):
    """Of the class and its bases, without the examples and without the signature that stands in for no docstring."""
    texts = [base.__doc__ or "" for base in kind.__mro__ if base.__module__.startswith(("spinrisk", __name__))]
    return re.sub(r"(?ms)^ *>>>.*?(^ *$|\Z)", "", "\n\n".join(t for t in texts if not re.match(r"\w+\(", t)))


def unnamed_fields(kind, held_by=""):
    """Of a dataclass and all that its fields hold. A field is named by its own class, or by one on the way to it."""
    text, found = f"{held_by}\n\n{text_of(kind)}", set()
    entries = re.findall(r"(?m)^ *(\w+(?:, \w+)*)(?: : .*)?$", text)
    named = {*re.findall(r"`(\w+)`", text), *", ".join(entries).split(", ")}
    named |= {name + ending for name in named for ending in named if ending.startswith("_")}
    for field in dataclasses.fields(kind):
        if field.name.startswith("_") or field.name == "model":
            continue
        found |= set() if field.name in named else {f"{kind.__name__}.{field.name}"}
        for word in re.findall(r"\w+", str(field.type)):
            part = getattr(sys.modules[kind.__module__], word, None)
            if dataclasses.is_dataclass(part) and part is not kind and part not in PUBLIC.values():
                found |= unnamed_fields(part, text)
    return found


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


def test_every_field_of_a_result_and_of_its_parts_is_named():
    kinds = [value for value in PUBLIC.values() if dataclasses.is_dataclass(value)]
    assert {sr.Explanation, sr.Study, sr.Advice} <= set(kinds)
    assert sorted(set().union(*map(unnamed_fields, kinds))) == []


@dataclasses.dataclass
class Part:
    shed_mw: float
    bus: str


@dataclasses.dataclass
class Whole:
    """Its `parts` each have a `bus`. The word risk is no name for a field."""

    parts: "tuple[Part, ...]"
    risk: float


def test_a_field_that_no_docstring_names_is_found():
    assert unnamed_fields(Whole) == {"Whole.risk", "Part.shed_mw"}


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
