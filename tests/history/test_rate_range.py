"""The range of a risk is the risk of the fleets at the ends of the intervals."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import spinrisk as sr

BASE = sr.cases.rts79()[:14].replace(kind=["hydro"] * 4 + ["steam"] * 10)
RATE = BASE.failure_rate_per_year
WIDTH = np.linspace(3, 1.2, 14)
FLEET = BASE.replace(failure_rate_lower_per_year=RATE / WIDTH, failure_rate_upper_per_year=RATE * WIDTH)
DERATING = FLEET.replace(
    derate_rate_per_year=5, derate_rate_lower_per_year=1, derate_rate_upper_per_year=9, derated_mw=BASE.capacity_mw / 2
)
LOADING = np.array([50] * 4 + [400, 400, 260] + [86] * 3 + [122] * 4, dtype=float)
STEPS = LOADING * np.linspace(0.9, 1, 12)[:, np.newaxis]


def moved(fleet, end, units=True):
    rates = [name for name in ("failure_rate", "derate_rate") if getattr(fleet, f"{name}_per_year") is not None]
    pairs = {name: [getattr(fleet, f"{name}{own}_per_year") for own in (f"_{end}", "")] for name in rates}
    return fleet.replace(**{f"{name}_per_year": np.where(units, *pair) for name, pair in pairs.items()})


@pytest.mark.parametrize("fleet", [FLEET, DERATING])
def test_one_moment(fleet):
    def risk(own):
        return sr.cgrr(sr.Dispatch(own, LOADING)).value

    found = sr.rate_range(sr.Dispatch(fleet, LOADING))
    assert (found.low.value, found.high.value) == (risk(moved(fleet, "lower")), risk(moved(fleet, "upper")))
    rises = {
        name: risk(moved(fleet, "upper", np.arange(14) == i)) / risk(fleet) - 1 for i, name in enumerate(BASE.names)
    }
    assert [unit.name for unit in found.units[:5]] == sorted(rises, key=rises.get, reverse=True)[:5]
    assert [unit.rise for unit in found.units] == pytest.approx([rises[unit.name] for unit in found.units], abs=1e-3)
    steam = risk(moved(fleet, "upper", np.arange(14) >= 4)) / risk(fleet) - 1
    assert (found.kinds[0].name, found.kinds[0].rise) == ("steam", pytest.approx(steam, abs=1e-3))


@pytest.mark.parametrize("fleet", [FLEET, DERATING])
def test_a_study(fleet):
    conditions = sr.Conditions(time=[str(step + 1) for step in range(12)], rate_factor={"steam": np.linspace(1, 3, 12)})

    def studied(own, **options):
        return sr.study(sr.Schedule.from_arrays(own, STEPS), max_risk=1e-4, conditions=conditions, **options)

    study, low, high = studied(fleet, rate_range=True), studied(moved(fleet, "lower")), studied(moved(fleet, "upper"))
    found = study.rate_range
    assert study.steps["cgrr_low_rates"].tolist() == low.steps["cgrr"].tolist()
    assert study.steps["cgrr_high_rates"].tolist() == high.steps["cgrr"].tolist()
    assert (found.high.mean_cgrr, found.high.violation_count) == (pytest.approx(high.mean_cgrr), high.violation_count)
    assert found.low.violation_count == low.violation_count < high.violation_count
    first = np.array(BASE.names) == found.units[0].name
    assert found.units[0].rise == pytest.approx(
        studied(moved(fleet, "upper", first)).mean_cgrr / study.mean_cgrr - 1, 0.01
    )
    with ThreadPoolExecutor(2) as executor:
        assert studied(fleet, rate_range=True, executor=executor).rate_range == found
    assert "rate_range" not in high.to_dict()


def test_missing_and_wrong_intervals():
    some = FLEET.replace(
        failure_rate_lower_per_year=[None, *RATE[1:] / 2], failure_rate_upper_per_year=[None, *RATE[1:] * 2]
    )
    assert sr.rate_range(sr.Dispatch(some, LOADING)).without_interval == ("G1",)
    for fleet, words in (
        (BASE, "rate_range: needs intervals"),
        (FLEET.replace(failure_rate_per_year=RATE * 2), "outside its interval"),
        (FLEET.replace(failure_rate_lower_per_year=None), "failure_rate_lower_per_year: is missing"),
    ):
        with pytest.raises(sr.InputError, match=words):
            sr.rate_range(sr.Dispatch(fleet, LOADING))


def test_the_command_line(cli, tmp_path):
    pytest.importorskip("matplotlib")
    sr.write_dispatch(sr.Dispatch(FLEET, LOADING), tmp_path / "now.csv")
    run = cli("assess", tmp_path / "now.csv", "--rate-range", "--max-risk", 3e-5, "--report", tmp_path / "now.html")
    assert (run.status, run.err) == (0, "")
    assert "Whether the criterion is met depends on them" in " ".join(run.out.split())
    assert "How sure the rates are" in (tmp_path / "now.html").read_text(encoding="utf-8")
    found = json.loads(cli("assess", tmp_path / "now.csv", "--rate-range", "--json").out)
    assert found["rate_range"]["low"]["upper"] < found["cgrr"]["lower"] < found["rate_range"]["high"]["lower"]
