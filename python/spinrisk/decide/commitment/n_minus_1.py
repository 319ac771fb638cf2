"""The rule of thumb: commit until the largest unit could be lost."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW
from spinrisk.base.errors import bad
from spinrisk.model.capability import usable_fleet
from spinrisk.model.dispatch import Dispatch, firm_fleet
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import LeadTimeKeywords, takes_model
from spinrisk.model.priority import first_units, running_first
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel

if TYPE_CHECKING:
    from typing_extensions import Unpack


@takes_model(Index.N_MINUS_1_RULE)
def commit_n_minus_1(
    fleet: Fleet | Dispatch, *, load_mw: float, model: RiskModel = DEFAULT_MODEL, **_: Unpack[LeadTimeKeywords]
) -> Fleet:
    r"""The fewest units, in priority order, that could lose the largest of them and still carry the load.

    .. math:: \sum_i C_i - \max_i C_i \ge L

    A unit's capacity :math:`C_i` counts for what is available, and a store's for what it can keep up through the lead
    time. A unit whose minimum output the load has no room for is passed over. No failure rate has any bearing.

    Parameters
    ----------
    fleet
        The `Fleet`, in priority order. Give a `Dispatch` to count units that do not respond at their output.
    load_mw
        The load :math:`L`, MW. It is an error if the whole fleet cannot meet the rule.
    model, lead_time_h
        The assumptions: see `RiskModel`.

    Returns
    -------
    Fleet
        The committed units.

    Examples
    --------
    >>> sr.commit_n_minus_1(sr.Fleet([200, 100, 100, 50, 50], 4), load_mw=230).names
    ('G1', 'G2', 'G3', 'G4')
    """
    fleet, load = firm_fleet(fleet), checks.megawatts("load_mw", load_mw)
    usable = usable_fleet(fleet, model.lead_time_h)
    order = running_first(usable, None, load)[0]
    capacity = usable.capacity_mw[order]
    firm = np.cumsum(capacity) - np.maximum.accumulate(capacity)
    enough = np.flatnonzero(firm >= load - TIE_MW)
    if enough.size == 0:
        units = "the fleet has" if len(order) == len(fleet) else "the part of the fleet whose minimum output fits has"
        raise bad(
            "load_mw",
            f"N-1 cannot be met at {load:.10g} MW: {units} {capacity.sum():.10g} MW, "
            f"and {firm[-1]:.10g} MW without its largest unit",
        )
    return first_units(fleet, order, int(enough[0]) + 1)
