"""One moment on a network, and all that the core can be asked about it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spinrisk import _core
from spinrisk.base.checks import Floats
from spinrisk.base.errors import warn
from spinrisk.base.printing import show_mw
from spinrisk.model.network import Network
from spinrisk.results.risk import Risk, SampledRisk
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.outages import Outages, allowed_shed_mw
from spinrisk.risk.kernel.refine import LEAST_RTOL, between, warn_wide

WALK_S, SCREEN_S, SAMPLE_S, SHEDDING_S = 3.5, 4.0, 1.0, 3.0
"""Limits on work, as seconds of one core that are forecast from counts. No clock is read."""
_ONE_BUS_SHARE = 0.1
"""Of the tolerance."""


class State(NamedTuple):
    """The positions of the units that are out, and of the connections."""

    units: Sequence[int] = ()
    connections: Sequence[int] = ()


class Correction(NamedTuple):
    """A state's least shed. With none `found`, not even shedding is known to do, and the rest tells nothing."""

    shed_mw: float
    found: bool
    by_bus_mw: dict[int, float]
    limits: list[int]
    output_mw: Floats | None = None
    link_mw: Floats | None = None


class NetworkRisk(NamedTuple):
    risk: Risk
    one_bus: Risk
    converged: bool
    intact_shed_mw: float
    """0 unless the state with nothing out fails because of the network."""
    failures: list[State]

    def reported(self, rtol: float) -> Risk:
        """The risk, with a warning for each thing that deserves one."""
        if self.intact_shed_mw:
            warn(f"the intact network already sheds {show_mw(self.intact_shed_mw)} MW, with nothing out")
        if not self.converged:
            warn_wide(rtol, self.risk.lower, self.risk.upper)
        return self.risk


@dataclass(frozen=True)
class Snapshot:
    """It learns from each hard state that it settles, so it is not for sharing between threads."""

    outages: Outages
    network: Network
    _judge: _core.Judge
    one_bus: LossModel
    fault_probability: Floats
    output_mw: Floats
    bus_load_mw: Floats
    embedded_mw: float

    def risk(self, rtol: float, *, effort: float = 1.0, listed: bool = False) -> NetworkRisk:
        """The one-bus risk, plus that of the states which fail only on the network. It does not warn.

        `effort` scales the limits on work. The likeliest of those states are `listed` on request.
        """
        rtol = max(rtol, LEAST_RTOL)
        least, most, is_narrow = self.one_bus.tail(_ONE_BUS_SHARE * rtol)
        work_ns = 1e9 * effort * WALK_S, 1e9 * effort * SCREEN_S, 1e9 * effort * SAMPLE_S
        (lower, upper), converged, sampled, failures = self._judge.walk((least, most), rtol, work_ns, listed)
        one_bus, risk = between(least, most), between(min(least + lower, 1.0), min(most + upper, 1.0))
        if sampled is not None:
            value = min(max(one_bus.value + sampled[0], risk.lower), risk.upper)
            std_error = math.hypot(sampled[1], 0.5 * (most - least))
            risk = SampledRisk(value, risk.lower, risk.upper, std_error, sampled[2])
        converged = (converged and is_narrow) or risk.upper - risk.lower <= rtol * risk.lower
        intact = self.failing([State()]).get(0)
        return NetworkRisk(risk, one_bus, converged, intact.shed_mw if intact else 0.0, [State(*s) for s in failures])

    def sheddings(self, states: Sequence[State], above_mw: float) -> dict[int, Correction]:
        """Of each state, by its place, that may shed more than that at the forecast load."""
        found, links = {}, len(self.network.links)
        for place, (least, most), shed, limits, dispatch in self._judge.sheddings(states, above_mw, 1e9 * SHEDDING_S):
            by_bus: dict[int, float] = {}
            for bus, mw in shed:
                by_bus[bus] = by_bus.get(bus, 0.0) + mw
            # The two bounds hold with the limits moved out by one guard, and in by two.
            is_close = most - least <= 1e-3 * most + 0.1
            shed_mw = min((2 * least + most) / 3 if is_close else least, float(self.load_mw))
            settings = (
                ()
                if dispatch is None
                else (np.array(dispatch[0][: len(self.output_mw)]), np.array(dispatch[1][:links]))
            )
            found[place] = Correction(shed_mw, most < math.inf, by_bus, limits, *settings)
        return found

    def failing(self, states: Sequence[State]) -> dict[int, Correction]:
        """Of each state, by its place, that fails at the forecast load only because of the network."""
        allowed = allowed_shed_mw(self.outages.model)
        places = [place for place, state in enumerate(states) if not self.fails_on_one_bus(state)]
        found = self.sheddings([states[place] for place in places], allowed)
        return {places[place]: correction for place, correction in found.items() if correction.shed_mw > allowed}

    def correction(self, state: State) -> Correction:
        """With each unit's output and each link's flow."""
        return self.sheddings([state], -1.0)[0]

    def load_margins_mw(self, states: Sequence[State]) -> Floats:
        """How much load above the forecast each state can serve. It is below 0 if the forecast is too much."""
        return np.array(self._judge.load_margins(states))

    def simulate(self, seed: int, batch: int, count: int, *, plain: bool) -> tuple[int, float]:
        """How many samples fail, and what their share is to be multiplied by."""
        return self._judge.simulate(seed, batch, count, plain)

    def draw_others(self, listed: Sequence[State], count: int) -> tuple[list[State], float]:
        """A sample of the states that are not listed, and the probability that each stands for."""
        states, weight = self._judge.draw_others(listed, count)
        return [State(*state) for state in states], weight

    @property
    def programs(self) -> int:
        """How many LPs it has needed."""
        return self._judge.programs()

    @cached_property
    def load_mw(self) -> float:
        return float(self.bus_load_mw.sum())

    @cached_property
    def _ceilings_mw(self) -> list[float]:
        return self.one_bus.weight_mw.tolist()  # type: ignore[no-any-return]

    @cached_property
    def _room_mw(self) -> float:
        return sum(self._ceilings_mw) + self.embedded_mw - self.load_mw

    def room_mw(self, state: State) -> float:
        """What the survivors could give beyond the load, on one bus."""
        return self._room_mw - sum(self._ceilings_mw[unit] for unit in state.units)

    def fails_on_one_bus(self, state: State) -> bool:
        return sum(self._ceilings_mw[unit] for unit in state.units) >= self.one_bus.threshold_mw

    @cached_property
    def _chances(self) -> Floats:
        """Of the units, and then of the connections. The trip of a unit that gives nothing is no event."""
        return np.concatenate([self.one_bus.probability * (self.one_bus.weight_mw > 0), self.fault_probability])

    @cached_property
    def _odds(self) -> tuple[float, list[float], int]:
        """The chance that only what is sure to fail does; the odds of each outage; and how many are sure."""
        sure = self._chances == 1
        up = np.where(sure, 1.0, 1 - self._chances)
        return float(up.prod()), (self._chances / up).tolist(), int(sure.sum())

    def probability(self, state: State) -> float:
        """That just this is out."""
        (chance, odds, sure), units = self._odds, len(self.output_mw)
        events = [*state.units, *(units + index for index in state.connections)]
        if sure and sure > np.count_nonzero(self._chances[events] == 1):
            return 0.0
        return chance * math.prod(odds[event] for event in events)

    def _state(self, events: Sequence[int]) -> State:
        units = len(self.output_mw)
        return State(tuple(e for e in events if e < units), tuple(e - units for e in events if e >= units))

    def name(self, state: State) -> str:
        names = self.outages.fleet.names, self.network._names
        return " + ".join([*(names[1][index] for index in state.connections), *(names[0][u] for u in state.units)])

    def singles(self) -> list[State]:
        """Each outage that can happen, alone."""
        return [self._state([event]) for event in np.flatnonzero(self._chances).tolist()]

    def likeliest(self, count: int) -> list[tuple[State, float]]:
        """States of any kind, with their probabilities, likeliest first."""
        every = LossModel(np.ones(len(self._chances)), self._chances, threshold_mw=0.0)
        return [(self._state(sorted(events)), chance) for events, chance in every.likeliest(count)]
