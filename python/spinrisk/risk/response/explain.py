"""Which contingencies and units carry the response risk."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags
from spinrisk.base.errors import bad
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.explanation import Explanation, UnitRisk
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.loss_model import NOTHING, Curve, LossModel
from spinrisk.risk.kernel.moments import beyond
from spinrisk.risk.kernel.outages import Outages, Stakes
from spinrisk.risk.kernel.refine import LEAST_RTOL, RTOL, Bounds, between, refine, rtol_under
from spinrisk.risk.response.causes import contingencies
from spinrisk.risk.response.orders import by_order, without_groups
from spinrisk.risk.response.reductions import Reductions, ranked

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["contingencies", "explain"]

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
    """The response risk, with the contingencies and the units that carry it.

    With a forecast error, the contingencies are those that fail even if the forecast is right, and only order 0 (the
    error alone) is told apart. With groups, weather, derates or failures to respond or to start, they are minimal
    causes, such as "G7 trips and G9 fails to respond".

    Parameters
    ----------
    dispatch
        The `Dispatch`: the running units and their loadings.
    rtol
        The greatest relative width of the risk's bounds. With a network it is 0.01 unless it is given.
    top
        How many of the likeliest failing contingencies to list.
    all_states
        List every possible state instead, by rising outage. It needs at most 16 units, which trip alone, on one bus.
    model, lead_time_h, response_time_min, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Returns
    -------
    Explanation
        The risk by contingency, by order and by unit, and the expected shortfall.

    Examples
    --------
    >>> fleet = sr.Fleet([100, 100, 100], [8.76, 4.38, 8.76], ramp_mw_per_min=5)
    >>> why = sr.explain(sr.Dispatch(fleet, [90, 70, 30]), top=2)
    >>> [(state.units, round(state.probability, 4), state.shortfall_mw) for state in why.contingencies]
    [(('G1',), 0.001, 10.0), (('G2',), 0.0005, 10.0)]
    """
    outages = Outages(checks.instance("dispatch", dispatch, Dispatch)._whole[0], model)
    top = checks.whole("top", top, at_most=100_000)
    count = len(dispatch.fleet) if model.direction == "up" else int((dispatch.loading_mw < 0).sum())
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
    fleet, loading, online = dispatch._whole
    running = np.arange(len(fleet)) < len(dispatch.fleet)
    losses, stakes = outages.response(loading, online), outages.stakes(loading, online)
    risk, states = losses.risk(rtol), contingencies(outages, loading, top, online)
    reductions = Reductions(outages, stakes, losses, risk, rtol)
    margin, offline = float(stakes.margin_mw[running].sum()), float(stakes.margin_mw[~running].sum())
    if losses.outcomes is None:
        orders, alone, units = _orders(losses, rtol), risk.value, _units(fleet.names, losses, rtol)
    else:
        (orders, alone), units = _rich_orders(losses, risk, rtol), reductions.units()
    higher = alone - math.fsum(orders)
    low, high = shortfall_bounds(losses, margin + offline - stakes.gap_mw, risk, rtol)
    return Explanation(
        risk=risk,
        margin_mw=margin,
        contingencies=states,
        risk_by_order=tuple(orders),
        risk_of_higher_orders=higher if higher > 1e-12 * risk.value else 0.0,
        units=units,
        expected_shortfall_mw=0.5 * (low + high),
        expected_shortfall_lower_mw=low,
        expected_shortfall_upper_mw=high,
        risk_with_groups=risk.value - alone,
        kinds=() if outages.is_plain else reductions.kinds(running),
        groups=reductions.groups(),
        weather=reductions.weather(),
        energy_gap_mw=stakes.gap_mw,
        offline_margin_mw=offline,
        risk_without_offline=_without_offline(outages, stakes, running).risk(rtol) if offline else None,
    )


def _without_offline(outages: Outages, stakes: Stakes, running: Flags) -> LossModel:
    return outages.response_of(
        stakes._replace(ceiling_mw=stakes.ceiling_mw * running, margin_mw=stakes.margin_mw * running)
    )


def _rich_orders(losses: LossModel, risk: Risk, rtol: float) -> tuple[list[float], float]:
    """The parts by order in which no group trips, and all of the risk in which none does."""
    chance, alone = without_groups(losses)
    given = risk if chance == 1 else between(*alone.bounds(rtol))
    return [chance * part for part in by_order(alone, given, rtol)], min(chance * given.value, risk.value)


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
    figures = np.column_stack([losses.probability, middle, lower, upper]).tolist()
    return tuple(UnitRisk(names[index], *figures[index]) for index in ranked(middle))


def shortfall_bounds(losses: LossModel, margin_mw: float, risk: Risk, rtol: float) -> tuple[float, float]:
    if losses.outcomes is not None:
        return _rich_shortfall(losses, margin_mw, risk, rtol)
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


def _rich_shortfall(losses: LossModel, margin_mw: float, risk: Risk, rtol: float) -> Bounds:
    """The grid is refined at the points where a rough curve is widest. Even points would miss a tail's few steps."""
    floor, rough = max(risk.lower, 1e-280) * 0.01, losses.curve(NOTHING, 1.0)
    points = margin_mw + (losses.weight_mw.max() + max(-margin_mw, 0.0)) * np.linspace(0.001, 2, 8192)
    least, most = rough.at(points)
    widest = np.argsort(least - most, kind="stable")[:3]
    width = math.log1p(((most - least) / np.maximum(least, floor))[widest].max())
    checked, lower, upper = points[widest], 0.0, math.inf

    def judged(curve: Curve) -> tuple[None, float]:
        nonlocal lower, upper
        found = beyond(curve.moments(), np.array([margin_mw]))
        lower, upper = max(lower, float(found.excess_lower[0])), min(upper, float(found.excess_upper[0]))
        is_finest = curve.extent()[1] > 0.4 * _FINE_CELLS
        return None, 0.0 if is_finest else (upper - lower) / (max(rtol, LEAST_RTOL) * lower + 1e-250)

    def attempt(share: float) -> tuple[None, float]:
        nonlocal checked
        curve = losses.curve(checked, min(share * width, 1.0), floor=floor)
        # A finer grid may settle those points, so the next attempt moves to the steps beside them.
        near = np.add.outer(checked, rough.extent()[0] * np.linspace(-8, 8, 4097)).ravel()
        checked = near[np.argsort(np.subtract(*curve.at(near)), kind="stable")[: len(checked)]]
        return judged(curve)

    if (excess := judged(rough)[1]) > 1:
        refine(attempt, max(0.7 / excess, rough.extent()[1] / _FINE_CELLS), factors=(0.2, 0.4))
    return lower, upper
