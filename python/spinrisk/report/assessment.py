"""The report of one dispatch."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial

import numpy as np

from spinrisk.base.printing import Table
from spinrisk.model.capability import output_mw
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.risk_model import RiskModel
from spinrisk.report.assumptions import assumptions, definition
from spinrisk.report.briefing import facts, unit_table
from spinrisk.report.network import assessed_network, dc_limits
from spinrisk.report.network_briefing import IntactFlows, intact_shed, judgement, what_is_proven
from spinrisk.report.page import Bars, Picture, Section, write_page
from spinrisk.report.plots.assessment import largest_losses, risk_over_lead_time
from spinrisk.report.plots.loading import loading
from spinrisk.results.explanation import Explanation
from spinrisk.results.risk import Risk
from spinrisk.results.study import apart
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.response.cgrr import cgrr

_LEAD_TIMES = 24
_PICTURE_RTOL = 1e-2
_UNITS_SHOWN = 10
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
) -> None:
    risk, added = explanation.risk, explanation.network
    figures, units = facts(dispatch, explanation, model), unit_table(dispatch, model)
    met = None if max_risk is None else risk.upper_at(model.confidence) <= max_risk
    words = definition(model) + ("" if added is None else f" {what_is_proven(risk)}")
    if model.network is None:
        own = [_over_time(dispatch, explanation, model, rtol, max_risk)]
    else:
        own = [Section("Flows now", flows.blocks() if flows else []), *assessed_network(explanation, model.network)]
    causes = [table for table in explanation._causes() if table.headers[0] == "units out"]
    sections = [
        Section("", [words, replace(figures, rows=[("CGRR", str(risk)), *figures.rows])]),
        *own,
        _margin(dispatch, model),
        *(Section(table.title, [replace(table, title="")]) for table in causes),
        _carriers(explanation),
        Section("The cost of repair", [_REPAIR] if met is False and added is None else []),
        Section(units.title, [_loading(dispatch, model), replace(units, title="")]),
        *([] if added is None else [dc_limits()]),
        assumptions(dispatch.fleet, model, rtol, max_risk),
    ]
    verdict = _verdict(dispatch, risk, model.confidence, max_risk)
    if added is not None:
        verdict += f" On one bus it would be {added.one_bus.value:.4g}."
        if max_risk is not None and (risk.std_error is not None or risk.value <= max_risk < risk.upper):
            verdict += f" {judgement(risk, model.confidence, max_risk)}"
        if added.intact is not None:
            verdict, met = f"{intact_shed(added.intact)} {verdict}", False
    write_page(path, "Assessment of operating risk", verdict, met, sections)


def _verdict(dispatch: Dispatch, risk: Risk, confidence: float | None, max_risk: float | None) -> str:
    subject, upper = f"The dispatch of {dispatch.load_mw:,.1f} MW", risk.upper_at(confidence)
    if max_risk is None and risk.std_error is not None:
        return f"{subject} has a response risk of about {risk.value:.3g}, and proven to be at most {risk.upper:.4g}."
    if max_risk is None:
        return f"{subject} has a response risk of {upper:.4g}."
    verb = "meets" if upper <= max_risk else "breaks"
    return f"{subject} {verb} the criterion of {max_risk:g}, with a response risk of {apart(upper, max_risk)}."


def _over_time(
    dispatch: Dispatch, explanation: Explanation, model: RiskModel, rtol: float, max_risk: float | None
) -> Section:
    if model.lead_time_h == 0:
        return Section("", [])
    hours = model.lead_time_h * np.arange(1, _LEAD_TIMES + 1) / _LEAD_TIMES
    upper = [
        cgrr(dispatch, model=model, lead_time_h=h, rtol=max(rtol, _PICTURE_RTOL)).upper for h in hours[:-1].tolist()
    ]
    draw = partial(risk_over_lead_time, hours, np.array([*upper, explanation.risk.upper]), max_risk)
    words = "The risk grows with the time that these units must hold out on their own."
    return Section("Risk over time", [words, Picture("The response risk over the lead time, on a log scale", draw)])


def _margin(dispatch: Dispatch, model: RiskModel) -> Section:
    margin, can_fail = dispatch.margin_mw(model=model), Outages(dispatch.fleet, model).probability > 0
    words = (
        "The margin is what the running units can add within the response time. A trip takes the unit's loading "
        "and its own share of the margin, so a bar that passes the line is a failure on its own."
    )
    draw = partial(largest_losses, dispatch.fleet.names, output_mw(dispatch.loading_mw), margin, can_fail)
    blocks: list[str | Picture] = [words, Picture("The largest single losses against the margin", draw)]
    return Section("Margin against the largest loss", blocks if can_fail.any() else [])


def _carriers(explanation: Explanation) -> Section:
    units = [unit for unit in explanation.units if unit.reduction > 0]
    shown = units[:_UNITS_SHOWN]
    rows = [(unit.name, explanation._share(unit.reduction)) for unit in shown]
    table = Table("", ("unit", "the risk falls by"), rows, rows_left_out=len(units) - len(shown))
    words = (
        "How much of the risk would go if one unit could not fail. The shares can pass 100% in all, since a double "
        "outage counts for both of its units."
    )
    heading = "The units that carry the risk"
    if explanation.network is not None:
        heading += " on one bus"
        words += " They count only what fails on one bus, as a share of the whole risk."
    lengths = [unit.reduction / shown[0].reduction for unit in shown]
    return Section(heading, [words, Bars(table, lengths)] if units else [])


def _loading(dispatch: Dispatch, model: RiskModel) -> Picture:
    draw = partial(loading, dispatch, model=model)
    return Picture("The loading and the margin of each unit", draw)
