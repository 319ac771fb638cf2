"""An assessment in an operator's words."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.base.printing import ROWS_SHOWN, Table, show_mw
from spinrisk.model.capability import spinning_mw
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.risk_model import ASSUMPTIONS, RiskModel
from spinrisk.report.assumptions import on_network
from spinrisk.report.network_briefing import IntactFlows, intact_shed, judgement, network_facts, what_is_proven
from spinrisk.results.explanation import Explanation
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.outages import Outages


def briefing(
    dispatch: Dispatch,
    explanation: Explanation,
    model: RiskModel,
    max_risk: float | None,
    flows: IntactFlows | None = None,
) -> list[Table | str]:
    """The verdict first, then its causes, then the units."""
    blocks: list[Table | str] = [*_opening(explanation, model, max_risk), facts(dispatch, explanation, model)]
    if flows is not None:
        blocks += flows.blocks()
    spinning = float(spinning_mw(dispatch.fleet, dispatch.loading_mw).sum())
    if spinning > explanation.margin_mw + TIE_MW and explanation.risk.upper > 0:
        idle = show_mw(spinning - explanation.margin_mw)
        blocks.append(f"{idle} MW of the spinning reserve is on units that cannot deliver it in time.")
    return [*blocks, *explanation._causes(), unit_table(dispatch, model)]


def _opening(explanation: Explanation, model: RiskModel, max_risk: float | None) -> list[str]:
    risk, added = explanation.risk, explanation.network
    causes = "unit trips" if model.forecast_error is None else "unit trips and forecast error"
    event = (
        f"{causes} take away more than the units still running can make up within {model.response_time_min:g} minutes"
    )
    if added is not None:
        event = on_network(model)
    lines = [
        f"Response risk (CGRR): {risk}{_odds(risk)}",
        f"That is the chance that, in the next {model.lead_time_h:g} h, {event}.",
    ]
    if added is not None:
        lines[-1] += f" {what_is_proven(risk)}"
        if added.intact is not None:
            lines.insert(0, f"LOAD IS SHED NOW. {intact_shed(added.intact)}")
    if max_risk is not None:
        met = risk.upper_at(model.confidence) <= max_risk
        basis = "" if added is None else f" {judgement(risk, model.confidence, max_risk)}"
        lines.append(f"The criterion of {max_risk:g} is {'met' if met else 'NOT MET'}.{basis}")
    return lines


def facts(dispatch: Dispatch, explanation: Explanation, model: RiskModel) -> Table:
    fleet, margin, forecast_error = dispatch.fleet, dispatch.margin_mw(model=model), model.forecast_error
    spinning = float(spinning_mw(fleet, dispatch.loading_mw).sum())
    cost = dispatch._known_cost()
    rows = [
        ("Committed", f"{len(fleet):,} units, {show_mw(fleet.capacity_mw.sum())} MW"),
        ("Load", f"{show_mw(dispatch.load_mw)} MW"),
        ("Spinning reserve", f"{show_mw(spinning)} MW"),
        (f"Margin (reserve within {model.response_time_min:g} minutes)", f"{show_mw(explanation.margin_mw)} MW"),
        ("Largest single loss", _largest_loss(dispatch, margin, model)),
    ]
    if explanation.network is None:
        rows.append(("Expected shortfall", _shortfall(explanation)))
    else:
        rows[:0] = network_facts(explanation.risk, explanation.network)
    if forecast_error is not None:
        rows.append(("Forecast error", ASSUMPTIONS["forecast_error"].words(forecast_error)))
    if cost is not None:
        rows.append(("Running cost", f"{cost:,.2f} an hour"))
    return Table("", (), rows, text_columns=(0, 1))


def _largest_loss(dispatch: Dispatch, margin_mw: Floats, model: RiskModel) -> str:
    """The most that one trip takes, as in a study: a unit's loading and its own margin."""
    lost = Outages(dispatch.fleet, model).single_losses_mw(dispatch.loading_mw)
    unit = int(lost.argmax())
    if lost[unit] == 0:
        return "none"
    own = f" (of which {show_mw(margin_mw[unit])} MW is its own margin)" if margin_mw[unit] else ""
    return f"{show_mw(lost[unit])} MW, {dispatch.fleet.names[unit]}{own}"


def _odds(risk: Risk) -> str:
    if not 0 < risk.value < 0.5:
        return ""
    one_in = float(f"{1 / risk.value:.3g}")
    return f", about 1 in {one_in:,.0f}" if one_in < 1e13 else f", about 1 in {one_in:g}"


def _shortfall(explanation: Explanation) -> str:
    mean, risk = explanation.expected_shortfall_mw, explanation.risk
    return f"{mean:.4g} MW" + (f" on average; {mean / risk.value:,.1f} MW when it fails" if risk.lower > 0 else "")


def unit_table(dispatch: Dispatch, model: RiskModel) -> Table:
    fleet, margin_mw = dispatch.fleet, dispatch.margin_mw(model=model).tolist()
    shown = np.sort(np.argsort(-dispatch.loading_mw, kind="stable")[:ROWS_SHOWN])
    rows = [
        (fleet.names[i], show_mw(fleet.capacity_mw[i]), show_mw(dispatch.loading_mw[i]), show_mw(margin_mw[i]))
        for i in shown.tolist()
    ]
    title = "Committed units" if len(rows) == len(fleet) else "The most heavily loaded units"
    return Table(title, ("unit", "MW capacity", "MW loading", "MW margin"), rows, rows_left_out=len(fleet) - len(rows))
