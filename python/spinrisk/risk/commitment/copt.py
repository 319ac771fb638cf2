"""The capacity outage probability table."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats, frozen
from spinrisk.base.errors import InputError, Problems, bad, warn
from spinrisk.model.dispatch import Dispatch, firm_fleet
from spinrisk.model.fields import Field, read_field
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import TableKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.outage_table import OutageTable
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.outages import Outages

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack


_GIVEN = Field("outage_probability", "fraction", "chance that the unit is out", at_most=1, required=True)
_AUTOMATIC_CELLS = 2e6
_AUTOMATIC_UPDATES = 4e9


@takes_model(Index.OUTAGE_TABLE)
def copt(
    fleet: Fleet | Dispatch,
    *,
    outage_probability: ArrayLike | None = None,
    step_mw: float | None = None,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[TableKeywords],
) -> OutageTable:
    """The chance of each amount of capacity being out at the end of the lead time.

    `outage_probability`, such as the forced outage rates of a planning study, takes the place of the failure
    rates and the lead time. The table is exact unless `step_mw` asks for rounding, or an exact one would not
    fit in memory; then it comes with bounds and a warning.
    """
    fleet = firm_fleet(fleet)
    if outage_probability is None:
        probability = Outages(fleet, model).probability
    else:
        problems = Problems()
        given = read_field(_GIVEN, outage_probability, fleet.names, problems)
        if given is None or problems.found:
            raise InputError(problems.found)
        probability = given
    total = float(fleet.capacity_mw.sum())
    if step_mw is not None:
        return _rounded(fleet.capacity_mw, probability, checks.number("step_mw", step_mw, at_least=1e-6))
    exact = LossModel(fleet.capacity_mw, probability).table()
    if exact is not None:
        outage, chance, cumulative = map(frozen, exact)
        return OutageTable(total, outage, chance, cumulative, cumulative, None)
    step = 10.0 ** math.ceil(math.log10(total / min(_AUTOMATIC_CELLS, _AUTOMATIC_UPDATES / len(fleet))))
    warn(f"an exact table would be too large, so capacities are rounded to steps of {step:g} MW, with bounds")
    return _rounded(fleet.capacity_mw, probability, step)


def _rounded(capacity_mw: Floats, probability: Floats, step_mw: float) -> OutageTable:
    steps = capacity_mw / step_mw
    noise = 1e-14 * steps
    up = LossModel(np.ceil(steps - noise), probability).table()
    down = up and LossModel(np.floor(steps + noise), probability).table()
    if up is None or down is None:
        raise bad("step_mw", f"{step_mw:g} MW would need a table of {steps.sum():.3g} cells; take a larger step")
    lower = np.minimum(np.append(down[2], 0.0)[np.searchsorted(down[0], up[0])], up[2])
    outage, chance, cumulative, lower = map(frozen, (np.round(up[0] * step_mw, 9), up[1], up[2], lower))
    return OutageTable(float(capacity_mw.sum()), outage, chance, cumulative, lower, step_mw)
