"""What the plots of studies and outage tables draw, and how a plot is saved."""

import inspect

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.report.plots.canvas import new_figure, save_plot
from support.schedules import economic_schedule, random_schedule, random_steps
from support.systems import TABLE_5_MW

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")


def drawn(plot, result):
    """The lines of a plot by label, and its axes."""
    ax, settings = new_figure().add_subplot(), dict(matplotlib.rcParams)
    assert plot(result, ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert dict(matplotlib.rcParams) == settings
    return {line.get_label(): line for line in ax.lines}, ax


def test_every_public_plot_takes_axes_and_says_what_it_shows():
    assert len(sr.plot.__all__) == 17
    for name in sr.plot.__all__:
        plot = getattr(sr.plot, name)
        ax = inspect.signature(plot).parameters["ax"]
        assert (ax.kind, ax.default, bool(plot.__doc__)) == (ax.KEYWORD_ONLY, None, True), name


def test_risk_and_margin_over_time_show_every_step():
    study = sr.study(random_schedule(50), max_risk=0.004, well_being=True)
    lines, ax = drawn(sr.plot.risk_over_time, study)
    assert ax.get_yscale() == "log"
    assert lines["CGRR"].get_ydata()[:-1].tolist() == study.steps["cgrr_upper"].tolist()
    assert lines["criterion 0.004"].get_ydata()[0] == 0.004
    lines, _ = drawn(sr.plot.margin_over_time, study)
    assert lines["margin"].get_ydata()[:-1].tolist() == study.steps["margin_mw"].tolist()
    assert lines["largest loss"].get_ydata()[:-1].tolist() == study.steps["largest_loss_mw"].tolist()
    lines, _ = drawn(sr.plot.healthy_over_time, study)
    assert lines["healthy"].get_ydata()[:-1].tolist() == study.steps["healthy"].tolist()


def test_a_long_study_keeps_its_one_peak():
    fleet, loading, _ = random_steps(20_000, units=7)
    loading *= 0.1
    loading[12_345] = fleet.capacity_mw
    study = sr.study(sr.Schedule.from_arrays(fleet, loading, online=np.ones_like(loading)))
    heights = drawn(sr.plot.risk_over_time, study)[0]["highest CGRR"].get_ydata()
    assert len(heights) <= 257
    assert heights.max() == study.steps["cgrr_upper"][12_345] > 2 * np.median(heights)


def test_repair_over_time_shows_the_cost():
    study = sr.study(economic_schedule([900, 1995]), max_risk=0.002698, repair="redispatch")
    (band,) = drawn(sr.plot.repair_over_time, study)[1].patches
    assert band.get_data().values.tolist() == [0, study.repairs.highest_cost_per_h]


@pytest.mark.parametrize(
    "time",
    [
        ["2021-10-31 02:00:00+02:00", "2021-10-31 02:00:00+01:00", "2021-10-31 03:00:00+01:00"],
        ["2021-01-03", "2021-01-01", "2021-01-02"],
        ["2021-01-01", "2021-01-01", "2021-01-01"],
        ["2021-01-01", "soon", "2021-01-03"],
        ["a", "b", "c"],
    ],
)
@pytest.mark.parametrize("rate", [0, 5])
def test_awkward_times_and_zero_risks_stay_in_view(time, rate):
    fleet = sr.cases.rts79()[:13].replace(failure_rate_per_year=rate)
    lines, ax = drawn(sr.plot.risk_over_time, sr.study(sr.Schedule.from_arrays(fleet, [TABLE_5_MW] * 3, time=time)))
    x, y = lines["CGRR"].get_xydata().T
    assert (np.diff(x) > 0).all()
    assert ax.get_ylim()[0] < y.min() <= y.max() < ax.get_ylim()[1]


def test_the_outage_table():
    table = sr.copt(sr.cases.rbts()[:3], lead_time_h=4)
    lines, _ = drawn(sr.plot.outage_table, table)
    assert lines["this much or more"].get_ydata().tolist() == table.cumulative.tolist()
    assert lines["just this much"].get_xdata().tolist() == table.outage_mw.tolist()


def test_without_axes_a_plot_makes_its_own():
    from matplotlib import pyplot

    ax = sr.plot.outage_table(sr.copt(sr.cases.rbts()))
    assert ax is pyplot.gca()
    pyplot.close(ax.figure)


@pytest.mark.parametrize("name", ["repair_over_time", "healthy_over_time", "outage_table"])
def test_a_plot_of_what_is_not_there_is_bad_input(name):
    with pytest.raises(sr.InputError):
        getattr(sr.plot, name)(sr.study(random_schedule(2)))


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_a_plot_is_saved_by_its_suffix(tmp_path, suffix, start):
    save_plot(tmp_path / f"p.{suffix}", sr.plot.outage_table, sr.copt(sr.cases.rbts()))
    assert (tmp_path / f"p.{suffix}").read_bytes().startswith(start)


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(sr.InputError, match=r"\.png, \.svg or \.pdf"):
        save_plot(tmp_path / "p.txt", sr.plot.outage_table, sr.copt(sr.cases.rbts()))
    assert not list(tmp_path.iterdir())
