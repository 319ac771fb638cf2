"""Unit commitment risk by the PJM method."""

from __future__ import annotations

from spinrisk.model import checks
from spinrisk.model.fleet import Fleet
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.outage import OutageModel, Ties, outage_probability
from spinrisk.model.risk import Risk
from spinrisk.risk.kernel import RTOL, Losses, failing_from


def commitment_risk(
    fleet: Fleet,
    *,
    load_mw: float,
    lead_time_h: float = 1.0,
    outage_model: OutageModel = "linear",
    ties: Ties = "fail",
    forecast_error: ForecastError | None = None,
    rtol: float = RTOL,
) -> Risk:
    """The chance that the capacity still running at the end of the lead time is no more than the load."""
    losses = Losses(
        checks.instance("fleet", fleet, Fleet).capacity_mw,
        outage_probability(fleet, lead_time_h, outage_model),
        forecast_error,
    )
    reserve = float(fleet.capacity_mw.sum()) - checks.megawatts("load_mw", load_mw)
    return losses.tail(failing_from(reserve, ties), rtol)
