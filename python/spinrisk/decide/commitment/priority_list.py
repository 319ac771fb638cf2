"""Commitment in priority order until the risk, or the risk and the health, are acceptable."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import CapacityKeywords, takes_model
from spinrisk.model.priority import first_units, interruptible, starting_order
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.model.standby import Standby
from spinrisk.results.commitment import Commitment, CommitmentStep
from spinrisk.risk.commitment.lead_time import Outlook
from spinrisk.risk.kernel.refine import RTOL
from spinrisk.risk.well_being.commitment import well_being_of
from spinrisk.risk.well_being.revised import Revision

if TYPE_CHECKING:
    from typing_extensions import Unpack


@takes_model(Index.COMMITMENT_RISK)
def commit(
    fleet: Fleet | Dispatch,
    *,
    load_mw: float,
    max_risk: float | None = None,
    min_healthy: float | None = None,
    committed: Any = None,
    standby: Iterable[Standby] | None = None,
    method: Literal["conventional", "revised"] = "conventional",
    enhancement_factor: float | None = None,
    required_reserve_mw: float | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[CapacityKeywords],
) -> Commitment:
    """Add units in priority order until the commitment risk and the healthy probability are sure to meet the criteria.

    A unit whose minimum output the load has no room for is passed over. Give `max_risk`, `min_healthy` or both.
    A unit that is left on call, but cannot start within the lead time, is named in a warning.

    Parameters
    ----------
    fleet
        The `Fleet`, in priority order. Give a `Dispatch` to count units that do not respond at their output.
    load_mw
        The load, MW.
    max_risk, min_healthy
        The greatest probability of being at risk, and the least of being healthy.
    committed
        The units to start from: names, a mask or a slice. By default, the fewest whose capacity is above the load.
    standby
        Each `StandbyUnit` and `InterruptibleLoad` that can help before the lead time is over.
    method, enhancement_factor, required_reserve_mw
        "conventional" or "revised", and the settings of the revised method: see `well_being`.
    rtol
        The greatest relative width of the risk's bounds.
    model, lead_time_h, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Returns
    -------
    Commitment
        The units, their well-being, and each step on the way. It says so if the whole fleet falls short.

    Examples
    --------
    >>> found = sr.commit(sr.Fleet([100] * 5, 8.76), load_mw=150, max_risk=1e-4)
    >>> found.fleet.names, found.meets_criterion
    (('G1', 'G2', 'G3'), True)
    """
    outlook = Outlook.to_choose_from(fleet, load_mw, standby, model)
    revision = Revision.checked(method, enhancement_factor, required_reserve_mw, model)
    max_risk, min_healthy = check_criteria(max_risk, min_healthy)
    fleet = outlook.fleet
    order, first = starting_order(fleet, committed, outlook.load_mw)
    steps = []
    for count in range(first, len(order) + 1):
        running = first_units(fleet, order, count)
        chosen = outlook.of(running)
        state = well_being_of(chosen, revision, rtol)
        met = state._meets(max_risk, min_healthy)
        added = fleet.names[order[count - 1]] if count > first else None
        steps.append(CommitmentStep(count, added, float(running.capacity_mw.sum()), state, met))
        if met:
            break
    chosen.naming_late()
    considered = len(fleet) if not met else order[count - 1] if count > first or committed is None else 0
    skipped = sorted({*range(considered)} - {*order.tolist()})
    passed_over = tuple(fleet.names[unit] for unit in skipped if not interruptible(fleet)[unit])
    return Commitment(running, outlook.load_mw, state, max_risk, min_healthy, met, tuple(steps), passed_over)


def check_criteria(max_risk: float | None, min_healthy: float | None) -> tuple[float | None, float | None]:
    if max_risk is None and min_healthy is None:
        raise bad("max_risk", "a criterion is needed: give max_risk, min_healthy or both")
    return (
        None if max_risk is None else checks.probability("max_risk", max_risk),
        None if min_healthy is None else checks.probability("min_healthy", min_healthy),
    )
