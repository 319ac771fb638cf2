"""The closing section of a report: what its figures rest on."""

from __future__ import annotations

from collections.abc import Sequence

from spinrisk.base.printing import Table, show_mw
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.report.page import Section
from spinrisk.risk.kernel.runtime import __version__


def definition(model: RiskModel) -> str:
    lost = "trips take" if model.forecast_error is None else "trips and forecast error take"
    return (
        f"The response risk (CGRR) is the chance that, within {model.lead_time_h:g} h, {lost} more than the "
        f"other running units can make up in {model.response_time_min:g} minutes."
    )


def assumptions(
    fleet: Fleet, model: RiskModel, rtol: float, max_risk: float | None, more: Sequence[tuple[str, str]] = ()
) -> Section:
    rows = [
        ("criterion", "none" if max_risk is None else f"{max_risk:g}, judged on the upper bound"),
        *model._tables()[0].rows,
        ("relative width asked of the bounds", f"{rtol:g}"),
        ("network", "not modelled: any margin can reach any load"),
        ("units", f"{len(fleet):,}, with {show_mw(float(fleet.capacity_mw.sum()))} MW"),
        ("units that hold no margin", f"{int((~fleet.responds).sum()):,}"),
        ("units taken never to fail", f"{int((fleet.failure_rate_per_year == 0).sum()):,}"),
        *more,
        ("version", f"spinrisk {__version__}"),
    ]
    return Section("Assumptions", [Table("", (), rows, text_columns=(0, 1))])
