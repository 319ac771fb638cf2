"""The contingencies behind the worst steps, and the units behind the whole study's risk."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.model.schedule import Chunk
from spinrisk.results.risk import Risk
from spinrisk.results.study import UnitShare, WorstStep
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import between
from spinrisk.risk.response.causes import contingencies
from spinrisk.risk.response.reductions import Reductions
from spinrisk.studies.settings import Columns, StudySettings, dispatch_at
from spinrisk.studies.shares import risk_shares
from spinrisk.studies.snapshots import Highest, Snapshot
from spinrisk.studies.step_model import with_inputs

SAMPLED_STEPS = 400

_RICH_UNIT_STEPS, _FEWEST_STEPS = 16_000, 20
_SHARE_RTOL = 5e-3
_CONTINGENCIES = 3


def worst_step(settings: StudySettings, snapshot: Snapshot) -> WorstStep:
    (outages, loading, online), figures = _moment(settings.outages, snapshot), snapshot.figures
    return WorstStep(
        snapshot.step,
        snapshot.time,
        figures["load_mw"],
        figures["margin_mw"],
        figures["largest_loss_mw"],
        Risk(figures["cgrr"], figures["cgrr_lower"], figures["cgrr_upper"]),
        contingencies(outages, loading, _CONTINGENCIES, online),
    )


def _moment(whole: Outages, snapshot: Snapshot) -> tuple[Outages, Floats, Flags | None]:
    """Of plain units, only those that run are kept. Others keep their places, and with them their groups' weather."""
    outages = whole if snapshot.inputs is None else with_inputs(whole, snapshot.inputs)
    fleet, dispatch = dispatch_at(outages.fleet, snapshot.loading_mw, snapshot.online, snapshot.ramp_left)
    if outages.is_plain:
        return outages.of(dispatch.fleet), dispatch.loading_mw, None
    return outages.of(fleet), snapshot.loading_mw * snapshot.online, snapshot.online


class RiskSample:
    """Steps drawn in proportion to their risk on one bus, by priority sampling.

    A step's priority is its risk over a uniform number, and the highest are kept. Each then stands for the
    greater of its own risk and the highest priority left out, which makes any sum over steps unbiased.
    """

    def __init__(self, settings: StudySettings) -> None:
        self._column = settings.one_bus
        self._count = _sampled_steps(settings)
        self._random = np.random.default_rng(0)
        self._highest = Highest(self._count + 1)

    def add(self, before: int, chunk: Chunk, columns: Columns) -> None:
        risk = columns[self._column]
        priority = np.where(risk > 0, risk, np.nan) / (1 - self._random.random(len(risk)))
        self._highest.add(priority, before, chunk, columns)

    def summed_risk(self, settings: StudySettings, outages: Outages, most: int) -> float:
        """The risk on one bus that all steps would have under other outages, from at most so many of them."""
        count, total = min(most, self._count), 0.0
        bar = next((snapshot.score for snapshot in self._highest.kept[count:]), 0.0)
        for snapshot in self._highest.kept[:count]:
            own, loading, online = _moment(outages, snapshot)
            risk = between(*own.response(loading, online).bounds(min(settings.rtol, _SHARE_RTOL))).value
            total += risk * max(1.0, bar / snapshot.figures[self._column])
        return total

    def unit_shares(self, settings: StudySettings) -> tuple[UnitShare, ...]:
        """The units that carry any of the risk, the greatest share first."""
        kept, left_out = self._highest.kept[: self._count], self._highest.kept[self._count :]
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
    outages, loading, online = _moment(settings.outages, snapshot)
    shares, losses = np.zeros(len(settings.fleet)), outages.response(loading, online)
    if losses.outcomes is None:
        places = snapshot.online if online is None else slice(None)
        shares[places] = risk_shares(losses, snapshot.figures[settings.one_bus])
    elif (risk := between(*losses.bounds(_SHARE_RTOL))).value > 0:
        for unit in Reductions(outages, outages.stakes(loading, online), losses, risk, _SHARE_RTOL).units():
            shares[settings.fleet._positions[unit.name]] = min(unit.reduction / risk.value, 1.0)
    return shares


def _sampled_steps(settings: StudySettings) -> int:
    """With more outcomes than a trip on its own, the shares of a step cost a dozen times its risk."""
    two_state = set(settings.fleet._features) <= {"available_mw", "energy_mwh"}
    if two_state and not (settings.model.groups or settings.model.weather):
        return SAMPLED_STEPS
    return min(max(_RICH_UNIT_STEPS // len(settings.fleet), _FEWEST_STEPS), SAMPLED_STEPS)
