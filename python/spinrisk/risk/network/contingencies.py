"""The table of contingencies for cost-based reserve, with each one's load margin worked out on the network."""

from __future__ import annotations

import math

import numpy as np

from spinrisk.base import checks
from spinrisk.model.contingency_table import MAX_CONTINGENCIES, ContingencyTable
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.risk_model import Index, RiskModel
from spinrisk.risk.kernel.loss_model import NO_SPREAD
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.network.response import NetworkResponse
from spinrisk.risk.network.snapshot import State

REST = "any other outages"


def network_contingencies(dispatch: Dispatch, *, model: RiskModel, multiple: int = 1000) -> ContingencyTable:
    """No outage, each single one, and the likeliest `multiple` ones, on the model's network.

    An event's load margin is the most reserve that the running units can deliver after it: what it takes away, plus
    the further load that can still be served. An event that sheds load counts as tripping no less than it sheds. All
    other states make one last event, with the greatest trip and the least margin of those listed.
    """
    checks.instance("model", model, RiskModel)._require(Index.CGRR)
    multiple = checks.whole("multiple", multiple, at_most=MAX_CONTINGENCIES // 3)
    outages = Outages(checks.instance("dispatch", dispatch, Dispatch).fleet, model, NO_SPREAD)
    snapshot = NetworkResponse(outages).at(dispatch.loading_mw)
    states = [State(), *snapshot.singles()]
    likeliest = (state for state, _ in snapshot.likeliest(len(states) + multiple))
    states += [state for state in likeliest if len(state.units) + len(state.connections) > 1][:multiple]

    tripped = np.array([snapshot.output_mw[list(state.units)].sum() for state in states])
    margin = np.round(np.maximum(tripped + snapshot.load_margins_mw(states), 0.0), 3)
    for place, correction in snapshot.failing(states).items():
        # A reserve of any size leaves this much unserved, though less load elsewhere would not help.
        tripped[place] = max(tripped[place], margin[place] + correction.shed_mw)
    chances = [snapshot.probability(state) for state in states]
    names = [snapshot.name(state) or "no outage" for state in states]
    if (rest := 1 - math.fsum(chances)) > 1e-15:
        chances, names = [*chances, rest], [*names, REST]
        tripped, margin = np.append(tripped, tripped.max()), np.append(margin, margin.min())
    return ContingencyTable(chances, tripped, load_margin_mw=margin, names=names)
