"""Well-being of a commitment: at risk if short of capacity, marginal if one more outage would make it so."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import warn
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import CapacityKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.model.standby import Standby
from spinrisk.results.well_being import WellBeing
from spinrisk.risk.commitment.lead_time import Outlook
from spinrisk.risk.commitment.pjm import risk_bounds
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.refine import LEAST_RTOL, NO_USE, RTOL, Bounds, narrowed, relative_width
from spinrisk.risk.well_being.largest_survivor import unhealthy
from spinrisk.risk.well_being.revised import Revision
from spinrisk.risk.well_being.three_states import complement, three_states

if TYPE_CHECKING:
    from typing_extensions import Unpack


_SEPARATE_LEVELS = 128
_FIRST_BLOCKS = 16
_MAX_BLOCKS = 4096
_OUT_OF_RANGE = 0.5
"""Equation 35 counts as healthy the share of the risk without standby that standby removes. That is meant as a small
correction. Above this risk it would be most of the health, which would then grow with the load."""


@takes_model(Index.COMMITMENT_RISK)
def well_being(
    fleet: Fleet | Dispatch,
    *,
    load_mw: float,
    standby: Iterable[Standby] | None = None,
    method: Literal["conventional", "revised"] = "conventional",
    enhancement_factor: float | None = None,
    required_reserve_mw: float | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[CapacityKeywords],
) -> WellBeing:
    """The chances of being healthy, marginal and at risk at the end of the lead time.

    At risk is the commitment risk. A healthy state could also lose its largest running unit, as that then stands.

    Parameters
    ----------
    fleet : Fleet or Dispatch
        The running units. A dispatch also tells the output of those that do not respond, and its `offline` units.
    load_mw : float
        The load, MW.
    standby : list of StandbyUnit and InterruptibleLoad, optional
        Help that is called at time 0.
    method : {"conventional", "revised"}
        The revised method counts part of each marginal state as healthy: the share of its units that it could lose,
        times how near it comes to covering the largest. `well_being_states` shows this state by state.
    enhancement_factor : float, optional
        For the revised method: it multiplies what a state lacks to cover its largest unit.
    required_reserve_mw : float, optional
        In its place: the factor is these MW over the reserve in the state.
    rtol : float
        The greatest relative width of the bounds.
    model : RiskModel, optional
        The assumptions. Those that are keywords too, such as `lead_time_h`, win over it.

    Returns
    -------
    WellBeing

    Examples
    --------
    >>> state = sr.well_being(sr.cases.rbts()[:5], load_mw=111, lead_time_h=4)
    >>> round(state.healthy, 5), round(state.marginal, 5), round(state.at_risk, 5)
    (0.99099, 0.00898, 3e-05)
    """
    outlook = Outlook.checked(fleet, load_mw, standby, model).running()
    return well_being_of(outlook, Revision.checked(method, enhancement_factor, required_reserve_mw, model), rtol)


def well_being_of(outlook: Outlook, revision: Revision | None, rtol: float) -> WellBeing:
    spinning = outlook.at(outlook.end_h)
    if outlook.has_standby and spinning.threshold_mw <= 0:
        warn("the running units alone do not cover the load, so all that standby saves counts as marginal, not healthy")
    best: Bounds | None = None

    def attempt(tolerance: float) -> tuple[WellBeing, float]:
        nonlocal best
        share = 0.4 if outlook.has_standby else 0.9
        risk = spinning.bounds(tolerance)
        rough = tolerance if revision is None else max(tolerance, 0.05)
        lower, upper = (float(side[0]) for side in unhealthy(spinning, np.zeros(1), share * rough, risk[0]))
        healthy, marginal = complement(lower, upper), (max(lower - risk[1], 0.0), max(upper - risk[0], 0.0))
        if revision is not None:
            known = (0.0, marginal[1])
            marginal = best or revision.marginal(spinning, known, risk[0], share * tolerance)
            if relative_width(*marginal, 0.01 * risk[0]) > share * tolerance:
                # It stopped at the limits, and another try would only reach them again.
                best = marginal
            healthy = (healthy[0], 1.0)
        if outlook.has_standby:
            alone, risk = risk, risk_bounds(outlook, tolerance)
            allowed = 0.5 * tolerance * max(marginal[0], 0.01 * risk[0])
            gain = _marginal_gain(outlook, revision, allowed, max(alone[1], risk[1]))
            healthy, marginal = (0.0, 1.0), (marginal[0] + gain[0], marginal[1] + gain[1])
        state, width = three_states(healthy, marginal, risk)
        is_stuck = best is not None and spinning.outcomes is not None and width > max(rtol, LEAST_RTOL)
        return state, NO_USE if is_stuck else width

    return narrowed(attempt, rtol)


def _marginal_gain(outlook: Outlook, revision: Revision | None, allowed: float, risk: float) -> Bounds:
    """What equation 36 of Fotuhi-Firuzabad and Billinton adds: the marginal chance times the risk that standby removes.

    That product is not linear, so it is averaged over the levels of the load. Neighbouring levels share a block
    until the bounds, which may be `allowed` apart, call for splitting it.
    """
    tolerance = min(allowed / max(4 * risk * len(outlook.stages), 1e-290), 0.05)
    levels = outlook.outages.spread.fine_levels(min(30 / max(tolerance, 1e-9), 1e6), 0.01 * allowed)
    count = len(levels.mw)
    blocks = count if count <= _SEPARATE_LEVELS else _FIRST_BLOCKS
    edges = np.arange(blocks + 1) * count // blocks
    known: dict[float, Floats] = {}
    while True:
        ends = np.stack([levels.mw[edges[:-1]] - levels.radius_mw, levels.mw[edges[1:] - 1] + levels.radius_mw])
        new = np.setdiff1d(ends, list(known))
        known.update(zip(new.tolist(), _rising_parts(outlook, revision, new, tolerance).T, strict=True))
        least, most = (np.array([known[mw][side] for mw in ends[side].tolist()]).T for side in (0, 1))
        chance = np.add.reduceat(levels.probability, edges[:-1])
        lower, upper = (chance * side for side in _product(least, most))
        width = upper - lower
        split = (width > allowed / len(width)) & (np.diff(edges) > 1)
        if width.sum() <= allowed or not split.any() or len(width) > _MAX_BLOCKS:
            return float(lower.sum()) - levels.left_out, float(upper.sum()) + levels.left_out
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[split] // 2)


def _rising_parts(outlook: Outlook, revision: Revision | None, errors_mw: Floats, rtol: float) -> Floats:
    """Bounds, by part, side and error, on chances that never fall as the load rises.

    The parts are: not healthy and at risk without standby, then at risk at the start and end of each stage. Where
    equation 35 is out of its range the first counts the risk twice, which makes all that standby saves marginal.
    """
    spinning = outlook.at(outlook.end_h).trips_only()

    def risk_given_each(losses: LossModel) -> Floats:
        return np.array(losses.trips_only().tails(losses.threshold_mw - errors_mw, rtol)[:2])

    risk = risk_given_each(spinning)
    unwell = np.array(unhealthy(spinning, errors_mw, rtol, 0.0))
    if revision is not None:
        for place, mw in enumerate(errors_mw.tolist()):
            level = spinning.at(spinning.threshold_mw - mw)
            known = (0.0, max(unwell[1, place] - risk[0, place], 0.0))
            unwell[:, place] = risk[:, place] + revision.marginal(level, known, risk[0, place], rtol)
    parts = [unwell + risk * (risk > _OUT_OF_RANGE), risk]
    for stage in outlook.stages:
        for time_h in (stage.start_h, stage.end_h):
            first = len(parts) == 2
            parts.append(0 * risk if first else risk_given_each(outlook.at(time_h, stage.ready)))
    return np.array(parts)


def _product(least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """Bounds on marginal x (risk without standby - area risk), from bounds on each of the rising parts."""
    corners = [
        np.maximum(low[0] - high[1], 0.0) * (one[1] - np.maximum(other[3::2] - one[2::2], 0.0).sum(axis=0))
        for low, high in ((least, most), (most, least))
        for one, other in ((least, most), (most, least))
    ]
    return np.min(corners, axis=0), np.max(corners, axis=0)
