import numpy as np
import pytest

import spinrisk as sr
from spinrisk.base.errors import Problems
from spinrisk.io.tables.table import read_table
from support.tables import save, whole

GEN = "rts-gmlc/SourceData/gen.csv"
PLEXOS = "rts-gmlc/PLEXOS/allTX/PLEXOS_DA_solution_{}.csv"


@pytest.mark.filterwarnings("ignore:.*merely repeat RAMP_AGC")
@pytest.mark.parametrize(
    ("file", "units", "capacity_mw"),
    [
        (GEN, 158, 14549.8),
        ("snl-progress/gen.csv", 122, 13138.4),
        ("pglib-uc/rts_gmlc/2020-07-06.json", 73, 8076),
        ("pglib-uc/ca/2014-09-01_reserves_3.json", 610, 47761.5),
        ("pglib-uc/ferc/2015-07-01_hw.json", 978, 177513.27),
        ("pglib-opf/pglib_opf_case24_ieee_rts.m", 33, 3405),
        ("matpower/case_RTS_GMLC.m", 158, 14549.8),
        ("matpower/case_ACTIVSg200.m", 49, 3379.59),
        ("matpower/case_ACTIVSg2000.m", 544, 96291.53),
        ("matpower/case1354pegase.m", 260, 128738.6),
    ],
)
def test_every_fleet_file_loads(data, tmp_path, file, units, capacity_mw):
    if file != GEN:
        with pytest.raises(sr.InputError, match="--failure-rate"):
            sr.read_fleet(data / file)
    fleet = sr.read_fleet(data / file, failure_rate_per_year=None if file == GEN else 4)
    assert (len(fleet), fleet.capacity_mw.sum()) == (units, pytest.approx(capacity_mw, rel=1e-12))
    sr.write_fleet(fleet, tmp_path / "copy.csv")
    assert sr.read_fleet(tmp_path / "copy.csv") == fleet


def test_a_case_with_no_finite_capacity_says_so(data):
    with pytest.raises(sr.InputError, match=r"no finite capacity.*all 19 units"):
        sr.read_fleet(data / "matpower/case59.m", failure_rate_per_year=4)


def test_the_conventions_of_rts_gmlc(data):
    fleet = sr.read_fleet(data / GEN)
    assert (fleet.failure_rate_per_year == 0).sum() == 64
    assert {name.split("_")[1] for name in fleet[fleet.responds].names} == {"CT", "CC", "STEAM", "CSP"}
    assert fleet.start_time_min is None
    unit = fleet[["101_CT_1"]]
    assert (unit.failure_rate_per_year[0], unit.ramp_mw_per_min[0]) == (8760 / 450, 3)
    assert [round(sr.Dispatch(unit, [mw]).cost_per_h, 2) for mw in (8, 20)] == [1085.78, 2298.06]
    with pytest.raises(sr.InputError, match="has no loadings"):
        sr.read_dispatch(data / GEN)


def test_three_formats_of_one_system_agree(data):
    table = sr.read_fleet(data / GEN)
    with pytest.warns(sr.SpinriskWarning, match="merely repeat RAMP_AGC"):
        case = sr.read_fleet(data / "matpower/case_RTS_GMLC.m", failure_rate_per_year=1)
    uc = sr.read_fleet(data / "pglib-uc/rts_gmlc/2020-07-06.json", failure_rate_per_year=1)
    burning = [i for i, name in enumerate(table.names) if name.split("_")[1] in ("CT", "CC", "STEAM")]
    ours = table[burning]
    np.testing.assert_allclose(case[burning].ramp_mw_per_min, ours.ramp_mw_per_min)
    for other in (case[burning], uc[ours.names]):
        np.testing.assert_allclose(other.start_cost, ours.start_cost, atol=0.01)
        np.testing.assert_allclose(np.array(other.cost_curve), np.array(ours.cost_curve), rtol=1e-3)


def test_classes_fill_the_gaps_of_snl_progress(data, tmp_path):
    second = save(tmp_path, "Fuel,Failures per year\nWind,0.5\nSolar,0.25\n")
    rates = sr.read_fleet(data / "snl-progress/gen.csv", supplement=second).failure_rate_per_year
    assert ((rates == 0.5).sum(), (rates == 0.25).sum(), rates[0]) == (4, 25, 8760 / 450)


def test_the_plexos_schedule_gives_the_expected_risk(data):
    fleet = sr.read_fleet(data / GEN)
    with pytest.warns(sr.SpinriskWarning, match="offline: '212_CSP_1', '313_STORAGE_1'"):
        schedule = sr.read_schedule(fleet, *(data / PLEXOS.format(k) for k in ("generation", "commitment")))
    time, loading, online, problems = whole(schedule, 100)
    expected = [line.split(",") for line in (data / "rts-gmlc-expected-cgrr.csv").read_text().splitlines()[1:]]
    assert (time, problems) == ([row[0] for row in expected], {})
    for step in range(0, 336, 7):
        dispatch = sr.Dispatch(fleet[online[step]], loading[step, online[step]])
        margin, lower, upper = map(float, expected[step][1:])
        risk = sr.cgrr(dispatch)
        assert dispatch.margin_mw().sum() == pytest.approx(margin, abs=1e-6)
        assert risk.lower <= upper * (1 + 1e-9)
        assert risk.upper >= lower * (1 - 1e-9)


def test_a_history_with_gaps(data):
    table, problems = read_table(data / "assetra/CISO.csv"), Problems()
    column = table.find("raw demand")
    gaps = sum(row[column] in ("EMPTY", "MISSING") for row in table.rows)
    assert np.isnan(table.megawatts(column, problems)).sum() == gaps > 0
    assert (np.diff(table.times(problems)) == np.timedelta64(1, "h")).all()
    assert problems.found == []
