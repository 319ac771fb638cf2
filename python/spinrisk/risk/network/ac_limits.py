"""Holds an operating point of the DC model to the limits that only an AC power flow shows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats, Indices
from spinrisk.model.fleet import Fleet
from spinrisk.model.network import Network
from spinrisk.results.ac_check import Violation
from spinrisk.risk.network.ac_flow import BALANCE_MW, AcFlow, NoSolution, Powers, Solution
from spinrisk.risk.network.ac_reactive import Controls
from spinrisk.risk.network.grid import own_grid

_NOISE = 1e-4
"""As a share of a rating, or in per unit of voltage."""
_WORSE = 0.01
"""By how much an outage must deepen a violation of the intact state to count as its cause, in the same measures."""


class OperatingPoint(NamedTuple):
    """By unit, by branch, by link, and by bus."""

    running: Flags
    output_mw: Floats
    closed: Flags
    link_flow_mw: Floats
    shed_mw: Floats


class Verdict(NamedTuple):
    losses_mw: float | None
    violations: tuple[Violation, ...]
    inherited: tuple[Violation, ...] = ()


class AcLimits:
    """Judge the intact state first, and then any outage.

    The DC model scales the loads to the total loading, losses and all. So the intact state's losses come out of the
    loads, and only what an outage adds to them has to come from the units' margins.
    """

    def __init__(
        self,
        network: Network,
        fleet: Fleet,
        ceiling_mw: Floats,
        bus_load_mw: Floats,
        total_mw: float,
        band_pu: tuple[float, float],
    ) -> None:
        """`bus_load_mw` is as the DC model has it: scaled to the total loading, and with any pumping."""
        self._flow, self._network, self._band = AcFlow(network), network, band_pu
        self._at, self._capacity_mw, self._ceiling_mw = network._buses_of(fleet), fleet.capacity_mw, ceiling_mw
        buses = network.buses
        scale = total_mw / buses.load_mw.sum() if total_mw > TIE_MW else 0.0
        self._dc_load: Powers = bus_load_mw + 1j * scale * np.nan_to_num(buses._filled("load_mvar"))
        self._load = self._dc_load
        self._intact: Solution | None = None
        self._uncontrolled: set[str | None] = set()

    def intact(self, point: OperatingPoint) -> Verdict:
        network, island = self._network, self._flow.islands(point.closed)
        # The DC flows give a first guess at the losses, without which the slack might be asked for too much.
        load, brought = self._exchange(point, island, self._dc_load)
        grid = own_grid(network, np.flatnonzero(~point.closed).tolist())
        flow_mw = grid.flow(self._by_bus(point.output_mw) + brought - load.real)
        losses = np.nan_to_num(network.branches._filled("resistance_pu")) * flow_mw**2 / network.base_mva
        guess = np.bincount(island[network._ends[0, : len(losses)]], losses * point.closed, island.max() + 1)
        demand = np.bincount(island, load.real)
        per_mw = np.divide(1, demand, out=np.zeros_like(demand), where=demand > guess + BALANCE_MW)
        solution, found = self._solve(point, island, per_mw, guess.astype(np.float64))
        if solution is None:
            return Verdict(None, tuple(found))
        found += self._beyond_limits(solution)
        self._load = self._dc_load * (1 - solution.balancing_mw * per_mw)[island]
        self._intact, self._uncontrolled = solution, {v.place for v in found if v.kind == "no voltage control"}
        return Verdict(solution.losses_mw, tuple(found))

    def outage(self, point: OperatingPoint) -> Verdict:
        island = self._flow.islands(point.closed)
        nothing = np.zeros(island.max() + 1)
        solution, found = self._solve(point, island, nothing, nothing)
        if solution is None:
            return Verdict(None, tuple(found))
        found += self._beyond_limits(solution)
        old = [self._is_inherited(violation) for violation in found]
        caused, inherited = (tuple(v for v, own in zip(found, old, strict=True) if own == side) for side in (0, 1))
        return Verdict(solution.losses_mw, caused, inherited)

    def _solve(
        self, point: OperatingPoint, island: Indices, off_load: Floats, guess_mw: Floats
    ) -> tuple[Solution | None, list[Violation]]:
        """`off_load` is the share of an island's load that gives way to a MW of losses. Where 0, the units do."""
        names, (load, brought) = self._network.buses.names, self._exchange(point, island, self._load)
        output, controls = self._by_bus(point.output_mw), self._controls(point.running)
        busy = np.bincount(island, abs(load.real) + abs(output) + abs(brought)) > BALANCE_MW
        held = np.bincount(island, controls.holds) > 0
        first = [names[bus] for bus in np.unique(island, return_index=True)[1]]
        found = [Violation("no voltage control", first[own]) for own in np.flatnonzero(busy & ~held)]
        if not (busy & held).any():
            return None, found
        margin = self._by_bus((self._ceiling_mw - point.output_mw).clip(0) * point.running)
        size = self._by_bus(self._ceiling_mw * point.running) + BALANCE_MW * controls.holds
        margin_left = np.bincount(island, margin)

        def injection(shared_mw: Floats) -> Powers:
            by_units = shared_mw * (off_load == 0)
            within = by_units.clip(0, margin_left)
            picked_up = within[island] * _shares(island, margin) + (by_units - within)[island] * _shares(island, size)
            return np.asarray(output + picked_up + brought - load * (1 - shared_mw * off_load)[island])

        solution = self._flow.solve(point.closed, (busy & held)[island], controls, injection, guess_mw)
        if isinstance(solution, NoSolution):
            if (voltage := solution.voltage_pu) is None:
                return None, [Violation("no solution"), *found]
            return None, [Violation("no solution", names[np.nanargmin(voltage)], float(np.nanmin(voltage))), *found]
        for own in np.flatnonzero(solution.lacking_mvar > BALANCE_MW):
            found.append(Violation("reactive power", first[own], float(solution.lacking_mvar[own]), 0.0))
        for own in np.flatnonzero((off_load == 0) & (solution.balancing_mw > margin_left + 2 * BALANCE_MW)):
            found.append(Violation("losses", first[own], float(solution.balancing_mw[own]), float(margin_left[own])))
        return solution, found

    def _exchange(self, point: OperatingPoint, island: Indices, load: Powers) -> tuple[Powers, Floats]:
        """What is served of each bus's load, and what the links bring to it.

        An island's surplus in the DC model is what it has curtailed of the negative loads there.
        """
        dc_mw, ends = self._dc_load.real, self._network._ends[:, len(point.closed) :]
        brought = np.bincount(ends.ravel(), np.r_[-point.link_flow_mw, point.link_flow_mw], len(load)).astype(float)
        surplus = np.bincount(island, self._by_bus(point.output_mw) + brought + point.shed_mw - dc_mw).clip(0)
        cut_mw = point.shed_mw - surplus[island] * _shares(island, (-dc_mw).clip(0))
        return load * (1 - np.divide(cut_mw, dc_mw, out=np.zeros(len(load)), where=dc_mw != 0)), brought

    def _by_bus(self, values: Floats | Flags) -> Floats:
        return np.bincount(self._at, values, len(self._network.buses)).astype(np.float64)

    def _controls(self, running: Flags) -> Controls:
        """A unit takes with it the share of its bus's reactive range that it has of the capacity there."""
        buses = self._network.buses
        weights = np.where(self._by_bus(self._capacity_mw)[self._at] > 0, self._capacity_mw, 1.0)
        whole, left = self._by_bus(weights), self._by_bus(weights * running)
        share = np.divide(left, whole, out=np.zeros_like(whole), where=whole > 0)
        least, most = buses._filled("min_mvar") * share, buses._filled("max_mvar") * share
        holds = (share > 0) & ~np.isnan(buses._filled("voltage_pu"))
        return Controls(holds, np.nan_to_num(least, nan=-np.inf), np.nan_to_num(most, nan=np.inf))

    def _beyond_limits(self, solution: Solution) -> list[Violation]:
        """Overloads and voltages together, the furthest beyond its limit first."""
        network, before, (low, high) = self._network, self._intact, self._band
        ratings, voltage, found = network._ratings_mw(), solution.voltage_pu, []
        for index in np.flatnonzero(solution.flow_mva > ratings * (1 + _NOISE)):
            mva, rating, mw = (float(values[index]) for values in (solution.flow_mva, ratings, solution.flow_mw))
            was = None if before is None else float(before.flow_mva[index])
            found.append((mva / rating - 1, Violation("overload", network.branches.names[index], mva, rating, was, mw)))
        for index in np.flatnonzero((voltage < low - _NOISE) | (voltage > high + _NOISE)):
            now, name = float(voltage[index]), network.buses.names[index]
            was = None if before is None or np.isnan(before.voltage_pu[index]) else float(before.voltage_pu[index])
            if now < low:
                found.append((low - now, Violation("low voltage", name, now, low, was)))
            else:
                found.append((now - high, Violation("high voltage", name, now, high, was)))
        return [violation for _, violation in sorted(found, key=lambda pair: -pair[0])]

    def _is_inherited(self, violation: Violation) -> bool:
        value, limit, was = violation.value, violation.limit, violation.intact_value
        if violation.kind == "reactive power" and value is not None and self._intact is not None:
            return value <= float(self._intact.lacking_mvar.sum()) * (1 + _WORSE)
        if value is None or limit is None or was is None:
            return violation.kind == "no voltage control" and violation.place in self._uncontrolled
        scale = 1 / limit if violation.kind == "overload" else -1.0 if violation.kind == "low voltage" else 1.0
        return (was - limit) * scale > _NOISE and (value - was) * scale <= _WORSE


def _shares(island: Indices, weights: Floats) -> Floats:
    """Each bus's share of its island's weight."""
    total = np.bincount(island, weights)[island]
    return np.asarray(np.divide(weights, total, out=np.zeros_like(weights), where=total > 0))
