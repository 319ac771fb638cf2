"""Pins the public interface. Run this file as a script to add to interface.txt. It never takes a line away."""

import ast
import contextlib
import dataclasses
import hashlib
import inspect
import io
import json
import os
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import typer

import spinrisk as sr
from spinrisk.base.printing import Printable
from spinrisk.cli.main import COMMANDS, build_app, main
from spinrisk.serve.journal.store import Store
from spinrisk.serve.service import Service
from spinrisk.serve.web.app import build
from spinrisk.serve.web.rules import Rules

PINNED = Path(__file__).with_name("interface.txt")
FILES = {
    "units.csv": "name,capacity_mw,failure_rate_per_year,ramp_mw_per_min,cost_per_mwh\n"
    "G1,100,9,9,10\nG2,100,9,9,20\nG3,100,9,9,30\n",
    "generation.csv": "time,G1,G2,G3\n0,100,95,5\n1,100,999,5\n2,100,5,5\n",
    "network.toml": 'version = 1\n[network.buses]\nnames = ["A"]\nload_mw = [1]\n',
    "placed.csv": "name,bus,capacity_mw,loading_mw,failure_rate_per_year,ramp_mw_per_min\n"
    "G1,G7,300,100,9,20\nG2,G8,150,95,9,5\nG3,G8,10,5,9,1\n",
    "priced.csv": "name,bus,capacity_mw,loading_mw,failure_rate_per_year,ramp_mw_per_min,cost_per_mwh\n"
    "G1,G7,300,80,9,20,10\nG2,G8,150,95,9,5,30\n",
    "lines.toml": 'version = 1\n[network.buses]\nnames = ["G7", "G8"]\nload_mw = [0, 1]\n[network.branches]\n'
    'from_bus = ["G7"]\nto_bus = ["G8"]\nreactance_pu = 0.1\nnormal_mw = 90\nfailure_rate_per_year = 1\n',
    "dated.csv": "time,G1,G2,G3\n2024-01-01 00:00,100,5,0\n2024-01-01 01:00,100,95,5\n",
    "demand.csv": "time,G8\n0,200\n1,200\n2,110\n",
    "doubted.csv": "name,kind,capacity_mw,failure_rate_per_year,failure_rate_lower_per_year,ramp_mw_per_min,"
    "failure_rate_upper_per_year,loading_mw\nG1,coal,100,9,3,2,20,90\nG2,coal,100,9,3,2,20,90\nG3,gas,100,9,3,2,20,50\n",
    "metered.csv": "time,G1,G2,G3\n"
    + "".join(
        f"{step + 1},{90 * (step % 100 < 80)},{90 * (step % 100 < 80)},{95 - 40 * (step % 200 > 120)}\n"
        for step in range(400)
    ),
    "forecasts.csv": "time,forecast_mw,actual_mw\n"
    + "".join(f"2024-01-{day:02} 12:00,100,{90 + day % 7 * 4}\n" for day in range(1, 29)),
    "standby.toml": 'version = 1\n[[interruptible_load]]\nname = "G9"\nload_mw = 15\nready_min = 30\n',
}
UPDATES = '{"id": 1, "load_mw": 1950, "trip": ["G7"]}\n{"trip": ["G99"]}\n'
PRICES = "--reserve-price 10 --lost-load-price 500"
RUNS = [
    "assess rts79 --load 1995 --error-sd 10",
    "assess placed.csv --model lines.toml",
    "assess doubted.csv --rate-range",
    "backtest doubted.csv --history metered.csv --step 5",
    "backtest --load-history forecasts.csv",
    "check units.csv",
    "check units.csv --generation generation.csv --error-sd 10",
    "check --model network.toml",
    "commit rbts --load 111 --max-risk 0.001 --min-healthy 0.9 --security --frequency --greatest-load",
    "commit rbts --load 111 --standby standby.toml",
    "commit rts79 --load 1995 --required-margin 150 --max-response-risk 1e-6",
    "commit rts79 --load 1995 --required-margin 150 --response-tables --states 3",
    "security rbts --load 111 --breach n-1 --max-risk 0.01",
    "copt rbts --units 3",
    "dispatch rts79 --load 1995 --max-risk 0.002698 --start",
    "dispatch rts79 --load 1995 --max-risk 0.002698 --start --method transfer --steps",
    "dispatch priced.csv --model lines.toml --max-risk 0.01 --avoidable-only",
    f"reserve rbts --load 111 --error-sd 5 {PRICES} --coverage 0.99 --reserve 30 --load-percent 5",
    "plan units.csv --demand demand.csv --step-length 1 --max-risk 1e-4",
    "study units.csv --generation dated.csv --max-risk 1e-4 --repair plan",
    "rates doubted.csv --history metered.csv --step 5",
    "study doubted.csv --generation generation.csv --max-risk 1e-4 --rate-range",
    "simulate rts79 --load 1995 --samples 10000",
    "study units.csv --generation generation.csv --max-risk 1e-4 --commitment-risk --well-being --repair schedule "
    "--output steps.csv",
    "study placed.csv --generation generation.csv --model lines.toml --demand demand.csv --confidence 0.9 "
    "--output on_network.csv",
    "journal journal.db --audit --keep-days 0",
    "watch rts79 --load 1900 --max-risk 0.002698",
]


def arguments(path, function):
    """Each argument with its place, or `*` if it is given by keyword."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")]
    yield f"{path}()"
    for place, parameter in enumerate(parameters):
        kind = {parameter.KEYWORD_ONLY: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, place)
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{path}({kind}: {parameter.name}{default})"


def members(path, kind):
    yield f"class {path}"
    # A result is only ever made by spinrisk, so its constructor is no part of the interface.
    if not (dataclasses.is_dataclass(kind) and issubclass(kind, Printable) and not hasattr(kind, "__post_init__")):
        yield from arguments(path, kind.__init__) if inspect.isfunction(kind.__init__) else ()
    own = [base for base in kind.__mro__ if base.__module__.startswith("spinrisk")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        yield from arguments(f"{path}.{name}", member) if inspect.isroutine(member) else [f"{path}.{name}"]


def python_lines(module=sr, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from python_lines(value, f"{name}.")
        else:
            yield from (members if inspect.isclass(value) else arguments)(prefix + name, value)


def flag_lines():
    for name, command in typer.main.get_command(build_app()).commands.items():
        for flag in command.params:
            default = "" if flag.default is None or flag.default is False else f" = {flag.default}"
            yield from (
                f"spinrisk {name} {spelling}{default}"
                for spelling in flag.opts + flag.secondary_opts
                if spelling[0] == "-"
            )


def keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from keys(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            inner = f"{path}.{'NAME' if re.fullmatch(r'G[0-9]+', key) else key}"
            yield inner
            yield from keys(item, inner)


def json_lines():
    for line in RUNS:
        words, printed = shlex.split(line), io.StringIO()
        with (
            mock.patch.object(sys, "stdin", io.TextIOWrapper(io.BytesIO(UPDATES.encode()))),
            contextlib.redirect_stdout(printed),
            contextlib.suppress(SystemExit),
        ):
            main([*words, "--json"])
        assert printed.getvalue(), line
        for answer in printed.getvalue().splitlines() if words[0] == "watch" else [printed.getvalue()]:
            yield from keys(json.loads(answer), f"json {words[0]} ")
    for name in ("steps.csv", "on_network.csv"):
        header = Path(name).read_text(encoding="utf-8-sig").splitlines()[0]
        yield from (f"csv study {column}" for column in header.split(","))


def api_lines():
    """The service's routes and the keys of its answers, from its OpenAPI description."""
    with contextlib.closing(Store()) as store:
        described = build(Service(sr.Monitor(sr.cases.rts79(), max_risk=0.01), store, 60), Rules())[1].openapi()
    for path, methods in described["paths"].items():
        for method, route in methods.items():
            yield f"http {method} {path}"
            yield from (f"http {method} {path}?{parameter['name']}" for parameter in route.get("parameters", ()))
    for name, shape in described["components"]["schemas"].items():
        yield from (f"json serve {name}.{key}" for key in shape["properties"])


def interface():
    """Writes its inputs to the present folder."""
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    shutil.copy(Path(__file__).resolve().with_name("stored") / "journal-1.db", "journal.db")
    return sorted({*python_lines(), *flag_lines(), *json_lines(), *api_lines()})


def test_the_interface_is_as_pinned(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found, pinned = set(interface()), set(PINNED.read_text(encoding="utf-8").splitlines())
    assert sorted(pinned - found) == [], "these were promised"
    assert sorted(found - pinned) == [], "these are new: pin them if they are meant to be public"


def test_no_released_line_was_taken_from_the_list():
    released = PINNED.with_name("stored").joinpath("interface-28a4c0b.sha256").read_text().split()
    kept = {hashlib.sha256(line.encode()).hexdigest()[:8] for line in PINNED.read_text(encoding="utf-8").splitlines()}
    assert len(set(released) - kept) == 0


def test_every_command_has_its_json_pinned():
    assert {line.split()[0] for line in RUNS} | {"serve"} == set(COMMANDS)


def test_type_checkers_see_the_same_names():
    imports = [node for node in ast.walk(ast.parse(inspect.getsource(sr))) if isinstance(node, ast.ImportFrom)]
    seen = {alias.name: node.module for node in imports for alias in node.names if alias.asname}
    assert seen == {name: f"spinrisk.{home}" for name, home in sr._HOMES.items()} | dict.fromkeys(
        sr._MODULES, "spinrisk"
    )


def test_the_reference_names_everything():
    text = (PINNED.parents[2] / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in (*sr.__all__, *COMMANDS) if f"`{name}`" not in text] == []


def test_every_command_has_an_example(cli):
    for name in COMMANDS:
        assert f"spinrisk {name} " in cli(name, "--help").out.partition("Example")[2]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        pinned = PINNED.resolve()
        os.chdir(folder)
        lines = sorted({*interface(), *pinned.read_text(encoding="utf-8").splitlines()})
        os.chdir(pinned.parent)
    pinned.write_text("\n".join(lines) + "\n", encoding="utf-8")
