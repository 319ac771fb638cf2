"""The report of one dispatch."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial

import numpy as np

from spinrisk.base.printing import Table, counted
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.risk_model import RiskModel
from spinrisk.report.assumptions import assumptions, definition, rates_section, risk_name
from spinrisk.report.briefing import MINIMAL_CAUSES, facts, group_losses, offline_table, unit_table
from spinrisk.report.network import assessed_network, dc_limits
from spinrisk.report.network_briefing import IntactFlows, intact_shed, judgement, what_is_proven
from spinrisk.report.page import Bars, Picture, Section, write_page
from spinrisk.report.plots.assessment import largest_losses, risk_over_lead_time
from spinrisk.report.plots.loading import loading
from spinrisk.results.ac_check import AcCheck
from spinrisk.results.explanation import Explanation
from spinrisk.results.history.rate_range import RateRange
from spinrisk.results.risk import Risk
from spinrisk.results.study import apart
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.response.cgrr import cgrr

_LEAD_TIMES, _FEW_LEAD_TIMES = 24, 6
_MANY_UNITS = 200
_PICTURE_RTOL = 1e-2
_UNITS_SHOWN = 10
_ORDERS = "Failures to respond or to start may come on top of any row. What involves a group's trip is counted apart."
_AC = (
    "The risk above rests on DC flows. An outage that DC survives and AC power flow does not is no part of it, so set "
    "the probability with which DC misleads beside that risk."
)
_REPAIR = "An assessment changes nothing. The command “spinrisk dispatch” finds the cheapest fix and its cost."


def write_assessment(
    path: str | os.PathLike[str],
    dispatch: Dispatch,
    explanation: Explanation,
    *,
    model: RiskModel,
    rtol: float,
    max_risk: float | None,
    flows: IntactFlows | None = None,
    ac_check: AcCheck | None = None,
    rate_range: RateRange | None = None,
) -> None:
    risk, added = explanation.risk, explanation.network
    figures, units = facts(dispatch, explanation, model), unit_table(dispatch, model)
    met = None if max_risk is None else risk.upper_at(model.confidence) <= max_risk
    words = definition(model, dispatch.fleet, explanation.offline_margin_mw > 0) + (
        "" if added is None else f" {what_is_proven(risk)}"
    )
    if model.network is None:
        own = [_over_time(dispatch, explanation, model, rtol, max_risk)]
    else:
        own = [Section("Flows now", flows.blocks() if flows else []), *assessed_network(explanation, model.network)]
    ways, orders = map(explanation._on_one_bus, explanation._ways())
    are_minimal = any(state.minimal for state in explanation.contingencies)
    sections = [
        Section("", [words, replace(figures, rows=[("CGRR", str(risk)), *figures.rows])]),
        *own,
        Section("Check by AC power flow", [] if ac_check is None else [_AC, *ac_check._tables()]),
        *([] if rate_range is None else [rates_section(rate_range._verdict(max_risk), rate_range._tables())]),
        _margin(dispatch, model),
        _titled(ways, *[MINIMAL_CAUSES] * are_minimal),
        _titled(orders, *[_ORDERS] * are_minimal),
        _carriers(explanation),
        *(_titled(explanation._on_one_bus(table)) for table in explanation._remedies()),
        Section("The cost of repair", [_REPAIR] if met is False and added is None else []),
        Section(units.title, [_loading(dispatch, model), replace(units, title="")]),
        _titled(offline_table(dispatch, model)),
        *([] if added is None else [dc_limits()]),
        assumptions(dispatch._whole[0] if model.direction == "up" else dispatch.fleet, model, rtol, max_risk),
    ]
    verdict = _verdict(dispatch, risk, model, max_risk)
    if added is not None:
        verdict += f" On one bus it would be {added.one_bus.value:.4g}."
        if max_risk is not None and (risk.std_error is not None or risk.value <= max_risk < risk.upper):
            verdict += f" {judgement(risk, model.confidence, max_risk)}"
        if added.intact is not None:
            verdict, met = f"{intact_shed(added.intact)} {verdict}", False
    if ac_check is not None:
        verdict += _ac_verdict(ac_check)
    write_page(path, "Assessment of operating risk", verdict, met, sections)


def _titled(table: Table, *words: str) -> Section:
    return Section(table.title, [*words, replace(table, title="")] if table.rows else [])


def _ac_verdict(check: AcCheck) -> str:
    found = [f"{counted(len(check.intact.violations), 'violation')} with nothing out"] * bool(check.intact.violations)
    found += [f"violations after {counted(len(check.misled), 'outage')} that this risk leaves out"] * bool(check.misled)
    return f" AC power flow finds {', and '.join(found)}." if found else ""


def _verdict(dispatch: Dispatch, risk: Risk, model: RiskModel, max_risk: float | None) -> str:
    subject, upper = f"The dispatch of {dispatch.load_mw:,.1f} MW", risk.upper_at(model.confidence)
    name = risk_name(model)
    if max_risk is None and risk.std_error is not None:
        return f"{subject} has a {name} of about {risk.value:.3g}, and proven to be at most {risk.upper:.4g}."
    if max_risk is None:
        return f"{subject} has a {name} of {upper:.4g}."
    verb = "meets" if upper <= max_risk else "breaks"
    return f"{subject} {verb} the criterion of {max_risk:g}, with a {name} of {apart(upper, max_risk)}."


def _over_time(
    dispatch: Dispatch, explanation: Explanation, model: RiskModel, rtol: float, max_risk: float | None
) -> Section:
    if model.lead_time_h == 0:
        return Section("", [])
    count = _LEAD_TIMES if len(dispatch.fleet) <= _MANY_UNITS or not explanation._is_rich else _FEW_LEAD_TIMES
    hours = model.lead_time_h * np.arange(1, count + 1) / count
    upper = [
        cgrr(dispatch, model=model, lead_time_h=h, rtol=max(rtol, _PICTURE_RTOL)).upper for h in hours[:-1].tolist()
    ]
    draw = partial(risk_over_lead_time, hours, np.array([*upper, explanation.risk.upper]), max_risk)
    words = "The risk grows with the time that these units must hold out on their own."
    return Section("Risk over time", [words, Picture("The response risk over the lead time, on a log scale", draw)])


def _margin(dispatch: Dispatch, model: RiskModel) -> Section:
    fleet, loading, online = dispatch._whole
    outages, (groups, group_loading, group_margin) = Outages(fleet, model), group_losses(dispatch, model)
    stakes = outages.stakes(loading, online)
    words = (
        "The margin is what the running units can add within the response time. A trip takes the unit's loading "
        "and its own share of the margin, so a bar that passes the line is a failure on its own."
    )
    if model.direction == "down":
        words = (
            "The margin is how far the running units can ramp down within the response time. A load that drops off "
            "takes its consumption and its own share of the margin, so a bar that passes the line fails on its own."
        )
    elif dispatch.offline is not None:
        words += " The line counts the offline units as if they all start."
    if stakes.gap_mw:
        words += " The output that stores cannot keep up has been taken off it."
    lost, margin = (
        np.append(stakes.ceiling_mw - stakes.margin_mw, group_loading),
        np.append(stakes.margin_mw, group_margin),
    )
    can_fail = np.append((outages.probability > 0) & stakes.can_trip, group_loading + group_margin > 0)
    label = (
        "MW lost if it drops off"
        if model.direction == "down"
        else f"MW lost if the unit{' or group' * bool(groups)} trips"
    )
    total = float(stakes.margin_mw.sum()) - stakes.gap_mw
    draw = partial(largest_losses, [*fleet.names, *groups], lost, margin, can_fail, total, label)
    blocks: list[str | Picture] = [words, Picture("The largest single losses against the margin", draw)]
    return Section("Margin against the largest loss", blocks if can_fail.any() else [])


def _carriers(explanation: Explanation) -> Section:
    units = [unit for unit in explanation.units if explanation._helps(unit)]
    shown = units[:_UNITS_SHOWN]
    rows = [(unit.name, explanation._share(unit.reduction)) for unit in shown]
    table = Table("", ("unit", "the risk falls by"), rows, rows_left_out=len(units) - len(shown))
    words = (
        "How much of the risk would go if one unit could not fail. The shares can pass 100% in all, since a double "
        "outage counts for both of its units."
    )
    if explanation.kinds:
        words += " Such a unit would always respond, never derate, and not trip with a group."
    heading = "The units that carry the risk"
    if explanation.network is not None:
        heading += " on one bus"
        words += " They count only what fails on one bus, as a share of the whole risk."
    lengths = [unit.reduction / shown[0].reduction for unit in shown]
    return Section(heading, [words, Bars(table, lengths)] if units else [])


def _loading(dispatch: Dispatch, model: RiskModel) -> Picture:
    draw = partial(loading, dispatch, model=model)
    return Picture("The loading and the margin of each unit", draw)
