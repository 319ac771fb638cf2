"""The capacity outage probability table."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats, frozen
from spinrisk.base.errors import InputError, Problems, bad, warn
from spinrisk.model.capability import usable_fleet
from spinrisk.model.dispatch import Dispatch, firm_fleet
from spinrisk.model.fields import Field, read_field
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import TableKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.outage_table import OutageTable
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.supply import lost_capacity

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack


_GIVEN = Field("outage_probability", "fraction", "chance that the unit is out", at_most=1, required=True)
_AUTOMATIC_CELLS = 2e6
_AUTOMATIC_UPDATES = 4e9
_EXACT_STEPS, _AUTOMATIC_STEPS, _STEPS = 1e8, 2e8, 2e9
"""Limits on the rows that are moved for derates, groups or weather: in an exact table, about, and in a rounded one."""
_RARE = 1e-12


@takes_model(Index.OUTAGE_TABLE)
def copt(
    fleet: Fleet | Dispatch,
    *,
    outage_probability: ArrayLike | None = None,
    step_mw: float | None = None,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[TableKeywords],
) -> OutageTable:
    """The chance of each amount of capacity being out, by trips and derates, at the end of the lead time.

    Parameters
    ----------
    fleet : Fleet or Dispatch
        The running units.
    outage_probability : array_like, optional
        Each unit's chance of being out, such as the forced outage rates of a planning study. It takes the place of the
        failure rates and the lead time.
    step_mw : float, optional
        Round each capacity up to a multiple of this, MW. By default the table is exact, unless it would not fit in
        memory; then it comes with bounds and a warning.
    model : RiskModel, optional
        The assumptions. Those that are keywords too, such as `lead_time_h`, win over it.

    Returns
    -------
    OutageTable

    Examples
    --------
    >>> table = sr.copt(sr.Fleet([100, 100, 50], 87.6))
    >>> table.outage_mw.tolist()
    [0.0, 50.0, 100.0, 150.0, 200.0, 250.0]
    >>> round(float(table.cumulative[2]), 4)
    0.0199
    """
    whole = fleet._whole[0] if isinstance(fleet, Dispatch) else fleet
    fleet = usable_fleet(firm_fleet(fleet), model.lead_time_h)
    if outage_probability is None:
        losses = lost_capacity(Outages(whole, model).of(fleet), model.lead_time_h)
    else:
        losses = LossModel(fleet.capacity_mw, _given(fleet, outage_probability, model))
    return table_of(losses, step_mw)


def table_of(losses: LossModel, step_mw: float | None) -> OutageTable:
    """Exact, unless a step is given or an exact one would be too large."""
    if step_mw is not None:
        return _rounded(losses, checks.number("step_mw", step_mw, at_least=1e-6))
    total, exact = float(losses.weight_mw.sum()), _table(losses, 0.0, _EXACT_STEPS)
    if exact is not None and not exact[1]:
        outage, chance, cumulative = map(frozen, exact[0])
        return OutageTable(total, outage, chance, cumulative, cumulative, None)
    updates = _AUTOMATIC_UPDATES
    if losses.outcomes is not None:
        updates = _AUTOMATIC_STEPS / len(losses.outcomes.scenarios) / (1 + min(len(losses.outcomes.members), 20))
    step = 10.0 ** math.ceil(math.log10(total / min(_AUTOMATIC_CELLS, updates / len(losses.weight_mw))))
    warn(f"an exact table would be too large, so capacities are rounded to steps of {step:g} MW, with bounds")
    return _rounded(losses, step)


def _given(fleet: Fleet, outage_probability: ArrayLike, model: RiskModel) -> Floats:
    problems = Problems()
    rates = {"derate_rate_per_year": "derate_rate_per_year" in fleet._features}
    for name, is_used in (rates | {"groups": bool(model.groups), "weather": bool(model.weather)}).items():
        if is_used:
            problems.add("goes by rates, and outage_probability takes the place of those; give one of them", field=name)
    given = read_field(_GIVEN, outage_probability, fleet.names, problems)
    if given is None or problems.found:
        raise InputError(problems.found)
    return given


def _table(losses: LossModel, slack: float, budget: float) -> tuple[Sequence[Floats], float] | None:
    """The columns, and the chance of groups that it takes not to trip."""
    if losses.outcomes is not None:
        return losses.compound_table(slack, budget)
    columns = losses.table()
    return columns and (columns, 0.0)


def _rounded(losses: LossModel, step_mw: float) -> OutageTable:
    def in_steps(rounded: Callable[[Floats], Floats]) -> tuple[Sequence[Floats], float] | None:
        outcomes = losses.outcomes and losses.outcomes._replace(mw=rounded(losses.outcomes.mw / step_mw))
        return _table(losses._replace(weight_mw=rounded(losses.weight_mw / step_mw), outcomes=outcomes), _RARE, _STEPS)

    total = float(losses.weight_mw.sum())
    above = in_steps(lambda steps: np.ceil(steps - 1e-14 * steps))
    below = above and in_steps(lambda steps: np.floor(steps + 1e-14 * steps))
    if above is None or below is None:
        raise bad("step_mw", f"{step_mw:g} MW would need a table of {total / step_mw:.3g} cells; take a larger step")
    (up, left_out), down = above, below[0]
    upper = np.minimum(up[2] + left_out, 1.0)
    lower = np.minimum(np.append(down[2], 0.0)[np.searchsorted(down[0], up[0])], upper)
    outage, chance, cumulative, lower = map(frozen, (np.round(up[0] * step_mw, 9), up[1], upper, lower))
    return OutageTable(total, outage, chance, cumulative, lower, step_mw)
