"""What the rest of a MATPOWER case does to its units: islands, the load, ramps and reserves."""

import json

import pytest

import spinrisk as sr
from support.tables import save

GIVEN = {"failure_rate_per_year": 8.76, "ramp_mw_per_min": 20}
FLAGS = ("--failure-rate", 8.76, "--ramp", 20, "--json")
UNITS = ((1, 70, 100), (2, 70, 110), (3, 0, 300))


@pytest.fixture
def case(tmp_path):
    """Three buses in a row. A unit is (bus, PG, PMAX), and may go on with its three ramp columns."""

    def write(more="", *, units=UNITS, load=(0, 140, 0), closed=1, third=2, name="row"):
        gens = [
            f"{bus} {pg} 0 0 0 1 100 1 {most} 0 0 0 0 0 0 0 {' '.join(ramps or '000')}"
            for bus, pg, most, *ramps in units
        ]
        text = f"""function mpc = {name}
        mpc.bus = [1 3 {load[0]} 0 0; 2 2 {load[1]} 0 0; 3 {third} {load[2]} 0 0];
        mpc.gen = [{"; ".join(gens)}];
        mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1; 2.0 3 0 0.1 0 0 0 0 0 0 {closed}];
        mpc.gencost = [{"2 0 0 2 10 0; " * len(units)}];
        {more}
        """
        return save(tmp_path, text, "row.m")

    return write


def risk(path, **options):
    return sr.cgrr(sr.read_dispatch(path, **GIVEN, **options)).value


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"closed": 0}, "Left out: 'G3'"),
        ({"third": "4.0"}, "'G3', the bus is isolated"),
        ({"third": "2*2"}, "isolated"),
    ],
)
def test_a_unit_that_is_cut_off_lends_no_margin(case, change, warning):
    assert risk(case()) == pytest.approx(1.999e-6)
    with pytest.warns(sr.SpinriskWarning, match=warning):
        assert risk(case(**change)) == pytest.approx(1.999e-3)
    with pytest.warns(sr.SpinriskWarning, match=warning):
        assert sr.read_fleet(case(**change), **GIVEN).names == ("G1", "G2")


def test_the_island_with_the_most_load_is_read(case):
    path = case(units=(*UNITS[:2], (3, 200, 300)), load=(0, 140, 200), closed=0)
    with pytest.warns(sr.SpinriskWarning, match="Left out: 'G1', 'G2', and 140 MW of load"):
        assert sr.read_dispatch(path, **GIVEN).load_mw == 200


@pytest.mark.parametrize(("ends", "sent", "arrives"), [("3 2", 50, 44), ("2 3", -44, 44)])
def test_a_dc_line_from_another_island_is_a_unit(case, ends, sent, arrives):
    line = f"mpc.dcline = [{ends} 1 {sent} 0 0 0 1 1 -99 99 0 0 0 0 1 0.1];"
    with pytest.warns(sr.SpinriskWarning, match="Left out: 'G3'"):
        dispatch = sr.read_dispatch(case(line, load=(0, 184, 0), closed=0), **GIVEN)
    assert (dispatch.fleet.names[2], dispatch.loading_mw[2], dispatch.margin_mw()[2]) == ("dcline 1", arrives, 0)
    assert len(sr.read_fleet(case(line), **GIVEN)) == 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"load": (0, 180, 0)}, "PG sums to 140 MW for a load of 180 MW, so it is no solution"),
        ({"load": (0, 100, 0)}, "for a load of 100 MW"),
        ({"more": "mpc.bus(:, PD) = mpc.bus(:, PD) * 1.25;"}, "for a load of 175 MW"),
        ({"more": "mpc.bus(2, 3) = peak;"}, "code at line 6 changes the load"),
        ({"units": [(1, mw, 2 * mw) for mw in (20, 30, 45, 50)]}, "every unit midway"),
    ],
)
def test_a_pg_that_is_no_solution_is_no_dispatch(case, cli, change, cause):
    path = case(**change)
    with pytest.raises(sr.InputError, match=f"{cause}.*--load"):
        sr.read_dispatch(path, **GIVEN)
    run = cli("assess", path, *FLAGS)
    assert (run.status, cause in " ".join(run.err.split())) == (2, True)
    assert cause in json.loads(cli("check", path, *FLAGS).out)["lacks"][0]
    assert cli("assess", path, "--load", 100, *FLAGS).status == 0


def test_losses_and_converted_units_are_no_fault(case):
    assert sr.read_dispatch(case(load=(0, 130, 0)), **GIVEN).load_mw == 140
    code = "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3; mpc.branch(:, [BR_R BR_X]) = ohms / base;"
    assert sr.read_dispatch(case(code, load=(0, 140_000, 0)), **GIVEN).load_mw == 140


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"load": (0, 141, 0)}, "headroom is overstated"),
        ({"load": (-60, 200, 0)}, "'PD at bus 1' is taken never to fail"),
        ({"more": "mpc.storage = [1 50]; mpc.areas = [1 1]; mpc.bus_geo = [1 2];"}, "in 'mpc.storage' is not read"),
        ({"more": "mpc.genfuel = {'ng'; 'ng'; 'ng'}; mpc.genfuel(3) = {'wind'};"}, "sets genfuel"),
    ],
)
def test_what_is_not_read_and_could_matter_is_named(case, change, warning):
    with pytest.warns(sr.SpinriskWarning, match=warning):
        sr.read_dispatch(case(**change), **GIVEN)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"more": "mpc.bus(3, BUS_TYPE) = NONE;"}, "row 6: sets the bus data by code"),
        ({"more": "mpc.bus(3, [2 3]) = 4;"}, "bus data by code"),
        ({"more": "if x mpc.branch(2, 11) = 0; end"}, "branch data by code"),
        ({"more": "mpc.branch(2, :) = [];"}, "branch data by code"),
        ({"more": "mpc.('bus') = other;"}, "by code"),
        ({"closed": "open"}, "row 4: BR_STATUS of branch: 'open' is not a number"),
        ({"closed": ""}, "row 4: this row of branch has 10 entries; it needs 11"),
        ({"units": [(9, 140, 200)]}, "GEN_BUS: is not in the bus matrix"),
        ({"more": "mpc.reserves.qty = [5; 5];"}, "has 2 entries for 3 generators"),
        ({"more": "mpc.reserves.zones = [1 1];"}, "has 2 columns for 3 generators"),
    ],
)
def test_a_network_that_cannot_be_taken_literally(case, change, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.read_fleet(case(**change), **GIVEN)


def test_the_texts_after_a_name_are_classes(case, tmp_path):
    names = "mpc.gen_name = {'East' 'ST' 'Lignite'; 'West' 'ST' 'Lignite'; 'Weir' 'ROR' 'River'};"
    assert risk(case(names), supplement=save(tmp_path, "fuel,responds\nRiver,no\n")) == pytest.approx(1.999e-3)


def margins(dispatch):
    return [dispatch.margin_mw(response_time_min=minutes).tolist() for minutes in (10, 30, 60)]


def test_every_ramp_column_binds(case):
    ramps = [("0", "40", "60"), ("0", "10", "90"), ("3", "60", "0")]
    path = case(units=[(1, 10, 500, *columns) for columns in ramps], load=(30, 0, 0))
    assert margins(sr.read_dispatch(path, failure_rate_per_year=1))[:2] == [[20, 10, 30], [60, 30, 90]]


@pytest.mark.parametrize(("name", "ramp", "warning"), [("row", 1, "binds as MW"), ("case_RTS_GMLC", 30, "MW/min")])
def test_equal_ramp_columns_mean_what_the_format_says_but_in_rts_gmlc(case, name, ramp, warning):
    with pytest.warns(sr.SpinriskWarning, match=warning):
        fleet = sr.read_fleet(case(units=[(1, 140, 500, "30", "30", "30")], name=name), failure_rate_per_year=1)
    assert fleet.ramp_mw_per_min[0] == ramp


@pytest.mark.parametrize("qty", ["[999; 24]", "[7 Inf 24]'"])
def test_reserves_cap_the_margin_at_any_response_time(case, cli, qty):
    path = case(f"mpc.reserves.zones = [0 1 0; 0 1 1]; mpc.reserves.req = [5; 5]; mpc.reserves.qty = {qty};")
    with pytest.warns(sr.SpinriskWarning, match="for 'G3', the ramp is held to reserves.qty"):
        dispatch, fleet = sr.read_dispatch(path, **GIVEN), sr.read_fleet(path, **GIVEN)
    assert margins(dispatch) == [[0, 40, 8], [0, 40, 24], [0, 40, 24]]
    assert (fleet.capacity_mw[2], fleet.ramp_mw_per_min[2]) == (300, 0.8)
    assert "Margin (reserve within 60 minutes) 64 MW" in " ".join(
        cli("assess", path, *FLAGS[:-1], "--response-time", 60).out.split()
    )


def test_reserves_that_code_sets_leave_no_margin(case):
    with pytest.warns(sr.SpinriskWarning, match="code at line 6 sets the limits on reserve"):
        assert not sr.read_fleet(case("mpc.reserves.qty = 25 * ones(3, 1);"), **GIVEN).responds.any()


@pytest.mark.filterwarnings("ignore:.*(merely repeat RAMP_AGC|wind or sun)")
@pytest.mark.parametrize(
    ("name", "load_mw"),
    [("1354pegase", 74752.94), ("_ACTIVSg200", 1488.27), ("_ACTIVSg2000", 68724.74), ("_RTS_GMLC", 8703.97)],
)
def test_solved_public_cases_are_dispatches(data, name, load_mw):
    assert sr.read_dispatch(data / f"matpower/case{name}.m", **GIVEN).load_mw == pytest.approx(load_mw)


def test_a_pglib_opf_case_is_not(data):
    with pytest.raises(sr.InputError, match=r"2,220\.5 MW for a load of 2,850 MW.*--load"):
        sr.read_dispatch(data / "pglib-opf/pglib_opf_case24_ieee_rts.m", **GIVEN)
