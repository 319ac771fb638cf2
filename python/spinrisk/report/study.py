"""The report of a study."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial

from spinrisk.base.printing import Table, counted, some_of
from spinrisk.model.demand import Demand
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.report.assumptions import assumptions, definition, rates_section, risk_name
from spinrisk.report.network import dc_limits, studied_network, worst_on_network
from spinrisk.report.page import Bars, Picture, Section, write_page
from spinrisk.report.plots.plan import plan
from spinrisk.report.plots.study import healthy_over_time, margin_over_time, repair_over_time, risk_over_time
from spinrisk.results.study import Study, named

_BAD_STEPS_SHOWN = 50


def write_study(
    path: str | os.PathLike[str],
    study: Study,
    fleet: Fleet,
    *,
    fixed: Fleet,
    model: RiskModel,
    rtol: float,
    repair: str | None,
    deduct_ramping: bool,
    demand: Demand | None = None,
) -> None:
    """`fixed` is the fleet without the figures that are given over time."""
    sections = [Section("", [replace(study._summary(), title="")])]
    if study.worst_steps:
        picture = Picture(f"The {risk_name(model)} over time, on a log scale", partial(risk_over_time, study))
        sections += [
            Section("Risk over time", [definition(model, fleet, "start_probability" in fleet._features), picture]),
            *(studied_network(study, study.network, model.network) if study.network and model.network else []),
            *([rates_section(own._verdict(), own._tables())] if (own := study.rate_range) else []),
            _margin(study, fleet, model),
            _worst(study, with_error=model.forecast_error is not None),
            _units(study, is_plain=not (model.groups or set(fleet._features) - {"available_mw", "energy_mwh"})),
            _repairs(study, repair),
            _well_being(study),
        ]
    more = [("length of a step", "unknown or uneven" if study.step_h is None else f"{study.step_h * 60:g} min")]
    more.append(("ramp that the schedule uses", "deducted from the margin" if deduct_ramping else "counted as margin"))
    if study.highest_commitment_risk or study.lowest_healthy:
        more.append(("capacity of a unit that holds no margin", "its scheduled loading"))
    more += (study.conditions or {}).items()
    if model.network is not None:
        loads = "the network's own" if demand is None else f"from a demand over time, for {some_of(demand.names)}"
        more.append(("bus loads", f"{loads}, scaled to each step's generation"))
    sections += [
        Section("Bad steps", [replace(study._bad(_BAD_STEPS_SHOWN), title="")]),
        *([] if model.network is None else [dc_limits()]),
        assumptions(fixed, model, rtol, study.max_risk, more),
    ]
    failed = (
        study.meets_criterion is False
        or not study.worst_steps
        or bool(study.network and study.network.intact_shed_count)
    )
    write_page(path, "Study of operating risk", study._verdict(), False if failed else study.meets_criterion, sections)


def _margin(study: Study, fleet: Fleet, model: RiskModel) -> Section:
    is_up, features = model.direction == "up", fleet._features
    words = f"The margin is what the running units can {'add' if is_up else 'give up'} within the response time"
    words += ", with what offline units give if they start" * (is_up and "start_probability" in features)
    words += ", less any output that stores cannot keep up" * (is_up and "energy_mwh" in features)
    words += ". It counts every unit as responding" * ("response_probability" in features)
    whose = " of a unit or a group takes: its" if model.groups else " takes: the unit's"
    words += (
        f". The largest loss is the most that one trip{whose} {'loading' if is_up else 'consumption'} and its own "
        f"share of the margin. One trip alone is too many in {study._exposed_count:,} of "
        f"{counted(study._assessed_count, 'step')}."
    )
    picture = Picture("The margin and the largest loss over time", partial(margin_over_time, study))
    return Section("Margin against the largest loss", [words, picture])


def _worst(study: Study, *, with_error: bool) -> Section:
    steps = study._worst()
    rows = [
        (
            "" if place else step.time,
            named(state),
            f"{state.probability:.3e}",
            f"{min(state.probability / step.cgrr.value, 1):.1%}",
            state._short(decimals=1),
        )
        for step in study.worst_steps
        if step.cgrr.value > 0
        for place, state in enumerate(step.contingencies)
    ]
    has_causes = any(state.minimal for step in study.worst_steps for state in step.contingencies)
    last = "MW surplus" if study._is_down else "MW short"
    headers = ("time", "cause" if has_causes else "units out", "probability", "of the risk", last)
    title = "The likeliest ways in which they fail" + ("" if study.network is None else " on one bus")
    title += ", even if the forecast is right" if with_error else ""
    figures = Table("", steps.headers[:-1], [row[:-1] for row in steps.rows])
    return Section(steps.title, [figures, Table(title, headers, rows, (0, 1)), *worst_on_network(study)])


def _units(study: Study, *, is_plain: bool) -> Section:
    table = replace(study._unit_shares(), title="")
    risk = "risk" if study.network is None else "risk on one bus"
    words = (
        f"How much of the {risk}, summed over all steps, would go if one unit could not fail. The shares can pass "
        "100% in all, since a double outage counts for both of its units."
    )
    if not is_plain:
        words += " A unit that cannot fail always responds or starts, never derates, and outlasts its groups."
    if any(unit.std_error for unit in study.units):
        words += " They are estimated from steps drawn in proportion to their risk, and show one standard error."
    lengths = [unit.share / study.units[0].share for unit in study.units[: len(table.rows)]]
    return Section(f"The units that carry the {risk}", [words, Bars(table, lengths)] if study.units else [])


def _well_being(study: Study) -> Section:
    words = (
        "The commitment is healthy if, at the end of the lead time, the running units could serve the load even "
        "without the largest of them. Ramp rates play no part."
    )
    picture = Picture("The healthy probability over time", partial(healthy_over_time, study))
    return Section("Well-being", [words, picture] if study.lowest_healthy else [])


def _repairs(study: Study, repair: str | None) -> Section:
    heading = "The cost of repair"
    if (replanned := study.replanned) is not None:
        words = "The schedule is planned again as a whole, within the units' limits from one step to the next."
        picture = Picture("Who runs when, with the margin and the risk", partial(plan, replanned.plan), 2.6)
        return Section(heading, [f"{words} {replanned.plan._verdict()}", *replanned._tables(), picture])
    if study.violation_count == 0:
        return Section(heading, ["No assessed step needs repair."])
    if study.repairs is None:
        return Section(heading, ["Repair was not studied. It needs a criterion and the repair option."])
    words = (
        "Each step above the criterion was dispatched again, on its own, as cheaply as the criterion allows, "
        + (
            "with other units started where that helps, at the cost of a start spread over one hour. "
            if repair == "schedule"
            else "on the same units. "
        )
        + "Units that hold no margin keep their loadings. The cost is that of the new dispatch less that of the "
        "schedule. It is below zero where the schedule was not the cheapest on these costs"
        + (", as when it had to respect a network." if study.network is None else ".")
    )
    if study.network is not None:
        words += " The new dispatch keeps every branch within its normal rating."
    if study.repairs.avoidable_only:
        words += " Its criterion is on the risk less the part that no dispatch can remove."
    if study.repairs.unproven_count:
        words += " Where the search stopped early, a longer time limit may find a better answer."
    picture = Picture("The cost of repair over time", partial(repair_over_time, study))
    return Section(heading, [words, Table("", (), study._repair_rows()), picture])
