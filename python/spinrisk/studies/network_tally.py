"""Sums up what the network adds to a study, in memory that does not grow with the steps."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from spinrisk.base.errors import warn
from spinrisk.base.printing import counted, show_mw
from spinrisk.results.network import BranchRisk, BusShed
from spinrisk.results.network_study import NetworkStudy, SingleOutage
from spinrisk.results.study import NetworkWorstStep, WorstStep
from spinrisk.results.timeline import when
from spinrisk.studies.measure import Part
from spinrisk.studies.network_steps import NetworkStep
from spinrisk.studies.snapshots import Highest

_CONTINGENCIES = 3
_DEMAND_OFF = 0.1
"""The share of the generation by which the demand may differ unremarked. Losses are less."""


@dataclass
class _Run:
    """How many steps have something, and the first at which it is greatest."""

    count: int = 0
    most: float = 0.0
    time: str = ""
    probability: float = 0.0

    def add(self, size: float, time: str, probability: float = 0.0) -> None:
        self.count += 1
        self.probability += probability
        if size > self.most:
            self.most, self.time = size, time


class NetworkTally:
    def __init__(self) -> None:
        self._count = self._doubled = self._sampled = 0
        self._one_bus = self._added = self._traced = 0.0
        self._intact, self._demand_off = _Run(), _Run()
        self._furthest = (0.0, 0.0)
        self._singles: defaultdict[tuple[tuple[str, ...], tuple[str, ...]], _Run] = defaultdict(_Run)
        self._branches: defaultdict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
        self._buses: defaultdict[str, float] = defaultdict(float)
        self._worst: dict[int, NetworkStep] = {}

    def add(self, before: int, part: Part, worst: Highest) -> None:
        """`worst` has already seen this part."""
        for row, step in part.network.items():
            time = part.columns["time"][row]
            self._add(step, time)
            if "demand_mw" in part.columns:
                demand, generation = (float(part.columns[name][row]) for name in ("demand_mw", "load_mw"))
                if (off := abs(demand - generation)) > _DEMAND_OFF * generation:
                    self._furthest = (demand, generation) if off > self._demand_off.most else self._furthest
                    self._demand_off.add(off, time)
        known = self._worst | {before + row + 1: step for row, step in part.network.items()}
        self._worst = {snapshot.step: known[snapshot.step] for snapshot in worst.kept}

    def _add(self, step: NetworkStep, time: str) -> None:
        self._count += 1
        self._doubled += step.risk.lower > 2 * step.one_bus.upper
        self._sampled += step.risk.std_error is not None
        self._one_bus += step.one_bus.value
        self._added += max(step.risk.value - step.one_bus.value, 0.0)
        if step.intact_shed_mw:
            self._intact.add(step.intact_shed_mw, time)
        else:
            for state in step.singles:
                self._singles[state.units, state.branches].add(state.shed_mw, time, state.probability)
        for state in step.failures:
            self._traced += state.probability
            for role, names in enumerate((state.branches, state.limits)):
                for name in names:
                    self._branches[name][role] += state.probability
            for name, mw in state.shed_by_bus_mw.items():
                self._buses[name] += state.probability * mw

    def worst_step(self, on_one_bus: WorstStep) -> NetworkWorstStep:
        step = self._worst[on_one_bus.step]
        fields: dict[str, Any] = vars(on_one_bus) | {"cgrr": step.risk}
        return NetworkWorstStep(**fields, one_bus=step.one_bus, network_contingencies=step.failures[:_CONTINGENCIES])

    def finish(self) -> NetworkStudy:
        """The result, with one warning of each kind."""
        steps, intact, off = counted(self._count, "step"), self._intact, self._demand_off
        if intact.count:
            warn(
                f"the intact network already sheds load, with nothing out, in {intact.count:,} of {steps}: "
                f"up to {show_mw(intact.most)} MW, at {when(intact.time)}"
            )
        if off.count:
            warn(
                f"the demand is more than {_DEMAND_OFF:.0%} from the generation in {off.count:,} of {steps}, as with "
                f"{self._furthest[0]:,.1f} MW against {self._furthest[1]:,.1f} MW at {when(off.time)}; it is scaled "
                "to the generation, so check its times and its unit of measure, and that no units are left out"
            )
        count = max(self._count, 1)
        singles = [
            SingleOutage((*units, *branches)[0], run.count, run.probability / count, run.most, run.time)
            for (units, branches), run in self._singles.items()
        ]
        branches = [BranchRisk(name, out / count, limit / count) for name, (out, limit) in self._branches.items()]
        buses = [BusShed(name, mw / count) for name, mw in self._buses.items()]
        return NetworkStudy(
            mean_one_bus=self._one_bus / count if self._count else None,
            doubled_count=self._doubled,
            intact_shed_count=intact.count,
            sampled_count=self._sampled,
            traced_share=min(self._traced / self._added, 1.0) if self._added else 1.0,
            single_outages=tuple(sorted(singles, key=lambda single: (-single.probability, -single.most_shed_mw))),
            branches=tuple(sorted(branches, key=lambda branch: -max(branch.when_out, branch.when_limiting))),
            buses=tuple(sorted(buses, key=lambda bus: -bus.expected_shed_mw)),
        )
