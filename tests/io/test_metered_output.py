"""What real meters show: noise around zero, units above their capacity, and units that the fleet lacks."""

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.model.schedule import is_idle
from support.tables import save

P = 0.002
FLEET = sr.Fleet([200, 200, 200], P * 8760, names=["North", "South", "Spare"], ramp_mw_per_min=8)
EITHER_OF_TWO = 1 - (1 - P) ** 2
TWO_OF_THREE = 3 * P**2 - 2 * P**3
NOISY = [[110, 110, 0], [110, 110, -0.4], [110, 110, 0.05], [110, 110, -6]]


def table(rows, names=FLEET.names):
    return [["time", *names], *([step, *row] for step, row in enumerate(rows, 1))]


def long_table(rows, names=FLEET.names):
    cells = ([step, *pair] for step, row in enumerate(rows, 1) for pair in zip(names, row, strict=True))
    return [["time", "unit", "MW"], *cells]


def risks(schedule):
    return sr.study(schedule, rtol=1e-9).steps["cgrr"].tolist()


@pytest.fixture(params=["wide", "long", "frame", "arrays"])
def schedule_of(request, tmp_path):
    def make(fleet, loading, online=None):
        if request.param == "arrays":
            return sr.Schedule.from_arrays(fleet, loading, online=online)
        if request.param == "frame":
            generation = pytest.importorskip("pandas").DataFrame(loading, range(1, len(loading) + 1), fleet.names)
        else:
            generation = save(tmp_path, (table if request.param == "wide" else long_table)(loading))
        return sr.read_schedule(fleet, generation, online and save(tmp_path, table(online), "online.csv"))

    return make


def test_an_idle_unit_lends_no_margin(schedule_of):
    with pytest.warns(sr.SpinriskWarning, match=r"meter noise.* for 'Spare';") as caught:
        assert risks(schedule_of(FLEET, NOISY)) == pytest.approx([EITHER_OF_TWO] * 4)
    assert len(caught) == 1


def test_a_commitment_settles_what_noise_means(schedule_of):
    assert risks(schedule_of(FLEET, NOISY, [[1, 1, 0]] * 4)) == pytest.approx([EITHER_OF_TWO] * 4)
    assert risks(schedule_of(FLEET, NOISY, [[1, 1, 1]] * 4)) == pytest.approx([TWO_OF_THREE] * 4)
    assert sr.study(schedule_of(FLEET, [[110, 110, 3]], [[1, 1, 0]])).bad_step_count == 1


@pytest.mark.filterwarnings("ignore:readings near zero")
def test_what_an_idle_unit_reads_can_still_be_lost(schedule_of):
    assert risks(schedule_of(FLEET, [[200, 200, 1.5]])) == pytest.approx([1 - (1 - P) ** 3])


def test_a_pump_holds_margin(schedule_of):
    assert risks(schedule_of(FLEET, [[110, 110, -50]])) == pytest.approx([TWO_OF_THREE])


def test_a_wind_farm_at_a_trickle_can_still_trip(schedule_of):
    fleet = FLEET.replace(responds=[True, True, False])
    assert risks(schedule_of(fleet, [[200, 200, 1.5]])) == pytest.approx([1 - (1 - P) ** 3])


@pytest.mark.parametrize(
    ("capacity_mw", "idle", "running"),
    [(600, [-30, 0, 6], [-31, 6.1]), (30, [-1.5, 0, 1], [-1.6, 1.1]), (0.4, [-0.02, 0, 0.02], [-0.03, 0.03])],
)
def test_noise_is_judged_by_the_size_of_the_unit(capacity_mw, idle, running):
    found = is_idle(np.array([*idle, *running, np.nan])[:, None], sr.Fleet([capacity_mw], 1))
    assert found[:, 0].tolist() == [True] * 3 + [False] * 3


def test_a_unit_well_above_its_capacity_spoils_no_step(schedule_of):
    fleet = FLEET.replace(capacity_mw=[200, 200, 30])
    with pytest.warns(sr.SpinriskWarning, match="above capacity, so the margin is taken as 0, for 'Spare'"):
        found = risks(schedule_of(fleet, [[110, 110, 36], [110, 110, 46]]))
    assert found == pytest.approx([EITHER_OF_TWO, np.nan], nan_ok=True)


@pytest.mark.parametrize("layout", [table, long_table])
def test_one_option_leaves_out_the_units_that_the_fleet_lacks(tmp_path, layout):
    rows = [[4, 110, 110, 90, 50], [-2, 110, 110, "n/a", 50], [8, 110, 110, 30, 50]]
    path = save(tmp_path, layout(rows, ["Roof", "North", "South", "Mill", "Spare"]))
    with pytest.raises(sr.InputError, match=r"(?s)'Roof'.*--skip-unknown-units"):
        sr.read_schedule(FLEET, path)
    said = r"left out: 'Mill', 'Roof'\. Together they give 44 MW on average, and the first up to 90 MW.*not counted"
    with pytest.warns(sr.SpinriskWarning, match=said) as caught:
        assert risks(sr.read_schedule(FLEET, path, skip_unknown_units=True)) == pytest.approx([TWO_OF_THREE] * 3)
    assert len(caught) == 1
    assert sr.read_schedule(FLEET, save(tmp_path, layout([[1, 2, 3]])), skip_unknown_units=True).fleet is FLEET


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,North,measure\n1,5,GW\n", "'measure' holds no loadings"),
        ("time,North,South (MWh)\n1,5,5\n", "unit 'South'.*not headed as power"),
        ("time,Roof\n1,5\n", "no column is named after a unit"),
        ("time,unit,MW\n1,Roof,5\n", "no row names a unit"),
        ("time,unit,MW\n1,North,5\n1,,70\n", "row 3: '' is not a unit"),
    ],
)
def test_what_is_no_unknown_unit_is_not_left_out(tmp_path, text, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.read_schedule(FLEET, save(tmp_path, text), skip_unknown_units=True)
