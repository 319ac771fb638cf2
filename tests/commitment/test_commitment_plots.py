import pytest

import spinrisk as sr
from commitment import twins
from spinrisk.report.plots import commitment as plots
from spinrisk.report.plots.canvas import new_figure

pytest.importorskip("matplotlib")

RBTS = sr.cases.rbts()
CASE = {"load_mw": 111, "lead_time_h": 4}


def drawn(plot, result):
    ax = plot(result, ax=new_figure().add_subplot())
    ax.figure.draw_without_rendering()
    return ax


def test_the_bars_of_area_risk_have_the_partial_risks_as_areas():
    awkward = sr.InterruptibleLoad(r"$\oops$", load_mw=15, ready_min=30)
    found = sr.area_risk(RBTS[:4], **CASE, standby=[twins.RAPID, awkward])
    areas = [bar.get_width() * bar.get_height() for bar in drawn(plots.area_risk, found).patches]
    assert areas == pytest.approx([period.partial_risk.value for period in found.periods])


def test_the_security_function_shows_its_limit_and_breach():
    found = sr.security_function(RBTS[:4], **CASE, max_risk=1e-3)
    curve, limit, breach = drawn(plots.security_function, found).lines
    assert list(curve.get_ydata()) == list(found.upper)
    assert (limit.get_ydata()[0], breach.get_xdata()[0]) == (1e-3, found.first_breach_h)


def test_well_being_as_bars_and_by_steps():
    found = sr.commit(RBTS, **CASE, max_risk=0.01, min_healthy=0.9)
    labels = [text.get_text() for text in drawn(plots.well_being, found.steps[0].well_being).texts]
    assert labels == ["0.00628742", "0.993713", "0"]
    assert list(drawn(plots.well_being, found).lines[1].get_ydata()) == [s.well_being.at_risk for s in found.steps]
    with pytest.raises(sr.InputError, match="must be a WellBeing"):
        plots.well_being(RBTS)
