"""Which contingencies and units carry the response risk."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad
from spinrisk.model.capability import output_mw
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.explanation import Contingency, Explanation, UnitRisk
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.moments import beyond
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import LEAST_RTOL, RTOL, Bounds, refine, rtol_under

if TYPE_CHECKING:
    from typing_extensions import Unpack


_MOST_UNITS_FOR_ALL_STATES = 16
_EXACT_UNITS = 20
_ORDER_STEPS = 2e8
_HIGHEST_ORDER = 8
_FINE_CELLS = 500_000


@takes_model(Index.CGRR)
def explain(
    dispatch: Dispatch,
    *,
    rtol: float = RTOL,
    top: int = 10,
    all_states: bool = False,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[ResponseKeywords],
) -> Explanation:
    """The response risk with its `top` likeliest failing contingencies, its orders, its units and its shortfall.

    `all_states` lists every possible state instead, by rising outage, for up to 16 units. With a forecast
    error, the contingencies are those that fail even if the forecast is right, and only order 0 (the error
    alone) is told apart. With a network, the result's `network` tells what that adds.
    """
    outages = Outages(checks.instance("dispatch", dispatch, Dispatch).fleet, model)
    top = checks.whole("top", top, at_most=100_000)
    count = len(dispatch.fleet)
    if all_states and count > _MOST_UNITS_FOR_ALL_STATES:
        raise bad("all_states", f"lists up to {_MOST_UNITS_FOR_ALL_STATES} units, not {count}; use top instead")
    if model.network is not None:
        if all_states:
            raise bad("all_states", "cannot be combined with a network; use top instead")
        return _on_network(dispatch, outages, rtol_under(model, rtol), top)
    return _on_one_bus(dispatch, outages, rtol, None if all_states else top)


def _on_network(dispatch: Dispatch, outages: Outages, rtol: float, top: int) -> Explanation:
    from spinrisk.risk.network.explain import explain_network
    from spinrisk.risk.network.response import NetworkResponse

    fleet, loading, online = dispatch._whole
    snapshot = NetworkResponse(outages.of(fleet)).at(loading, online)
    found, one_bus = snapshot.risk(rtol, listed=True), _on_one_bus(dispatch, outages, min(rtol, RTOL), top)
    network = explain_network(snapshot, found, top, one_bus.expected_shortfall_mw)
    return replace(one_bus, risk=found.reported(rtol), network=network)


def _on_one_bus(dispatch: Dispatch, outages: Outages, rtol: float, top: int | None) -> Explanation:
    losses = outages.response(dispatch.loading_mw)
    risk = losses.risk(rtol)
    margin = float(outages.capability.margin_mw(dispatch.loading_mw).sum())
    states = contingencies(outages, dispatch.loading_mw, top)
    orders = _orders(losses, rtol)
    higher = risk.value - math.fsum(orders)
    low, high = _shortfall(losses, margin, risk, rtol)
    return Explanation(
        risk=risk,
        margin_mw=margin,
        contingencies=states,
        risk_by_order=tuple(orders),
        risk_of_higher_orders=higher if higher > 1e-12 * risk.value else 0.0,
        units=_units(dispatch.fleet.names, losses, rtol),
        expected_shortfall_mw=0.5 * (low + high),
        expected_shortfall_lower_mw=low,
        expected_shortfall_upper_mw=high,
    )


def contingencies(outages: Outages, loading_mw: Floats, top: int | None) -> tuple[Contingency, ...]:
    """The `top` likeliest states that fail from outages alone or, for None, every state."""
    fleet, units = outages.fleet, outages.response(loading_mw).trips_only()
    loading, margin = output_mw(loading_mw), outages.capability.margin_mw(loading_mw)
    total_margin = float(margin.sum())

    def describe(out: list[int], probability: float) -> Contingency:
        lost, surviving = float(loading[out].sum()), max(total_margin - float(margin[out].sum()), 0.0)
        fails = top is not None or bool(units.weight_mw[out].sum() >= units.threshold_mw)
        names = tuple(fleet.names[index] for index in out)
        return Contingency(
            names, probability, float(fleet.capacity_mw[out].sum()), lost, surviving, lost - surviving, fails
        )

    if top is None:
        every = (describe(*state) for state in units.at(0.0).likeliest(2 ** len(fleet)))
        return tuple(sorted(every, key=lambda state: state.outage_mw))
    return tuple(describe(*state) for state in units.likeliest(top))


def _orders(losses: LossModel, rtol: float) -> list[float]:
    if losses.spread:
        error_alone = losses._replace(probability=np.zeros_like(losses.probability)).risk(rtol)
        return [float(np.prod(1 - losses.probability)) * error_alone.value]
    count = int(np.count_nonzero(losses.probability))
    affordable = (k for k in range(1, _HIGHEST_ORDER + 1) if math.comb(count, k - 1) * k <= _ORDER_STEPS)
    return losses.by_order(count if count <= _EXACT_UNITS else max(affordable))[0]


def _units(names: tuple[str, ...], losses: LossModel, rtol: float) -> tuple[UnitRisk, ...]:
    up_lower, up_upper, out_lower, out_upper = losses.given_each(rtol)
    chance = losses.probability * (losses.weight_mw > 0)
    lower, upper = chance * np.maximum(out_lower - up_upper, 0.0), chance * (out_upper - up_lower)
    middle = np.clip(0.5 * chance * (out_lower + out_upper - up_lower - up_upper), lower, upper)
    # Equal units differ in the last bits, and should still keep the fleet's order.
    ranks = np.argsort(-np.round(middle / max(middle.max(), 1e-300), 10), kind="stable")
    figures = np.column_stack([losses.probability, middle, lower, upper]).tolist()
    return tuple(UnitRisk(names[index], *figures[index]) for index in ranks.tolist())


def _shortfall(losses: LossModel, margin_mw: float, risk: Risk, rtol: float) -> tuple[float, float]:
    small = len(losses.weight_mw) <= _EXACT_UNITS and not losses.spread
    table = losses.table() if small else None
    if table is not None:
        exact = float(np.maximum(table[0] - margin_mw, 0.0) @ table[1])
        return exact * (1 - 1e-12), exact * (1 + 1e-12)
    # Checked a little past the margin too, since a tie on the margin itself adds no shortfall.
    checked = margin_mw + losses.weight_mw.max() * np.linspace(0.001, 0.3, 64)

    def attempt(tolerance: float) -> tuple[Bounds, float]:
        curve = losses.curve(checked, min(tolerance, 1.0), floor=max(risk.lower, 1e-280) * 0.01)
        lower, upper = (float(bound[0]) for bound in beyond(curve.moments(), np.array([margin_mw]))[2:4])
        finest = curve.extent()[1] > _FINE_CELLS
        return (lower, upper), 0.0 if finest else (upper - lower) / (max(rtol, LEAST_RTOL) * lower + 1e-250)

    # The mean converges long before each point of a tail with steps in it, so the points start loose.
    return refine(attempt, 30 * rtol, aim=0.7, factors=(0.01, 1))[0]
