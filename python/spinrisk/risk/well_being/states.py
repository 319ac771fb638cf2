"""The table of states of Verma and Vijay Venu, with both modification factors."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Literal

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import CapacityKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.states.well_being import JudgedState, WellBeingStates
from spinrisk.risk.commitment.lead_time import Outlook
from spinrisk.risk.commitment.states import (
    CapacityEvents,
    UnitState,
    check_max_states,
    likeliest_sets,
    load_levels,
    possible_sets,
)
from spinrisk.risk.well_being.revised import Revision

if TYPE_CHECKING:
    from typing_extensions import Unpack


_SETS_PER_STATE = (2, 8, 32)
"""How many sets of events are searched for each state that is wanted. Groups and weather make many give the same."""
_ROUNDING = 1e-15


@takes_model(Index.COMMITMENT_RISK)
def well_being_states(
    fleet: Fleet | Dispatch,
    *,
    load_mw: float,
    enhancement_factor: float | None = None,
    required_reserve_mw: float | None = None,
    max_states: int = 1024,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[CapacityKeywords],
) -> WellBeingStates:
    """Each state at the end of the lead time: its class, its modification factors, and how healthy it counts.

    The rows sum to `well_being(method="revised")`, but for the probability that is left out. Help that arrives has no
    place here, since well-being counts it by a correction to the sums and not state by state.

    Parameters
    ----------
    fleet : Fleet or Dispatch
        The running units. A dispatch must have no `offline` units.
    load_mw : float
        The load, MW.
    enhancement_factor, required_reserve_mw : float, optional
        As in `well_being`. Give at most one.
    max_states : int
        The most rows to list, the likeliest first. The default lists all the states of ten units.
    model : RiskModel, optional
        The assumptions. Derates, groups and weather are honoured. A forecast error must be in steps, and gives a row
        for each state and level of the load.

    Returns
    -------
    WellBeingStates

    Examples
    --------
    >>> table = sr.well_being_states(sr.cases.rbts()[:5], load_mw=111, lead_time_h=4)
    >>> [(s.condition, s.mf1, round(s.mf2, 3)) for s in table.states if s.out == ("G2",)]
    [('marginal', 0.25, 0.725)]
    """
    if isinstance(fleet, Dispatch) and fleet.offline is not None:
        raise bad("offline", "the table of states counts no help that arrives; take those units out of the dispatch")
    outlook, most = Outlook.checked(fleet, load_mw, None, model).running(), check_max_states(max_states)
    revision = Revision.checked("revised", enhancement_factor, required_reserve_mw, model)
    assert revision is not None
    events, levels = CapacityEvents(outlook.at(outlook.end_h)), load_levels(outlook.outages.spread)
    states, is_whole = _likeliest_states(events, most)
    chances = np.outer([events.probability(state) for state in states], levels.probability)
    # Equally likely rows stay in the order of their units, whatever the rounding.
    order = np.argsort(-np.log(np.maximum(chances, 1e-300)).round(9), axis=None, kind="stable")[:most]
    rows, names = [], outlook.fleet.names
    for place, level in zip(*np.unravel_index(order, chances.shape), strict=True):
        state, load = states[place], outlook.load_mw + float(levels.mw[level])
        running_mw = np.delete(events.left_mw(state), list(state.out))
        capacity = float(running_mw.sum())
        condition, mf1, mf2 = _judged(running_mw, capacity - load, revision)
        out, derated = (tuple(names[unit] for unit in units) for units in state)
        amounts = capacity, load, capacity - load, float(chances[place, level])
        shares = mf1 * mf2, 0.0 if condition == "at_risk" else 1 - mf1 * mf2
        rows.append(JudgedState(out, derated, *amounts, condition, mf1, mf2, *shares))
    listed = math.fsum(row.probability for row in rows)
    return WellBeingStates(
        tuple(rows),
        math.fsum(row.probability * row.healthy_share for row in rows),
        math.fsum(row.probability * row.marginal_share for row in rows),
        math.fsum(row.probability for row in rows if row.condition == "at_risk"),
        0.0 if is_whole and len(rows) == chances.size else max(1 - listed, 0.0) + _ROUNDING * len(names),
    )


def _likeliest_states(events: CapacityEvents, count: int) -> tuple[list[UnitState], bool]:
    """More than `count` if there are so many, and whether those are all."""
    scenarios, chances = events.scenarios, events.chances
    for each in _SETS_PER_STATE:
        sets = likeliest_sets(scenarios, chances, each * count)
        states = {events.state(happened) for *_, happened in sets}
        if len(sets) < each * count or len(states) >= 1.5 * count:
            break
    ordered = sorted(states, key=lambda state: (len(state.out) + len(state.derated), state))
    return ordered, len(sets) == possible_sets(scenarios, chances)


def _judged(
    running_mw: Floats, reserve_mw: float, revision: Revision
) -> tuple[Literal["healthy", "marginal", "at_risk"], float, float]:
    """The class, MF1 and MF2: equations 1, 2 and 7."""
    fatal_mw, running_mw = reserve_mw + revision.tie_mw, running_mw[running_mw > 0]
    if fatal_mw <= 0:
        return "at_risk", 0.0, 0.0
    safe = int(np.count_nonzero(running_mw < fatal_mw))
    if safe == len(running_mw):
        return "healthy", 1.0, 1.0
    largest, reserve, required = float(running_mw.max()), max(reserve_mw, 1e-290), revision.required_reserve_mw
    factor = revision.factor if required is None else required / reserve
    return "marginal", safe / len(running_mw), 1 - min(factor * max(1 - reserve / largest, 0.0), 1.0)
