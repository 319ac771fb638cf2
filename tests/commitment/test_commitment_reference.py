"""Values worked out independently for the papers' own cases."""

import numpy as np
import pytest

import spinrisk as sr
from commitment.twins import HOT, RAPID, SMELTER
from support import rts79
from support.systems import table_5

RBTS = sr.cases.rbts()
FIVE = RBTS[:5]
CASE = {"load_mw": 111, "lead_time_h": 4}


def digits(value, shown):
    """Equal to all the digits that are shown."""
    mantissa, _, exponent = shown.partition("e")
    last = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    return abs(float(value) - float(shown)) <= (0.5 * last if float(shown) else 1e-15)


@pytest.mark.parametrize(
    ("fleet", "options", "expected"),
    [
        (FIVE, {}, "0.9909900781 0.0089799920 2.9929901e-5"),
        (FIVE, {"method": "revised"}, "0.9913841910 0.0085858791 2.9929901e-5"),
        (FIVE, {"method": "revised", "enhancement_factor": 0.567}, "0.9914489206 0.0085211494 2.9929901e-5"),
        (FIVE, {"method": "revised", "required_reserve_mw": 18.5}, "0.9914383171 0.0085317530 2.9929901e-5"),
        (FIVE.replace(postponable_share=0.3), {}, "0.9936865157 0.0062988048 1.4679531e-5"),
        (FIVE, {"forecast_error": sr.ForecastError.seven_steps(4.44)}, "0.985057184 0.014872142 7.0673777e-5"),
        (RBTS[:4], {}, "0 0.9937125783 0.0062874217"),
    ],
)
def test_well_being(fleet, options, expected):
    found = sr.well_being(fleet, **CASE, **options)
    assert all(map(digits, (found.healthy, found.marginal, found.at_risk), expected.split())), found
    risk = sr.commitment_risk(fleet, **CASE, forecast_error=options.get("forecast_error"))
    assert found.at_risk == risk.value


def test_security_function():
    found = sr.security_function(FIVE, **CASE, times_h=[1, 2, 3, 4])
    assert all(map(digits, found.risk, ["1.8750470e-6", "7.4942805e-6", "1.6848847e-5", "2.9929901e-5"]))


def test_frequency_and_duration():
    found = sr.frequency_and_duration(FIVE, **CASE)
    assert digits(found.probability, "2.7564598e-5")
    assert digits(found.interval_frequency, "2.9082396e-5")
    assert digits(found.fractional_duration, "9.3869319e-6")


def test_standby_units():
    assert digits(RAPID.down_probability(10 / 60), "0.1951219512")
    assert digits(RAPID.down_probability(4), "0.2574416502")
    assert digits(HOT.down_probability(1), "0.000999001")
    assert digits(HOT.down_probability(4), "0.0242536137")


def test_modified_pjm_and_area_risk():
    assert digits(sr.commitment_risk(RBTS[:4], **CASE, standby=[RAPID, HOT]), "1.33320921e-3")
    found = sr.area_risk(RBTS[:4], **CASE, standby=[HOT, SMELTER, RAPID])
    parts = [period.partial_risk for period in found.periods]
    assert [period.joining for period in found.periods] == [(), ("rapid",), ("smelter",), ("hot",)]
    assert all(map(digits, parts, ["2.6253284e-4", "3.7967242e-4", "1.1272896e-4", "2.6557982e-5"]))
    assert digits(found, "7.8149221e-4")
    assert digits(found.risk_without_standby, "0.0062874217")


def test_response_well_being():
    found = sr.response_well_being(table_5(), required_margin_mw=150)
    assert digits(found.healthy, "0")
    assert digits(found.at_risk, "1.6857253e-7")
    dispatch = sr.Dispatch(sr.cases.rts79()[:14], [50] * 4 + [400] * 2 + [260] + [86] * 3 + [122] * 4)
    found = sr.response_well_being(dispatch, required_margin_mw=300)
    assert digits(found.healthy, "0.9983323024")
    assert digits(found.at_risk, "2.6932226e-7")


def test_verma_and_vijay_venu_commit_four_units_for_risk_and_five_for_health():
    assert len(sr.commit(RBTS, **CASE, max_risk=0.01).fleet) == 4
    found = sr.commit(RBTS, **CASE, max_risk=0.01, min_healthy=0.9)
    assert (len(found.fleet), found.reserve_mw, found.meets_criterion) == (5, 49, True)


def test_our_rts_79_is_the_published_one(data):
    def columns(name, first_line, places):
        rows = [line.split(",") for line in (data / "ieee-rts79" / name).read_text().splitlines()[first_line:]]
        return np.array([[float(row[i]) for i in places] for row in rows if len(row) > 3 and row[1].strip()]).T

    assert sorted(columns("G1979.TXT", 7, (0, 2)).T.tolist()) == rts79.units().T.tolist()
    # The file shifts its summer hours by one.
    assert np.sort(columns("H1979RTS.TXT", 2, (3,))[0]) == pytest.approx(np.sort(rts79.hourly_load_mw()), abs=1.1e-3)


def test_the_rts_79_loses_load_for_9_39418_hours_a_year():
    capacity, forced_outage_rate = rts79.units()
    loads, hours = np.unique(rts79.hourly_load_mw(), return_counts=True)
    assert (len(capacity), hours.sum()) == (32, 8736)
    # Over a lead time of one year, the linear model makes the yearly rate the outage probability.
    fleet = sr.Fleet(capacity, forced_outage_rate)
    risks = [sr.commitment_risk(fleet, load_mw=load, lead_time_h=8760, ties="pass").value for load in loads]
    assert digits(hours @ risks, "9.394175")
    table = sr.copt(fleet, outage_probability=forced_outage_rate)
    short = capacity.sum() - table.outage_mw < loads[:, None] - 1e-6
    assert digits(hours @ (short @ table.probability), "9.39418")
