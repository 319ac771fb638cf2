"""The contingencies behind the worst steps, and the units behind the whole study's risk."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.model.schedule import Chunk
from spinrisk.results.risk import Risk
from spinrisk.results.study import UnitShare, WorstStep
from spinrisk.risk.response.explain import contingencies
from spinrisk.studies.settings import Columns, StudySettings
from spinrisk.studies.shares import risk_shares
from spinrisk.studies.snapshots import Highest, Snapshot

SAMPLED_STEPS = 400

_CONTINGENCIES = 3


def worst_step(settings: StudySettings, snapshot: Snapshot) -> WorstStep:
    dispatch, figures = settings.at(snapshot.loading_mw, snapshot.online, snapshot.ramp_left)[1], snapshot.figures
    return WorstStep(
        snapshot.step,
        snapshot.time,
        figures["load_mw"],
        figures["margin_mw"],
        figures["largest_loss_mw"],
        Risk(figures["cgrr"], figures["cgrr_lower"], figures["cgrr_upper"]),
        contingencies(settings.outages.of(dispatch.fleet), dispatch.loading_mw, _CONTINGENCIES),
    )


class RiskSample:
    """Steps drawn in proportion to their risk on one bus, by priority sampling.

    A step's priority is its risk over a uniform number, and the highest are kept. Each then stands for the
    greater of its own risk and the highest priority left out, which makes any sum over steps unbiased.
    """

    def __init__(self, column: str) -> None:
        self._column = column
        self._random = np.random.default_rng(0)
        self._highest = Highest(SAMPLED_STEPS + 1)

    def add(self, before: int, chunk: Chunk, columns: Columns) -> None:
        risk = columns[self._column]
        priority = np.where(risk > 0, risk, np.nan) / (1 - self._random.random(len(risk)))
        self._highest.add(priority, before, chunk, columns)

    def unit_shares(self, settings: StudySettings) -> tuple[UnitShare, ...]:
        """The units that carry any of the risk, the greatest share first."""
        kept, left_out = self._highest.kept[:SAMPLED_STEPS], self._highest.kept[SAMPLED_STEPS:]
        if not kept:
            return ()
        risk = np.array([snapshot.figures[self._column] for snapshot in kept])
        bar = left_out[0].score if left_out else 0.0
        total = np.maximum(risk, bar).sum()
        risk, bar = risk / total, bar / total
        shares = np.array([_shares(settings, snapshot) for snapshot in kept])
        mean = np.maximum(risk, bar) @ shares
        error = np.sqrt(bar * np.maximum(bar - risk, 0.0) @ (shares - mean) ** 2)
        # Equal units differ in the last bits, and should still keep the fleet's order.
        ranks = np.argsort(-np.round(mean, 10), kind="stable").tolist()
        return tuple(UnitShare(settings.fleet.names[i], float(mean[i]), float(error[i])) for i in ranks if mean[i] > 0)


def _shares(settings: StudySettings, snapshot: Snapshot) -> Floats:
    """For each unit of the fleet, the share of this step's risk that would go if the unit could not fail."""
    dispatch = settings.at(snapshot.loading_mw, snapshot.online, snapshot.ramp_left)[1]
    losses = settings.outages.of(dispatch.fleet).response(dispatch.loading_mw)
    shares = np.zeros(len(settings.fleet))
    shares[snapshot.online] = risk_shares(losses, snapshot.figures[settings.one_bus])
    return shares
