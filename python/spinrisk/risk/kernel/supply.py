"""The loss of capacity, where ramp rates play no part: units trip, derate, or fail to start."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.outages import Outages, Stakes
from spinrisk.risk.kernel.outcomes import TRIP, Outcomes


def lost_capacity(
    outages: Outages, hours: float, offline: Flags | None = None, started: Flags | None = None
) -> LossModel:
    """Of a fleet that `usable_fleet` has limited. Of its `offline` units, only those that have `started` count."""
    fleet = outages.fleet
    if outages.is_plain:
        return LossModel(fleet.capacity_mw, outages.probability_at(hours), outages.spread)
    counts, silent = np.ones(len(fleet), dtype=bool), np.zeros(len(fleet))
    if offline is not None and started is not None and fleet.start_probability is not None:
        counts, silent = ~offline | started, np.where(offline, 1 - fleet.start_probability, 0.0)
    capacity = fleet.capacity_mw * counts
    derate = np.zeros(len(fleet)) if fleet.derated_mw is None else np.fmax(capacity - fleet.derated_mw, 0.0)
    return outages.losses_of(
        Stakes(capacity, capacity * (silent > 0), derate, silent, counts, counts, 0.0), hours=hours
    )


def beside(losses: LossModel, mw: Floats, probability: Floats) -> LossModel:
    """With more units, each of which is out on its own with that chance, in any weather."""
    if not len(mw):
        return losses
    if (outcomes := losses.outcomes) is not None:
        scenarios, _, each = outcomes.probability.shape
        amounts, chances = np.zeros((len(mw), each)), np.zeros((scenarios, len(mw), each))
        amounts[:, TRIP], chances[:, :, TRIP] = mw, probability
        outcomes = outcomes._replace(
            mw=np.vstack([outcomes.mw, amounts]), probability=np.hstack([outcomes.probability, chances])
        )
    weight, chance = np.append(losses.weight_mw, mw), np.append(losses.probability, probability)
    return losses._replace(weight_mw=weight, probability=chance, outcomes=outcomes)


def outcomes_of(losses: LossModel) -> Outcomes:
    """Even if its units only trip."""
    if losses.outcomes is not None:
        return losses.outcomes
    amounts, chances = np.zeros((len(losses.weight_mw), 4)), np.zeros((1, len(losses.weight_mw), 4))
    amounts[:, TRIP], chances[0, :, TRIP] = losses.weight_mw, losses.probability
    return Outcomes(np.ones(1), amounts, chances, np.zeros((1, 0)), ())
