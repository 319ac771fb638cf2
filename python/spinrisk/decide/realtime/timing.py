"""From an order to advice: how long it takes, the risk on the way, and whether that is an alarm."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.printing import show_mw
from spinrisk.decide.realtime.orders import Order, Orders
from spinrisk.results.advice import Advice
from spinrisk.results.risk import Risk


def timed(
    now: Advice, orders: Orders, order: Order, risk_of: Callable[[Floats, Flags], Risk], confidence: float | None
) -> Advice:
    """`now` has the present risk, and any alarm so far."""
    decision, delivery, risks = replace(order.decision, risk_before=now.risk), orders.delivery, [now.risk]
    arrivals = delivery.wait_min[order.units & (delivery.wait_min > 0)]
    for minutes in {arrivals.min(), arrivals.max()} if arrivals.size else ():
        risks.append(risk_of(*delivery.just_before(minutes, order.target_mw, order.units)))
    if arrivals.size and (bridged := now.load_mw - float(order.target_mw[delivery.wait_min == 0].sum())) > TIE_MW:
        note = f"Until the started units join, the others must carry up to {bridged:,.1f} MW above these loadings."
        decision = replace(decision, assumptions=(*decision.assumptions, note))
    worst, alarms = max(risks, key=lambda risk: risk.upper_at(confidence)), [now.message] if now.message else []
    if orders.is_late(order):
        alarms.append(
            f"{show_mw(now.shortfall_mw)} MW of load is not covered, and ramping flat out will take "
            f"{order.covered_in_min:.3g} minutes"
        )
    met_in_min, most = None, worst.upper_at(confidence)
    if decision.meets_criterion:
        late = most > decision._most_risk
        met_in_min = delivery.reached_in_min(order.target_mw, order.units) if late else 0.0
        if alarms and late:
            alarms.append(f"the criterion is met in {met_in_min:.3g} minutes, at a risk of {most:.3g} till then")
    else:
        alarms += [orders.verdict(proved=decision.status == "impossible"), *orders.next_step()]
    return replace(
        now,
        action="alarm" if alarms else "start" if decision.started else "redispatch",
        decision=decision,
        message="; ".join(alarms) or None,
        covered_in_min=order.covered_in_min,
        met_in_min=met_in_min,
        risk_until_met=worst,
        cushion_mw=order.cushion_mw,
        cushion_cost_per_h=order.cushion_cost_per_h,
    )
