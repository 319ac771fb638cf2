"""The closing section of a report: what its figures rest on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from spinrisk.base.printing import Table, show_mw
from spinrisk.model.fleet import Fleet
from spinrisk.report.page import Section
from spinrisk.risk.kernel.loss_model import RTOL
from spinrisk.risk.kernel.runtime import __version__

_DEFAULTS = {
    "lead_time_h": 1.0,
    "response_time_min": 10.0,
    "outage_model": "linear",
    "ties": "fail",
    "forecast_error": None,
    "rtol": RTOL,
}
_OUTAGE_MODELS = {
    "linear": "failure rate times lead time",
    "exponential": "exponential in the failure rate",
    "repairable": "from the failure rate and the repair time",
}


def with_defaults(options: dict[str, Any]) -> dict[str, Any]:
    return _DEFAULTS | options


def definition(options: dict[str, Any]) -> str:
    lost = "trips take" if options["forecast_error"] is None else "trips and forecast error take"
    return (
        f"The response risk (CGRR) is the chance that, within {options['lead_time_h']:g} h, {lost} more than the "
        f"other running units can make up in {options['response_time_min']:g} minutes."
    )


def assumptions(
    fleet: Fleet, options: dict[str, Any], max_risk: float | None, more: Sequence[tuple[str, str]] = ()
) -> Section:
    error = options["forecast_error"]
    rows = [
        ("criterion", "none" if max_risk is None else f"{max_risk:g}, judged on the upper bound"),
        ("lead time", f"{options['lead_time_h']:g} h"),
        ("response time", f"{options['response_time_min']:g} min"),
        ("chance of a trip", f"{_OUTAGE_MODELS[options['outage_model']]}; units fail independently"),
        ("a loss that just uses up the margin", "fails" if options["ties"] == "fail" else "passes"),
        (
            "forecast error",
            "none" if error is None else f"mean {show_mw(error.mean_mw)} MW, deviation {show_mw(error.sd_mw)} MW",
        ),
        ("relative width asked of the bounds", f"{options['rtol']:g}"),
        ("network", "not modelled: any margin can reach any load"),
        ("units", f"{len(fleet):,}, with {show_mw(float(fleet.capacity_mw.sum()))} MW"),
        ("units that hold no margin", f"{int((~fleet.responds).sum()):,}"),
        ("units taken never to fail", f"{int((fleet.failure_rate_per_year == 0).sum()):,}"),
        *more,
        ("version", f"spinrisk {__version__}"),
    ]
    return Section("Assumptions", [Table("", (), rows, text_columns=(0, 1))])
