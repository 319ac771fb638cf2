"""An assessment in an operator's words."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.base.printing import ROWS_SHOWN, Table, show_mw
from spinrisk.model.capability import Capability, offline_mw
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.risk_model import ASSUMPTIONS, RiskModel
from spinrisk.report.assumptions import on_network, risk_name
from spinrisk.report.failures import failure
from spinrisk.report.network_briefing import IntactFlows, intact_shed, judgement, network_facts, what_is_proven
from spinrisk.results.explanation import Explanation
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.outages import Outages

MINIMAL_CAUSES = (
    "Each cause below is enough to fail, and nothing in it can be left out. Its probability is that all of it happens, "
    "whatever else does, so causes overlap and their shares can pass 100% in all."
)


def briefing(
    dispatch: Dispatch,
    explanation: Explanation,
    model: RiskModel,
    max_risk: float | None,
    flows: IntactFlows | None = None,
) -> list[Table | str]:
    """The verdict first, then its causes, then the units."""
    blocks: list[Table | str] = [*_opening(dispatch, explanation, model, max_risk), facts(dispatch, explanation, model)]
    if flows is not None:
        blocks += flows.blocks()
    spinning = _spinning_mw(dispatch, model)
    if spinning > explanation.margin_mw + TIE_MW and explanation.risk.upper > 0:
        idle = show_mw(spinning - explanation.margin_mw)
        blocks.append(f"{idle} MW of the {_reserve_name(model).lower()} is on units that cannot deliver it in time.")
    if any(state.minimal for state in explanation.contingencies):
        blocks.append(MINIMAL_CAUSES)
    offline = offline_table(dispatch, model)
    return [*blocks, *explanation._causes(), unit_table(dispatch, model), *([offline] if offline.rows else [])]


def _reserve_name(model: RiskModel) -> str:
    return "Spinning reserve" if model.direction == "up" else "Room to ramp down"


def _spinning_mw(dispatch: Dispatch, model: RiskModel) -> float:
    """The margin if time were no limit."""
    fleet, loading = dispatch.fleet, dispatch.loading_mw if model.direction == "up" else -dispatch.loading_mw
    unhurried = Capability.of(fleet, model)._replace(reach_mw=np.where(fleet.responds, np.inf, 0.0))
    return float(unhurried.margin_mw(loading).sum())


def _opening(dispatch: Dispatch, explanation: Explanation, model: RiskModel, max_risk: float | None) -> list[str]:
    risk, added = explanation.risk, explanation.network
    causes = "unit trips" if model.forecast_error is None else "unit trips and forecast error"
    event = (
        f"{causes} take away more than the units still running can make up within {model.response_time_min:g} minutes"
    )
    if dispatch._whole[0]._features or model.direction == "down":
        event = failure(model, dispatch.fleet, explanation.offline_margin_mw > 0)
    if added is not None:
        event = on_network(model)
    lines = [
        f"{risk_name(model).capitalize()} (CGRR): {risk}{_odds(risk)}",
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
    spinning, is_up = _spinning_mw(dispatch, model), model.direction == "up"
    cost = dispatch._known_cost()
    rows = [
        ("Committed", f"{len(fleet):,} units, {show_mw(fleet.capacity_mw.sum())} MW"),
        ("Load", f"{show_mw(dispatch.load_mw)} MW"),
        (_reserve_name(model), f"{show_mw(spinning)} MW"),
        (
            f"Margin ({'reserve' if is_up else 'ramp down'} within {model.response_time_min:g} minutes)",
            f"{show_mw(explanation.margin_mw)} MW",
        ),
        *explanation._reserve(),
        ("Largest single loss", _largest_loss(dispatch, margin, model)),
        *_largest_group(dispatch, model),
    ]
    if explanation.network is None:
        rows.append(("Expected shortfall" if is_up else "Expected surplus", _shortfall(explanation)))
    else:
        rows[:0] = network_facts(explanation.risk, explanation.network)
    if forecast_error is not None:
        rows.append(("Forecast error", ASSUMPTIONS["forecast_error"].words(forecast_error)))
    if cost is not None:
        rows.append(("Running cost", f"{cost:,.2f} an hour"))
    return Table("", (), rows, text_columns=(0, 1))


def _largest_loss(dispatch: Dispatch, margin_mw: Floats, model: RiskModel) -> str:
    """The most that one trip takes, as in a study: a unit's loading and its own margin."""
    fleet, loading, _ = dispatch._whole
    lost = Outages(fleet, model).single_losses_mw(loading)[: len(dispatch.fleet)]
    unit = int(lost.argmax())
    if lost[unit] == 0:
        return "none"
    own = f" (of which {show_mw(margin_mw[unit])} MW is its own margin)" if margin_mw[unit] else ""
    return f"{show_mw(lost[unit])} MW, {dispatch.fleet.names[unit]}{own}"


def _largest_group(dispatch: Dispatch, model: RiskModel) -> list[tuple[str, str]]:
    names, loading, margin = group_losses(dispatch, model)
    if not (loading + margin).any():
        return []
    group = int((loading + margin).argmax())
    own = f" (of which {show_mw(margin[group])} MW is its own margin)" if margin[group] else ""
    return [("Largest loss of a group", f"{show_mw(loading[group] + margin[group])} MW, {names[group]}{own}")]


def group_losses(dispatch: Dispatch, model: RiskModel) -> tuple[list[str], Floats, Floats]:
    """The groups that can trip, with the loading and the margin that each takes."""
    if not model.groups:
        return [], np.zeros(0), np.zeros(0)
    fleet, loading, online = dispatch._whole
    outages = Outages(fleet, model)
    stakes = outages.stakes(loading, online)
    amounts = np.array([stakes.ceiling_mw - stakes.margin_mw, stakes.margin_mw]) * stakes.in_groups
    members = {g.name: own for g, own in zip(model.groups, outages.hazards.members, strict=True) if g.rate_per_year}
    sums = np.array([amounts[:, own].sum(axis=1) for own in members.values()]).reshape(-1, 2)
    return list(members), sums[:, 0], sums[:, 1]


def _odds(risk: Risk) -> str:
    if not 0 < risk.value < 0.5:
        return ""
    one_in = float(f"{1 / risk.value:.3g}")
    return f", about 1 in {one_in:,.0f}" if one_in < 1e13 else f", about 1 in {one_in:g}"


def _shortfall(explanation: Explanation) -> str:
    mean, risk = explanation.expected_shortfall_mw, explanation.risk
    return f"{mean:.4g} MW" + (f" on average; {mean / risk.value:,.1f} MW when it fails" if risk.lower > 0 else "")


def unit_table(dispatch: Dispatch, model: RiskModel) -> Table:
    fleet, loading, is_up = dispatch.fleet, dispatch.loading_mw, model.direction == "up"
    columns = {
        "MW capacity": fleet.capacity_mw,
        "MW minimum": None if is_up else fleet.min_mw,
        "MW available": fleet.available_mw if is_up else None,
        "MWh stored": fleet.energy_mwh,
        "MW loading": loading,
        "MW margin": dispatch.margin_mw(model=model),
    }
    given = {header: own for header, own in columns.items() if own is not None and not np.isnan(own).all()}
    shown = np.sort(np.argsort(-(loading if is_up else np.abs(loading)), kind="stable")[:ROWS_SHOWN])
    rows = [
        (fleet.names[i], *("" if np.isnan(own[i]) else show_mw(own[i]) for own in given.values()))
        for i in shown.tolist()
    ]
    title = "Committed units" if len(rows) == len(fleet) else "The most heavily loaded units"
    return Table(title, ("unit", *given), rows, rows_left_out=len(fleet) - len(rows))


def offline_table(dispatch: Dispatch, model: RiskModel) -> Table:
    """It has no rows if there are none, or downward, where they are of no use."""
    fleet, rows = dispatch.offline, []
    if fleet is None or model.direction == "down":
        return Table("", (), ())
    assert fleet.start_time_min is not None
    assert fleet.start_probability is not None
    gives = offline_mw(fleet, model)
    for i in np.sort(np.argsort(-gives, kind="stable")[:ROWS_SHOWN]).tolist():
        start = f"{fleet.start_time_min[i]:g}", f"{fleet.start_probability[i]:g}"
        rows.append((fleet.names[i], show_mw(fleet.capacity_mw[i]), *start, show_mw(gives[i])))
    headers = "unit", "MW capacity", "minutes to start", "chance to start", "MW in time"
    return Table("Offline units on call", headers, rows, rows_left_out=len(fleet) - len(rows))
