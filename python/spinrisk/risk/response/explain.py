"""Which contingencies and units carry the response risk."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.outage import OutageModel, Ties
from spinrisk.results.explanation import Contingency, Explanation, UnitRisk
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.loss_model import RTOL, Losses
from spinrisk.risk.response.cgrr import response_question

_MOST_UNITS_FOR_ALL_STATES = 16
_EXACT_UNITS = 20
_ORDER_STEPS = 2e8
_HIGHEST_ORDER = 8
_FINE_CELLS = 500_000


def explain(
    dispatch: Dispatch,
    *,
    lead_time_h: float = 1.0,
    response_time_min: float = 10.0,
    outage_model: OutageModel = "linear",
    ties: Ties = "fail",
    forecast_error: ForecastError | None = None,
    rtol: float = RTOL,
    top: int = 10,
    all_states: bool = False,
) -> Explanation:
    """The response risk with its `top` likeliest failing contingencies, its orders, its units and its shortfall.

    `all_states` lists every possible state instead, by rising outage, for up to 16 units. With a forecast
    error, the contingencies are those that fail even if the forecast is right, and only order 0 (the error
    alone) is told apart.
    """
    losses, threshold = response_question(dispatch, lead_time_h, response_time_min, outage_model, ties, forecast_error)
    top = checks.whole("top", top, at_most=100_000)
    count = len(dispatch.fleet)
    if all_states and count > _MOST_UNITS_FOR_ALL_STATES:
        raise bad("all_states", f"lists up to {_MOST_UNITS_FOR_ALL_STATES} units, not {count}; use top instead")
    risk = losses.tail(threshold, rtol)
    margin = float(dispatch.margin_mw(response_time_min=response_time_min).sum())
    states = contingencies(dispatch, losses, threshold, response_time_min, None if all_states else top)
    orders = _orders(losses, threshold, rtol)
    higher = risk.value - math.fsum(orders)
    low, high = _shortfall(losses, margin, risk, rtol)
    return Explanation(
        risk=risk,
        margin_mw=margin,
        contingencies=states,
        risk_by_order=tuple(orders),
        risk_of_higher_orders=higher if higher > 1e-12 * risk.value else 0.0,
        units=_units(dispatch.fleet.names, losses, threshold, rtol),
        expected_shortfall_mw=0.5 * (low + high),
        expected_shortfall_lower_mw=low,
        expected_shortfall_upper_mw=high,
    )


def contingencies(
    dispatch: Dispatch, losses: Losses, threshold_mw: float, response_time_min: float, top: int | None
) -> tuple[Contingency, ...]:
    """The `top` likeliest states that fail from outages alone or, for None, every state."""
    fleet, units = dispatch.fleet, replace(losses, forecast_error=None)
    margin = dispatch.margin_mw(response_time_min=response_time_min)
    loading, total_margin = np.maximum(dispatch.loading_mw, 0.0), float(margin.sum())

    def describe(out: list[int], probability: float) -> Contingency:
        lost, surviving = float(loading[out].sum()), max(total_margin - float(margin[out].sum()), 0.0)
        fails = top is not None or bool(losses.weight_mw[out].sum() >= threshold_mw)
        names = tuple(fleet.names[index] for index in out)
        return Contingency(
            names, probability, float(fleet.capacity_mw[out].sum()), lost, surviving, lost - surviving, fails
        )

    if top is None:
        every = (describe(*state) for state in units.likeliest(0.0, 2 ** len(fleet)))
        return tuple(sorted(every, key=lambda state: state.outage_mw))
    return tuple(describe(*state) for state in units.likeliest(threshold_mw, top))


def _orders(losses: Losses, threshold: float, rtol: float) -> list[float]:
    if losses.forecast_error is not None:
        error_alone = replace(losses, probability=np.zeros_like(losses.probability)).tail(threshold, rtol)
        return [float(np.prod(1 - losses.probability)) * error_alone.value]
    count = int(np.count_nonzero(losses.probability))
    affordable = (k for k in range(1, _HIGHEST_ORDER + 1) if math.comb(count, k - 1) * k <= _ORDER_STEPS)
    return losses.by_order(threshold, count if count <= _EXACT_UNITS else max(affordable))[0]


def _units(names: tuple[str, ...], losses: Losses, threshold: float, rtol: float) -> tuple[UnitRisk, ...]:
    up_lower, up_upper, out_lower, out_upper = losses.given_each(threshold, rtol)
    chance = losses.probability * (losses.weight_mw > 0)
    lower, upper = chance * np.maximum(out_lower - up_upper, 0.0), chance * (out_upper - up_lower)
    middle = np.clip(0.5 * chance * (out_lower + out_upper - up_lower - up_upper), lower, upper)
    # Equal units differ in the last bits, and should still keep the fleet's order.
    ranks = np.argsort(-np.round(middle / max(middle.max(), 1e-300), 10), kind="stable")
    figures = np.column_stack([losses.probability, middle, lower, upper]).tolist()
    return tuple(UnitRisk(names[index], *figures[index]) for index in ranks.tolist())


def _shortfall(losses: Losses, margin_mw: float, risk: Risk, rtol: float) -> tuple[float, float]:
    small = len(losses.weight_mw) <= _EXACT_UNITS and losses.forecast_error is None
    table = losses.table() if small else None
    if table is not None:
        exact = float(np.maximum(table[0] - margin_mw, 0.0) @ table[1])
        return exact * (1 - 1e-12), exact * (1 + 1e-12)
    # Checked a little past the margin too, since a tie on the margin itself adds no shortfall.
    checked = margin_mw + losses.weight_mw.max() * np.linspace(0.001, 0.3, 64)
    # The mean converges long before each point of a tail with steps in it, so the points start loose.
    tolerance = 30 * rtol
    for _ in range(4):
        curve = losses.curve(checked, min(tolerance, 1.0), floor=max(risk.lower, 1e-280) * 0.01)
        lower, upper = (float(bound[0]) for bound in curve.excess(np.array([margin_mw])))
        if upper - lower <= max(rtol, 1e-9) * lower + 1e-250 or curve.lower.size > _FINE_CELLS:
            break
        tolerance *= max(0.7 * rtol * lower / (upper - lower), 0.01)
    return lower, upper
