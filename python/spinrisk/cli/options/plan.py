"""The options that say what a plan is for, and those that steer its search."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags
from spinrisk.base.errors import bad
from spinrisk.cli.options.common import option
from spinrisk.cli.options.decision import AvoidableOnly
from spinrisk.decide.dispatch.settings import SAFETY_MW
from spinrisk.studies.planning.run import GAP, TIME_LIMIT_S


@dataclass(frozen=True)
class PlanAim:
    max_risk: Annotated[float | None, option("--max-risk", "P", "The criterion, at every step.")] = None
    lost_load_per_mwh: Annotated[
        float | None, option("--lost-load", "PER_MWH", "In place of a criterion: the value of lost load.")
    ] = None
    reserve: Annotated[
        str | None, option("--reserve", "MW", "A least margin: MW, 'largest', or 'case' for that of a pglib-uc case.")
    ] = None
    avoidable_only: AvoidableOnly = False

    def keywords(self, case_reserve_mw: object) -> dict[str, Any]:
        if self.max_risk is None and self.lost_load_per_mwh is None and self.reserve is None:
            raise bad("--max-risk", "is missing: give it, or --lost-load, or --reserve")
        if self.max_risk is not None:
            checks.probability("--max-risk", self.max_risk)
        reserve_mw: object = self.reserve
        if self.reserve == "case":
            if (reserve_mw := case_reserve_mw) is None:
                raise bad("--reserve", "can be 'case' only for a pglib-uc case that has reserves, without --demand")
        elif self.reserve not in (None, "largest"):
            try:
                reserve_mw = checks.megawatts("--reserve", float(str(self.reserve)))
            except ValueError:
                raise bad("--reserve", f"must be MW, 'largest' or 'case', not {self.reserve!r}") from None
        return {name: own for name, own in vars(self).items() if name != "reserve"} | {"reserve_mw": reserve_mw}


@dataclass(frozen=True)
class PlanSearch:
    gap: Annotated[float, option("--gap", "SHARE", "Stop once the cost is proven to be this near the least.")] = GAP
    time_limit_s: Annotated[float, option("--time-limit", "S", "Seconds for each window.")] = TIME_LIMIT_S
    window_h: Annotated[
        float | None, option("--window", "H", "Plan so many hours at a time. By default all, up to 96 steps.")
    ] = None
    lookahead_h: Annotated[
        float | None, option("--lookahead", "H", "How far a window sees past its end. By default half its length.")
    ] = None
    safety_mw: Annotated[float, option("--safety", "MW", "Clear each contingency relied on by this much.")] = SAFETY_MW


def at_steps(flag: str, given: list[str] | None, names: tuple[str, ...], count: int) -> dict[str, Flags]:
    """Repeated UNIT or UNIT=FIRST-LAST options, with steps counted from 1."""
    flags: dict[str, Flags] = {}
    for text in given or ():
        name, _, span = (text, "", f"1-{count}") if text in names or "=" not in text else text.rpartition("=")
        first, _, last = span.partition("-")
        if not (first.isdecimal() and (last or first).isdecimal() and 1 <= int(first) <= int(last or first) <= count):
            raise bad(flag, f"must be a unit, or UNIT=FIRST-LAST with steps from 1 to {count}, not {text!r}")
        flags.setdefault(name, np.zeros(count, dtype=bool))[int(first) - 1 : int(last or first)] = True
    return flags
