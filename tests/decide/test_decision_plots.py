import numpy as np
import pytest

import spinrisk as sr
from spinrisk.report.plots.canvas import new_figure
from spinrisk.report.plots.frontier import frontier
from spinrisk.report.plots.loading import loading
from spinrisk.report.plots.risk_across_load import risk_across_load
from support.systems import rts_copies

pytest.importorskip("matplotlib")
RTS = sr.cases.rts79()


def drawn(plot, result):
    figure = new_figure()
    ax = plot(result, ax=figure.add_subplot())
    figure.draw_without_rendering()
    return ax


def test_loading_before_and_after():
    fleet = RTS[:14].replace(names=[r"$\bad{$", *RTS.names[1:14]])
    decision = sr.schedule(fleet, load_mw=2006, max_risk=0.001, method="transfer")
    bars = {bars.get_label(): bars.datavalues for bars in drawn(loading, decision).containers}
    assert bars["loading before"] == pytest.approx([*decision.before.loading_mw, 0])
    assert bars["margin after"] == pytest.approx(decision.dispatch.margin_mw())


def test_loading_of_a_large_fleet():
    areas = drawn(loading, sr.economic_dispatch(rts_copies(5), load_mw=14000)).patches
    assert areas[0].get_data().values.sum() == pytest.approx(14000)


def test_frontier_marks_what_is_not_met():
    result = sr.frontier(sr.economic_dispatch(RTS[:13], load_mw=1995), max_risk=[0.01, 0.002, 1e-7])
    lines = {line.get_label(): line for line in drawn(frontier, result).lines}
    assert np.array_equal(lines["cost of the criterion"].get_ydata(), result.cost_per_h, equal_nan=True)
    assert lines["not met"].get_xdata().tolist() == [1e-7]


def test_risk_across_load():
    result = sr.risk_across_load(RTS)
    assert drawn(risk_across_load, result).lines[0].get_ydata() == pytest.approx(result.risk)


@pytest.mark.parametrize("plot", [loading, frontier, risk_across_load])
def test_another_kind_of_result_is_refused(plot):
    with pytest.raises(sr.InputError, match="not a Fleet"):
        plot(RTS)
