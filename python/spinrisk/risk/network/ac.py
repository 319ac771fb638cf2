"""The likeliest states that the DC model survives, checked by AC power flow."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.ac_check import AcCheck, AcState
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import RTOL, rtol_under
from spinrisk.risk.network.ac_limits import AcLimits, OperatingPoint, Verdict
from spinrisk.risk.network.response import NetworkResponse, bus_loads
from spinrisk.risk.network.snapshot import Snapshot, State

if TYPE_CHECKING:
    from typing_extensions import Unpack

MAX_TOP = 100_000
_ROUNDING = 1e-15


@takes_model(Index.CGRR)
def check_ac(
    dispatch: Dispatch,
    *,
    top: int = 20,
    voltage_pu: tuple[float, float] = (0.9, 1.1),
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[ResponseKeywords],
) -> AcCheck:
    """Where the DC model misleads, among the intact state and the likeliest outages. It needs pandapower.

    Each state that DC survives is solved by AC power flow, at DC's corrective dispatch and the forecast load. It is
    reported if that does not converge, a branch exceeds its rating in MVA, a voltage leaves its band, reactive power
    or voltage control is lacking, or the added losses exceed the margin left. Another dispatch may still cure it.

    Parameters
    ----------
    dispatch
        The `Dispatch`, whose units each have a `bus`.
    top
        How many of the likeliest outages to take.
    voltage_pu
        The least and the greatest voltage allowed, per unit.
    rtol
        The greatest relative width of the DC risk's bounds. It is 0.01 unless it is given.
    model, lead_time_h, response_time_min, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`. The model must have a network, with the AC data of `Buses` and `Branches`.

    Returns
    -------
    AcCheck
        The violations in each state, and their probability in all.

    Examples
    --------
    One line can carry the 100 MW, but not the reactive load as well.

    >>> buses = sr.Buses(["west", "east"], [0, 100], load_mvar=[0, 50], voltage_pu=[1, None])
    >>> data = {"resistance_pu": 0, "charging_pu": 0, "normal_mw": 110, "failure_rate_per_year": 8.76}
    >>> model = sr.RiskModel(network=sr.Network(buses, sr.Branches(["west", "west"], "east", 0.1, **data)))
    >>> dispatch = sr.Dispatch(sr.Fleet([200], 0, ramp_mw_per_min=10, bus="west"), [100])
    >>> sorted((state.name, state.violations[0].kind) for state in sr.check_ac(dispatch, model=model).misled)
    [('B1', 'overload'), ('B2', 'overload')]
    """
    fleet, loading, online = checks.instance("dispatch", dispatch, Dispatch)._whole
    top, band, rtol = checks.whole("top", top, at_least=0, at_most=MAX_TOP), _band(voltage_pu), rtol_under(model, rtol)
    response = NetworkResponse(Outages(fleet, model))
    snapshot = response.at(loading, online)
    load, embedded = bus_loads(response.network, response.bus, loading)
    limits = AcLimits(response.network, fleet, snapshot.one_bus.weight_mw, load - embedded, dispatch.load_mw, band)
    risk = snapshot.risk(rtol).reported(rtol)
    if (point := _corrected(snapshot, State())) is None:
        raise bad("network", "no dispatch keeps its DC flows within their ratings, even with nothing out")
    intact = _described(snapshot, State(), limits.intact(point))
    outages, settled = [], [intact.probability]
    if intact.losses_mw is not None:
        states = [state for state, _ in snapshot.events.likeliest(top + 1, outages_only=True) if state.order][:top]
        failing = snapshot.failing(states)
        for place, state in enumerate(states):
            if place in failing or snapshot.fails_on_one_bus(state):
                settled.append(snapshot.events.probability(state, any_response=True))
            elif (point := _corrected(snapshot, state)) is not None:
                outages.append(_described(snapshot, state, limits.outage(point)))
                settled.append(outages[-1].probability)
    misled = math.fsum(state.probability for state in outages if state.violations)
    rest = 1 - math.fsum(settled)
    return AcCheck(risk, band, intact, tuple(outages), misled, rest if rest > _ROUNDING else 0.0)


def _band(given: Any) -> tuple[float, float]:
    band = checks.floats("voltage_pu", given)
    if band.shape != (2,) or not 0 <= band[0] < band[1] <= 2:
        raise bad("voltage_pu", f"must be the least and the greatest voltage in per unit, as (0.9, 1.1), not {given!r}")
    return float(band[0]), float(band[1])


def _corrected(snapshot: Snapshot, state: State) -> OperatingPoint | None:
    network, correction = snapshot.network, snapshot.correction(state)
    if not correction.found or correction.output_mw is None or correction.link_mw is None:
        return None
    running, closed, count = np.ones(len(snapshot.output_mw), dtype=bool), network._in_service, len(network.branches)
    running[snapshot.events.units_out(state)], closed[snapshot.events.opened(state)] = False, False
    shed: Floats = np.zeros(len(network.buses))
    shed[list(correction.by_bus_mw)] = list(correction.by_bus_mw.values())
    link_mw = correction.link_mw * closed[count:]
    return OperatingPoint(running, correction.output_mw * running, closed[:count], link_mw, shed)


def _described(snapshot: Snapshot, state: State, verdict: Verdict) -> AcState:
    units = tuple(snapshot.outages.fleet.names[unit] for unit in snapshot.events.ceilings_mw(state))
    branches = tuple(snapshot.network._names[index] for index in snapshot.events.opened(state))
    return AcState(
        snapshot.name(state) or "nothing",
        units,
        branches,
        snapshot.events.probability(state, any_response=True),
        *verdict,
    )
