"""One moment on a network, and all that the core can be asked about it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spinrisk import _core
from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.errors import warn
from spinrisk.base.printing import show_mw
from spinrisk.model.network import Network
from spinrisk.results.risk import Risk, SampledRisk
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.outages import Outages, allowed_shed_mw
from spinrisk.risk.kernel.refine import LEAST_RTOL, between, warn_wide
from spinrisk.risk.network.events import Events
from spinrisk.risk.network.events import State as State

WALK_S, SCREEN_S, SAMPLE_S, SHEDDING_S = 3.5, 4.0, 1.0, 3.0
"""Limits on work, as seconds of one core that are forecast from counts. No clock is read."""
_SAMPLED_BRANCHES = 4000
_ONE_BUS_SHARE = 0.1
"""Of the tolerance."""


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
    why_wide: str | None = None
    """Why it has not converged, if more work would not help."""

    def reported(self, rtol: float) -> Risk:
        """The risk, with a warning for each thing that deserves one."""
        if self.intact_shed_mw:
            warn(f"the intact network already sheds {show_mw(self.intact_shed_mw)} MW, with nothing out")
        if not self.converged:
            warn_wide(rtol, self.risk.lower, self.risk.upper, self.why_wide)
        return self.risk


@dataclass(frozen=True)
class Snapshot:
    """It learns from each hard state that it settles, so it is not for sharing between threads."""

    outages: Outages
    network: Network
    events: Events
    _judges: list[_core.Judge]
    """One for each scenario of the weather. They differ only in their probabilities."""
    one_bus: LossModel
    in_service: Flags
    output_mw: Floats
    bus_load_mw: Floats
    embedded_mw: float

    def risk(self, rtol: float, *, effort: float | None = None, listed: bool = False) -> NetworkRisk:
        """The one-bus risk, plus that of the states which fail only on the network. It does not warn.

        `effort` scales the limits on work. The likeliest of those states are `listed` on request.
        """
        rtol, weights = max(rtol, LEAST_RTOL), self.events.scenarios
        # Unless time is short, a large network gets as many samples as any other.
        size = 1.0 if effort else max(len(self.network.branches) / _SAMPLED_BRANCHES, 1.0) ** 2
        share_ns = 1e9 * (effort or 1.0) / len(weights)
        work_ns = share_ns * WALK_S, share_ns * SCREEN_S, share_ns * SAMPLE_S * size
        figures, failures, converged, is_sampled = np.zeros((len(weights), 7)), list[State](), True, False
        is_cut_short = False
        for scenario in np.flatnonzero(weights).tolist():
            least, most, is_narrow = self.one_bus.in_scenario(scenario).tail(_ONE_BUS_SHARE * rtol)
            (lower, upper), met, sampled, found = self._judges[scenario].walk((least, most), rtol, work_ns, listed)
            value, error, per_hit = sampled or (0.5 * (lower + upper), 0.5 * (upper - lower), 0.0)
            figures[scenario] = least, most, lower, upper, value, error, per_hit
            failures += [State(*state).sorted() for state in found]
            converged, is_sampled = converged and met and is_narrow, is_sampled or sampled is not None
            # The core samples whatever it had no time to visit. With nothing to sample, it has seen every state.
            is_cut_short |= not is_narrow or (not met and (sampled is not None or not work_ns[2]))
        least, most, lower, upper, value = (weights @ figures[:, :5]).tolist()
        rounding = 1e-14 * (len(weights) - 1)
        one_bus = between(least * (1 - rounding), min(most * (1 + rounding), 1.0))
        risk = between(min((least + lower) * (1 - rounding), 1.0), min((most + upper) * (1 + rounding), 1.0))
        if is_sampled:
            value = min(max(one_bus.value + value, risk.lower), risk.upper)
            # The scenarios draw from one stream, so their errors may well add up.
            std_error = math.hypot(weights @ figures[:, 5], 0.5 * (most - least))
            risk = SampledRisk(value, risk.lower, risk.upper, std_error, float((weights * figures[:, 6]).max()))
        if len(weights) > 1:
            failures = sorted({*failures}, key=lambda state: (-self.probability(state), state))
        converged = converged or risk.upper - risk.lower <= rtol * risk.lower
        intact = self.failing([State()]).get(0)
        why_wide = None if converged or is_cut_short else self._why_unsettled()
        return NetworkRisk(risk, one_bus, converged, intact.shed_mw if intact else 0.0, failures, why_wide)

    def _why_unsettled(self) -> str:
        cause = "some states are too close to call, and count in the upper bound alone"
        if least := self.outages.model.min_shed_mw:
            return f"{cause}, as when one sheds just min_shed_mw={least:g}; move that a little up or down"
        return f"{cause}, as when reactances cancel around a loop; more work would not settle them"

    def sheddings(self, states: Sequence[State], above_mw: float) -> dict[int, Correction]:
        """Of each state, by its place, that may shed more than that at the forecast load."""
        found, links = {}, len(self.network.links)
        for place, (least, most), shed, limits, dispatch in self._judges[0].sheddings(
            states, above_mw, 1e9 * SHEDDING_S
        ):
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
        return np.array(self._judges[0].load_margins(states))

    def simulate(self, seed: int, batch: int, count: int, *, plain: bool) -> tuple[int, float]:
        """How many samples fail, and what their share is to be multiplied by."""
        judges, weights = self._judges, self.events.scenarios
        if len(judges) == 1:
            return judges[0].simulate(seed, batch, count, plain)
        scales = weights * [judge.simulate(seed, 0, 0, plain)[1] for judge in judges]
        counts = np.random.default_rng([seed, batch]).multinomial(
            count, scales / scales.sum() if scales.any() else weights
        )
        streams = enumerate(zip(judges, counts.tolist(), strict=True), batch * len(judges))
        hits = sum(judge.simulate(seed, stream, own, plain)[0] for stream, (judge, own) in streams)
        return hits, min(float(scales.sum()), 1.0)

    def draw_others(self, listed: Sequence[State], count: int) -> tuple[list[State], float]:
        """A sample of the states that are not listed, and the probability that each stands for."""
        drawn = [judge.draw_others(listed, count) for judge in self._judges]
        weights = self.events.scenarios * [weight for _, weight in drawn]
        most = float(weights.max())
        kept = (
            states[: round(len(states) * own / most)] for (states, _), own in zip(drawn, weights, strict=True) if own
        )
        return [State(*state) for states in kept for state in states], most

    @property
    def programs(self) -> int:
        """How many LPs it has needed."""
        return sum(judge.programs() for judge in self._judges)

    @cached_property
    def load_mw(self) -> float:
        return float(self.bus_load_mw.sum())

    @cached_property
    def _room_mw(self) -> float:
        return float(self.one_bus.weight_mw.sum()) + self.embedded_mw - self.load_mw

    def room_mw(self, state: State) -> float:
        """What the survivors could give beyond the load, on one bus."""
        return self._room_mw - self.events.lost_mw(state)

    def fails_on_one_bus(self, state: State) -> bool:
        if self.events.lost_mw(state) < self.one_bus.threshold_mw:
            return False
        left = self.events.ceilings_mw(state).items()
        return not self.one_bus.spares_quiet or any(mw + TIE_MW <= self.output_mw[unit] for unit, mw in left)

    def probability(self, state: State) -> float:
        return self.events.probability(state)

    def name(self, state: State) -> str:
        return self.events.name(state)

    def singles(self) -> list[State]:
        return self.events.singles()

    def likeliest(self, count: int) -> list[tuple[State, float]]:
        return self.events.likeliest(count)
