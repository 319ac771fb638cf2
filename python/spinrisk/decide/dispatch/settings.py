"""The options of a decision, other than the model."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, get_args

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW
from spinrisk.base.errors import Problems, bad
from spinrisk.model.risk_model import RiskModel
from spinrisk.results.decision import Method
from spinrisk.risk.kernel.refine import check_rtol, rtol_under

TIME_LIMIT_S = 10.0
SAFETY_MW = 0.1
STEP_MW = 1.0

OPTION_CHECKS: dict[str, Callable[[str, Any], object]] = {
    "max_risk": checks.probability,
    "method": partial(checks.choice, options=get_args(Method)),
    "step_mw": partial(checks.number, at_least=1e-3, at_most=MAX_MW),
    "safety_mw": checks.megawatts,
    "time_limit_s": lambda field, value: value if value is None else checks.number(field, value, above=0),
    "interval_min": lambda field, value: value if value is None else checks.duration(field, value),
    "rtol": lambda _, value: check_rtol(value),
    "run_time_h": partial(checks.number, at_least=1e-6, at_most=1e9),
    "avoidable_only": lambda field, value: checks.instance(field, value, bool),
}


@dataclass(frozen=True)
class Settings:
    """The keywords of `schedule`, checked, and a few that no caller gives."""

    max_risk: float
    method: Method
    interval_min: float | None
    step_mw: float
    safety_mw: float
    time_limit_s: float | None
    rtol: float
    run_time_h: float = 1.0
    avoidable_only: bool = False
    cushion_mw: float = 0.0
    """The criterion must hold with this much less margin."""
    real_time: bool = False
    """Even with no interval, a unit whose ramp is zero stays where it is."""
    any_start: bool = False
    """A unit may start however long that takes."""

    def __post_init__(self) -> None:
        problems = Problems()
        self.__dict__.update(
            {name: problems.take(check, name, getattr(self, name)) for name, check in OPTION_CHECKS.items()}
        )
        problems.raise_any()

    def under(self, model: RiskModel, rtol: float) -> Settings:
        """`rtol` is as the user gave it, since its default depends on the model."""
        if self.avoidable_only and model.network is None:
            raise bad("avoidable_only", "needs a network in the model (--network)")
        return self if model.network is None else replace(self, rtol=rtol_under(model, rtol))

    def start_window_min(self, model: RiskModel) -> float:
        """A standby unit may start if it needs no longer than this."""
        if self.any_start:
            return math.inf
        return 60 * model.lead_time_h if self.interval_min is None else self.interval_min
