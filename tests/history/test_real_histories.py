"""The manual's commands on public data give the figures that it quotes."""

import json
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).resolve().parents[2] / "docs"


def page_and_commands(name):
    text = (DOCS / name).read_text(encoding="utf-8")
    lines = text.replace("\\\n", " ").splitlines()
    return text, [shlex.split(line)[1:] for line in lines if line.startswith("spinrisk ")]


def rows_under(text, heading):
    table = text.partition(heading)[2].partition("\n\n")[0]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines()[2:]]


def test_a_month_in_australia(cli, data, tmp_path, monkeypatch):
    """The study is of the month's last evening alone, which has its peak."""
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    for name in ("generators.csv", "signals_dispatch.csv"):
        Path(name).write_bytes((data / "nem" / name).read_bytes())
    text, (rates, backtest, study) = page_and_commands("australia.md")
    for words, heading in ((rates, "| class |"), (backtest, "| | expected |")):
        printed, rows = " ".join(cli(*words).out.split()), rows_under(text, heading)
        assert len(rows) > 3
        assert [row for row in rows if " ".join(row) not in printed] == []
    lines = Path("signals_dispatch.csv").read_text().splitlines(keepends=True)
    Path("signals_dispatch.csv").write_text("".join([lines[0], *lines[-13:-10]]))
    found = json.loads(cli(*study, "--json").out)["rate_range"]
    peaks = [f"{found[end]['peak_cgrr']:.1e}" for end in ("low", "estimated", "high")]
    assert peaks == [row[2] for row in rows_under(text, "| rates |")]
    assert {unit["name"] for unit in found["units"][:2]} == {"MURRAY", "TUMUT3"}
    assert "How sure the rates are" in Path("june.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("place", "name", "folder"), [(0, "CAISO", "assetra"), (1, "wind", "rts-gmlc/timeseries/WIND")]
)
def test_a_reserve_holds_up_out_of_sample(cli, data, monkeypatch, place, name, folder):
    monkeypatch.chdir(data / folder)
    text, commands = page_and_commands("backtest.md")
    found = json.loads(cli(*commands[place], "--json").out)
    assert 0.985 <= found["covered"] <= 0.995
    assert found["mean_reserve_mw"] < found["fixed_reserve_mw"]
    figures = f"{found['covered']:.2%}", f"{found['mean_reserve_mw']:,.0f}", f"{found['fixed_reserve_mw']:,.0f}"
    assert [name, "0.5", *figures] in rows_under(text, "| history | split |")
