"""The AC power flow of one state of a Network, by pandapower."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.base.errors import InputError, Problem, import_extra
from spinrisk.base.printing import some_of
from spinrisk.model.network import Network
from spinrisk.risk.network.ac_reactive import Controls, ReactiveLimits
from spinrisk.risk.network.grid import components

Powers: TypeAlias = "np.ndarray[Any, np.dtype[np.complex128]]"
"""MW + j Mvar at each bus."""

BALANCE_MW = 1e-3
"""What a slack may be left with, once the losses are shared out."""
_ROUNDS = 60
_LEAST_REACTANCE_PU = 1e-6
_KV = 100.0
"""Any voltage will do, since all is in per unit."""


class Solution(NamedTuple):
    """`voltage_pu` is NaN at a dead bus. The last two have an entry for each island."""

    voltage_pu: Floats
    flow_mva: Floats
    """At the end that has more."""
    flow_mw: Floats
    losses_mw: float
    balancing_mw: Floats
    """What was shared out."""
    lacking_mvar: Floats
    """How far beyond their limits the units at the slack are, where no other bus has any to spare."""


class NoSolution(NamedTuple):
    voltage_pu: Floats | None
    """Of the last round that converged, before all reactive limits were kept."""


class AcFlow:
    """Each branch is a pandapower transformer, which can have a tap and a shift, and its charging is two shunts."""

    def __init__(self, network: Network) -> None:
        require_ac_fields(network)
        self._pandapower = pandapower = import_extra("pandapower", "pandapower")
        buses, branches, base = network.buses, network.branches, network.base_mva
        self._ends = network._ends[:, : len(branches)]
        tap = np.nan_to_num(branches._filled("tap"), nan=1.0)
        resistance, reactance = np.nan_to_num(branches._filled("resistance_pu")), branches.reactance_pu / tap
        reactance = np.where(abs(reactance) < _LEAST_REACTANCE_PU, _LEAST_REACTANCE_PU, reactance)
        self._charging_mvar = np.nan_to_num(branches._filled("charging_pu")) * base / 2 / [tap**2, np.ones_like(tap)]
        self._shunt_mvar = np.nan_to_num(buses._filled("shunt_mvar"))
        self._net = net = pandapower.create_empty_network(sn_mva=base, add_stdtypes=False)
        every = pandapower.create_buses(net, len(buses), _KV)
        pandapower.create_loads(net, every, 0.0)
        pandapower.create_shunts(net, every, 0.0, vn_kv=_KV)
        pandapower.create_gens(net, every, 0.0, vm_pu=np.nan_to_num(buses._filled("voltage_pu"), nan=1.0))
        pandapower.create_transformers_from_parameters(
            net,
            *self._ends,
            sn_mva=base,
            vn_hv_kv=_KV * tap,
            vn_lv_kv=_KV,
            vkr_percent=100 * resistance,
            vk_percent=100 * np.copysign(np.hypot(resistance, reactance), reactance),
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=branches.shift_deg,
        )

    def islands(self, closed: Flags) -> Indices:
        """The island of each bus, with just these branches closed."""
        return components(len(self._shunt_mvar), *self._ends[:, closed])

    def solve(
        self,
        closed: Flags,
        live: Flags,
        controls: Controls,
        injection: Callable[[Floats], Powers],
        guess_mw: Floats,
    ) -> Solution | NoSolution:
        """Each island among the `live` buses needs one that holds its voltage.

        `injection` gives the power at each bus, with some MW shared out in each island. Those MW are sought, from
        `guess_mw`, at which the slack adds nothing.
        """
        net, island = self._net, self.islands(closed)
        closed, shared = closed & live[self._ends[0]], guess_mw.copy()
        charging = np.bincount(self._ends.ravel(), (self._charging_mvar * closed).ravel(), len(live))
        net.bus["in_service"], net.trafo["in_service"] = live, closed
        net.shunt["q_mvar"] = -self._shunt_mvar - charging
        limits = ReactiveLimits(controls._replace(holds=controls.holds & live), net.gen["vm_pu"].to_numpy(), island)
        voltage = None
        for _ in range(_ROUNDS):
            power = injection(shared)
            net.load["p_mw"], net.load["q_mvar"] = -power.real, -power.imag - limits.fixed_mvar
            net.gen["in_service"], net.gen["slack"] = limits.holding, limits.slack
            if not self._converges():
                break
            voltage = net.res_bus["vm_pu"].to_numpy(copy=True)
            short_mw, mvar = (np.nan_to_num(net.res_gen[name].to_numpy()) for name in ("p_mw", "q_mvar"))
            short_mw = np.bincount(island, short_mw)
            shared += short_mw
            if not limits.switch(mvar, voltage) and abs(short_mw).max() <= BALANCE_MW:
                return self._solution(closed, voltage, shared, limits.lacking_mvar(mvar))
        return NoSolution(voltage)

    def _converges(self) -> bool:
        """Each run starts afresh, so that no state depends on the one before."""
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # A diverging run warns of overflows and singular matrices.
            warnings.simplefilter("ignore")
            try:
                self._pandapower.runpp(
                    self._net,
                    init="dc",
                    calculate_voltage_angles=True,
                    trafo_model="pi",
                    max_iteration=30,
                    tolerance_mva=1e-7,
                    numba=False,
                    lightsim2grid=False,
                )
            except self._pandapower.LoadflowNotConverged:
                return False
        return True

    def _solution(self, closed: Flags, voltage: Floats, shared_mw: Floats, lacking_mvar: Floats) -> Solution:
        results = self._net.res_trafo
        mw, mvar = (results[names].to_numpy().T for names in (["p_hv_mw", "p_lv_mw"], ["q_hv_mvar", "q_lv_mvar"]))
        mw, mvar = np.where(closed, [mw, mvar - self._charging_mvar * voltage[self._ends] ** 2], 0)
        return Solution(
            voltage, np.hypot(mw, mvar).max(axis=0), abs(mw).max(axis=0), float(mw.sum()), shared_mw, lacking_mvar
        )


def require_ac_fields(network: Network) -> None:
    """A tap, a shunt and a reactive limit may be absent. The rest has no value that could be taken for granted."""
    buses, branches, problems = network.buses, network.branches, []
    needed = [
        (branches, "resistance_pu", branches.in_service),
        (branches, "charging_pu", branches.in_service),
        (buses, "load_mvar", buses.load_mw != 0),
    ]
    for part, field, where in needed:
        if (gaps := np.isnan(part._filled(field)) & where).any():
            names = some_of(part.names[index] for index in np.flatnonzero(gaps))
            problems.append(part._problem(f"is missing for {names}, and an AC power flow needs it", None, field))
    if buses.voltage_pu is None:
        problems.append(buses._problem("no bus has one, and an AC power flow needs it", None, "voltage_pu"))
    if (crossed := buses._filled("min_mvar") > buses._filled("max_mvar")).any():
        names = some_of(buses.names[index] for index in np.flatnonzero(crossed))
        problems.append(buses._problem(f"is above max_mvar for {names}", None, "min_mvar"))
    if not branches.in_service.any():
        problems.append(Problem("has no branch in service, so there is no AC power flow", field="network"))
    if problems:
        raise InputError(problems)
