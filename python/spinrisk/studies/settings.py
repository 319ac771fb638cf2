"""What a study works out at each step. It is checked once, and travels with each chunk."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.errors import InputError, Problem, bad
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import Index, RiskModel
from spinrisk.model.schedule import StepInputs
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import check_rtol
from spinrisk.risk.kernel.runtime import __version__
from spinrisk.studies.step_model import with_inputs

if TYPE_CHECKING:
    from spinrisk.risk.network.response import NetworkResponse

Repair: TypeAlias = Literal["redispatch", "schedule", "plan"]
Columns: TypeAlias = "dict[str, np.ndarray[Any, Any]]"

_MOST_CELLS = 200_000
_FEW_BUSES = 300


@dataclass(frozen=True)
class StudySettings:
    outages: Outages
    rtol: float
    max_risk: float | None
    commitment_risk: bool
    well_being: bool
    repair: Repair | None
    time_limit_s: float | None
    varies: bool = False
    """Steps have inputs besides their loadings."""
    avoidable_only: bool = False
    version: str = __version__

    def __post_init__(self) -> None:
        self.outages.prepared_response(check_rtol(self.rtol))
        for name in ("commitment_risk", "well_being", "avoidable_only"):
            checks.instance(name, getattr(self, name), bool)
        if self.model.network is not None:
            if asked := [name for name in ("commitment_risk", "well_being") if getattr(self, name)]:
                cause = "cannot honour a network; ask for it in a study without one"
                raise InputError(Problem(cause, field=name) for name in asked)
            self.on_network.prepare()
        if self.commitment_risk or self.well_being:
            self.model._require(Index.COMMITMENT_RISK, self.fleet)
        if self.avoidable_only and (self.repair is None or self.model.network is None):
            raise bad("avoidable_only", "sets the criterion of a repair on a network, and needs both")
        if self.repair is not None:
            self.model._require(Index.DECISION, self.fleet)
            checks.choice("repair", self.repair, get_args(Repair))
            if self.max_risk is None:
                raise bad("repair", "needs a criterion to repair to: give max_risk")
            self.fleet._costs.require_convex()
        if self.time_limit_s is not None:
            checks.number("time_limit_s", self.time_limit_s, above=0)

    @property
    def repairs_steps(self) -> bool:
        """Each step is repaired on its own."""
        return self.repair not in (None, "plan")

    @property
    def fleet(self) -> Fleet:
        return self.outages.fleet

    @property
    def model(self) -> RiskModel:
        return self.outages.model

    @property
    def is_plain(self) -> bool:
        """One call to the core serves a whole chunk."""
        return self.outages.is_plain and not self.varies

    def outages_at(self, inputs: StepInputs | None) -> Outages:
        return self.outages if inputs is None else with_inputs(self.outages, inputs)

    def network_of(self, outages: Outages) -> NetworkResponse:
        from spinrisk.risk.network.response import NetworkResponse

        return self.on_network if outages is self.outages else NetworkResponse(outages, warns=False)

    @cached_property
    def on_network(self) -> NetworkResponse:
        from spinrisk.risk.network.response import NetworkResponse

        return NetworkResponse(self.outages)

    @property
    def judged(self) -> str:
        """The column that the criterion is judged on."""
        return "cgrr_upper" if self.model.network is None or self.model.confidence is None else "cgrr_at_confidence"

    @property
    def one_bus(self) -> str:
        """The column of the risk on one bus."""
        return "cgrr" if self.model.network is None else "cgrr_one_bus"

    @property
    def chunk_steps(self) -> int:
        """Slow steps go in short chunks, so that they spread over the workers and progress shows."""
        if self.model.network is not None:
            return 4 if len(self.model.network.buses) <= _FEW_BUSES else 1
        most = 4 if self.repairs_steps else 1024 if self.is_plain and not self.well_being else 128
        return max(1, min(most, _MOST_CELLS // (len(self.fleet) + len(self.model.groups))))


def dispatch_at(fleet: Fleet, loading_mw: Floats, online: Flags, ramp_left: Floats | None) -> tuple[Fleet, Dispatch]:
    """The fleet and the dispatch of a step. An overloaded unit has its capacity raised, to spare a warning."""
    if (online & (loading_mw > fleet.capacity_mw + TIE_MW)).any():
        fleet = fleet.replace(capacity_mw=np.maximum(fleet.capacity_mw, loading_mw * online))
    if ramp_left is not None and fleet.ramp_mw_per_min is not None:
        fleet = fleet.replace(ramp_mw_per_min=fleet.ramp_mw_per_min * ramp_left)
    offline = None if fleet.start_probability is None or online.all() else fleet[~online]
    return fleet, Dispatch(fleet[online], loading_mw[online], offline=offline)


def at_stake(loading_mw: Floats, online: Flags, ramp_left: Floats | None) -> tuple[Flags, Floats | None]:
    """The units that can trip, and their ramp left. An idle unit holds no margin, but what it reads may be real."""
    idle = ~online & (loading_mw > TIE_MW)
    if not idle.any():
        return online, ramp_left
    return online | idle, np.where(idle, 0.0, 1.0 if ramp_left is None else ramp_left)
