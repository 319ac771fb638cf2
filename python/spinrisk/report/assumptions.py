"""The closing section of a report: what its figures rest on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spinrisk.base.printing import Table, show_mw
from spinrisk.model.fleet import Fleet
from spinrisk.model.network import Network
from spinrisk.model.risk_model import RiskModel
from spinrisk.report.failures import common_causes, dependence, failure, features
from spinrisk.report.page import Section
from spinrisk.risk.kernel.runtime import __version__


def definition(model: RiskModel, fleet: Fleet | None = None, has_offline: bool = False) -> str:
    event = failure(model, fleet, has_offline) if model.network is None else on_network(model)
    return f"The {risk_name(model)} (CGRR) is the chance that, within {model.lead_time_h:g} h, {event}."


def risk_name(model: RiskModel) -> str:
    return "response risk" if model.direction == "up" else "downward response risk"


def on_network(model: RiskModel) -> str:
    """What it is to fail there."""
    causes = "outages of units, branches or links" + ("" if model.forecast_error is None else ", and forecast error,")
    load = f"more than {show_mw(model.min_shed_mw)} MW of load" if model.min_shed_mw else "load"
    return (
        f"{causes} take more than the running units can make up in {model.response_time_min:g} minutes, or leave "
        f"{load} that the network cannot serve"
    )


def assumptions(
    fleet: Fleet, model: RiskModel, rtol: float, max_risk: float | None, more: Sequence[tuple[str, str]] = ()
) -> Section:
    is_sure = model.network is None or model.confidence is None
    basis = "the upper bound" if is_sure else "the upper bound or, where the risk is sampled, its confidence limit"
    rows = [
        ("criterion", "none" if max_risk is None else f"{max_risk:g}, judged on {basis}"),
        *model._tables()[0].rows,
        *common_causes(model),
        ("dependence", dependence(model)),
        ("relative width asked of the bounds", f"{rtol:g}"),
        *_network(model.network),
        ("units", f"{len(fleet):,}, with {show_mw(float(fleet.capacity_mw.sum()))} MW"),
        ("units that hold no margin", f"{int((~fleet.responds).sum()):,}"),
        ("units taken never to fail", f"{int((fleet.failure_rate_per_year == 0).sum()):,}"),
        *features(fleet, model),
        *more,
        ("version", f"spinrisk {__version__}"),
    ]
    return Section("Assumptions", [Table("", (), rows, text_columns=(0, 1))])


def _network(network: Network | None) -> list[tuple[str, str]]:
    if network is None:
        return [("network", "not modelled: any margin can reach any load")]
    counted = {
        "branches and links out of service": ~network._in_service,
        "branches and links taken never to fail": network._column("failure_rate_per_year") == 0,
        "branches with no limit": np.isinf(network._ratings_mw()),
    }
    return [(label, f"{np.count_nonzero(flags):,}") for label, flags in counted.items()]


def rates_section(verdict: str, tables: list[Table]) -> Section:
    words = (
        "The bounds elsewhere cover the arithmetic alone. Here every rate of trips and derates is put at the low end "
        "of its interval, and then at the high end. They are seldom all off the same way, so the range is wide."
    )
    return Section("How sure the rates are", [verdict, words, *tables])
