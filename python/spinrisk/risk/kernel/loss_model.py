"""The one question under every index, in all its shapes: how likely is the loss to reach a threshold?

No other module asks the core for arithmetic. `Outages` makes a loss model from a fleet and a `RiskModel`.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from spinrisk import _core
from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.base.errors import OutOfTimeError, bad
from spinrisk.base.immutable import Immutable
from spinrisk.model.capability import Capability
from spinrisk.model.forecast_error import ForecastError
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.outcomes import Outcomes
from spinrisk.risk.kernel.refine import RTOL, Bounds, between, check_rtol, refine, warn_wide
from spinrisk.risk.kernel.runtime import until

Curve: TypeAlias = _core.Curve
Moments: TypeAlias = _core.Moments
Simulator: TypeAlias = _core.Simulator

_FEW_THRESHOLDS = 8
_RARELY_QUIET = 1e-16
"""A chance that all of the margin is lost, and no loading, which is left in the upper bound."""

NOTHING: Floats = checks.frozen(np.zeros(0))


class Levels(NamedTuple):
    """With each `probability`, an amount is within `radius_mw` of that entry of `mw`, which rises.

    With the chance `left_out` it is somewhere else.
    """

    mw: Floats
    probability: Floats
    radius_mw: float = 0.0
    left_out: float = 0.0


class Spread(Immutable):
    """All of a loss but the units' trips: independent terms of any number of outcomes, and a normal one."""

    total: ForecastError

    def __init__(self, total: ForecastError) -> None:
        self._set(total=total)

    def shifted(self, mw: float) -> Spread:
        """With a loss that is certain."""
        return Spread(self.total + ForecastError._make(0.0, ((np.array([mw]), np.ones(1)),)))

    def __bool__(self) -> bool:
        return bool(self.total.sources or self.total.normal_sd_mw)

    @cached_property
    def _native(self) -> _core.Spread:
        return _core.Spread(self.total.sources, self.total.normal_sd_mw)

    @property
    def span_mw(self) -> float:
        return self._native.span_mw()

    def exact_levels(self, most: int) -> Levels | None:
        """Every outcome. None if it is continuous, or has more than `most`."""
        found = self._native.exact_levels(most)
        return found and Levels(*found)

    def grid_levels(self, step_mw: float, slack: float) -> Levels | None:
        """Levels one step apart that leave out no more than about `slack`. None if the step is too fine."""
        found = self._native.grid_levels(step_mw, slack)
        return found and Levels(*found)

    def fine_levels(self, cells: float, slack: float) -> Levels:
        """The exact levels, or else a grid of about this many cells, or as near to that as the limits allow."""
        return Levels(*self._native.fine_levels(cells, slack))


NO_SPREAD = Spread(ForecastError.normal(0))


class Rows(NamedTuple):
    """A figure for each snapshot, NaN where a loading cannot be true."""

    lower: Floats
    upper: Floats
    margin_mw: Floats
    overloaded: bool
    """In some snapshot a unit is above its capacity."""
    converged: bool
    """All bounds meet `rtol`."""
    largest_loss_mw: Floats | None = None
    """The most that one trip takes, where a study needs it."""


class LossModel(NamedTuple):
    """A random sum in MW of independent parts, which fails if it is at least `threshold_mw`.

    Unit j loses `weight_mw[j]` with `probability[j]`, and the `spread` is added. The threshold has the rule on ties
    built in. Only `risk` checks its tolerance or warns: other callers judge their own result.

    With `outcomes`, those tell all that is lost, and `probability` is only each unit's chance of being out. The tail
    and the curve honour them, and every other question refuses them.
    """

    weight_mw: Floats
    probability: Floats
    spread: Spread = NO_SPREAD
    threshold_mw: float = math.inf
    outcomes: Outcomes | None = None

    def at(self, threshold_mw: float) -> LossModel:
        outcomes = self.outcomes and self.outcomes._replace(margin_mw=None)
        return LossModel(self.weight_mw, self.probability, self.spread, threshold_mw, outcomes)

    @property
    def spares_quiet(self) -> bool:
        """To lose all of the margin, and no loading, is no failure."""
        return self.outcomes is not None and self.outcomes.margin_mw is not None

    def perfect(self, units: Flags) -> LossModel:
        """With nothing befalling these units."""
        return self._replace(
            probability=self.probability * ~units, outcomes=self.outcomes and self.outcomes.perfect(units)
        )

    def in_scenario(self, index: int) -> LossModel:
        if self.outcomes is None:
            return self
        own = self.outcomes.in_scenario(index)
        return self._replace(probability=own.out_probability, outcomes=own)

    def trips_only(self) -> LossModel:
        return self._replace(spread=NO_SPREAD)

    def tail(
        self, rtol: float, engine: Literal["auto", "enumeration", "convolution"] = "auto"
    ) -> tuple[float, float, bool]:
        """Bounds on the chance of failing, and whether they meet `rtol`."""
        if self.outcomes is None:
            return _core.tail(*self._sum, self.threshold_mw, rtol, engine)
        spread, quiet = self.spread._native, self.outcomes.all_quiet
        if quiet < _RARELY_QUIET:
            lower, upper, converged = _compound(self.outcomes).tail(spread, self.threshold_mw, rtol, quiet)
            return max(lower - quiet, 0.0), upper, converged and quiet <= 0.01 * rtol * lower
        lower, upper, converged = 0.0, 0.0, True
        for chance, part, is_gone in self.outcomes.parted():
            found = _compound(part).tail(spread, TIE_MW if is_gone else self.threshold_mw, 0.999 * rtol, _RARELY_QUIET)
            lower, upper, converged = lower + chance * found[0], upper + chance * found[1], converged and found[2]
        return max(lower * (1 - 1e-13) - _RARELY_QUIET, 0.0), min(upper * (1 + 1e-13), 1.0), converged

    def bounds(self, rtol: float) -> Bounds:
        return self.tail(rtol)[:2]

    def risk(self, rtol: float = RTOL, engine: Literal["auto", "enumeration", "convolution"] = "auto") -> Risk:
        lower, upper, converged = self.tail(check_rtol(rtol), engine)
        if not converged:
            warn_wide(rtol, lower, upper)
        return between(lower, upper)

    def bounds_by(self, deadline: float, rtol: float, enough: Callable[[float, float], bool] | None = None) -> Bounds:
        """As narrow as the time allows, up to `rtol` or until they are `enough`."""
        if enough is None:
            with suppress(OutOfTimeError), until((time.perf_counter() + deadline) / 2):
                return self.bounds(rtol)
        with until(math.inf):
            first = self.curve(NOTHING, 1.0, top_mw=self.threshold_mw).at(np.array([self.threshold_mw]))
        lower, upper = (
            max(float(first[0][0]) - (self.outcomes.all_quiet if self.outcomes else 0.0), 0.0),
            float(first[1][0]),
        )

        def attempt(tolerance: float) -> tuple[None, float]:
            nonlocal lower, upper
            if time.perf_counter() > deadline or (enough and enough(lower, upper)):
                return None, 0.0
            found = self.bounds(tolerance)
            lower, upper = max(lower, found[0]), min(upper, found[1])
            return None, 8.0

        with suppress(OutOfTimeError), until(deadline):
            refine(attempt, max(0.25, rtol), rounds=12, aim=1, finest=rtol)
        return lower, upper

    def tails(self, thresholds_mw: Floats, rtol: float) -> tuple[Floats, Floats, bool]:
        """As `tail`, at each of these in place of its own threshold."""
        if self.outcomes is None:
            return _core.tails(*self._sum, thresholds_mw, rtol)
        lower, upper = np.zeros(len(thresholds_mw)), np.ones(len(thresholds_mw))
        if len(thresholds_mw) > _FEW_THRESHOLDS:
            lower, upper = self.curve(thresholds_mw, rtol, top_mw=float(thresholds_mw.max())).at(thresholds_mw)
        compound, converged = _compound(self.outcomes), True
        for place in np.flatnonzero(upper - lower > rtol * lower + 1e-280).tolist():
            lower[place], upper[place], is_narrow = compound.tail(self.spread._native, thresholds_mw[place], rtol, 0.0)
            converged &= is_narrow
        return lower, upper, converged

    def curve(self, checks_mw: Floats, rtol: float, *, top_mw: float = math.inf, floor: float = 0.0) -> Curve:
        """The tail at every threshold up to `top_mw`, or to where it is far below `floor`.

        The bounds always hold. They are narrowed until they meet `rtol` at nearly all of `checks_mw`, where a
        probability below `floor` counts as `floor`.
        """
        if self.outcomes is not None:
            return _compound(self.outcomes).curve(self.spread._native, top_mw, checks_mw, rtol, floor)
        return Curve(*self._sum, top_mw, checks_mw, rtol, floor)

    def listed_moments(self, room: int) -> Moments | None:
        """In closed form, if there is room to list the outcomes."""
        return None if self.outcomes else Moments.listed(*self._sum, room)

    def given_each(self, rtol: float) -> tuple[Floats, Floats, Floats, Floats]:
        """For each unit: the lower and upper bounds on the tail if it stays up, then those if it fails."""
        return _core.without_each(*self._sum, self.threshold_mw, rtol)

    def by_order(self, max_order: int) -> tuple[list[float], Risk]:
        """The tail's part from exactly 0, 1, ... trips, and their sum with bounds on the whole tail."""
        order = min(checks.whole("max_order", max_order), len(self.weight_mw))
        parts, lower, upper = _core.by_order(*self._trips("max_order"), self.threshold_mw, order)
        return parts, Risk(min(max(math.fsum(parts), lower), upper), lower, upper)

    def likeliest(self, count: int) -> list[tuple[list[int], float]]:
        """Up to `count` states that fail, likeliest first: the units out, and the probability."""
        return _core.likeliest(*self._trips("contingencies"), self.threshold_mw, count)

    def table(self) -> tuple[Floats, Floats, Floats] | None:
        """Each amount that can be lost, its probability and its tail. None if there are too many to list."""
        return _core.outage_table(*self._trips("copt"))

    def compound_table(self, slack: float, budget: float) -> tuple[list[Floats], float] | None:
        """As `table`, for the `outcomes`, within so many steps. Also the chance that it omits: about `slack`."""
        assert self.outcomes is not None
        return _compound(self.outcomes).table(slack, budget)

    def unhealthy(self, more_mw: Floats, rtol: float, scale: float) -> tuple[Floats, Floats]:
        """For each further loss, bounds on the chance of failing now or after the trip of the largest survivor."""
        return _core.unhealthy(*self._sum, self.threshold_mw - more_mw, rtol, scale)

    def revised_marginal(
        self,
        levels: Levels,
        tie_mw: float,
        enhancement: tuple[float, float | None],
        grid: Any,
        derates: tuple[Floats, Floats],
    ) -> Bounds | None:
        """What stays marginal by the revised method, with the spread as the `levels` and the smear of the `grid`.

        The `derates` are what each unit may lose instead of tripping and the chance of that, or are empty.
        """
        thresholds = list(zip((self.threshold_mw - levels.mw).tolist(), levels.probability.tolist(), strict=True))
        return _core.revised_marginal(self._two_state, derates, thresholds, -tie_mw, *enhancement, grid)

    def response_health(
        self,
        output_mw: Floats,
        spinning: Flags,
        total_mw: float,
        levels: Levels,
        rtol: float,
        partial: Sequence[tuple[int, float, float]] = (),
    ) -> tuple[Bounds, Bounds]:
        """Healthy and marginal, where the weights are margins and the spread is given as the `levels`.

        Each `partial` loss is a unit, what it may lose instead of tripping, and the chance of that.
        """
        thresholds = self.threshold_mw, total_mw
        return _core.response_health(output_mw, self._two_state, partial, spinning, thresholds, levels[:3], rtol)

    def simulator(self, loading_mw: Floats, capacity_mw: Floats, ramp: Floats, decay: Floats, **how: Any) -> Simulator:
        """It samples the same trips and the same spread, but judges each sample on its own, with no kernel."""
        columns, spread = (loading_mw, capacity_mw, ramp, self._two_state[1], decay), self.spread.total
        return Simulator(columns, error_sources=spread.sources, error_sd_mw=spread.normal_sd_mw, **how)

    @property
    def _sum(self) -> tuple[Floats, Floats, _core.Spread]:
        return *self._two_state, self.spread._native

    @property
    def _two_state(self) -> tuple[Floats, Floats]:
        if self.outcomes is not None:
            raise bad("model", "this needs units that trip alone: no groups, weather, derates or failures to respond")
        return self.weight_mw, self.probability

    def _trips(self, field: str) -> tuple[Floats, Floats]:
        if self.spread:
            raise bad(field, "counts unit outages only, so it cannot be combined with a forecast error")
        return self._two_state


def _compound(outcomes: Outcomes) -> _core.Compound:
    return _core.Compound(*outcomes[:5])


class PreparedResponse:
    """The loss model of the response risk for any loadings, with the weights worked out in the core."""

    def __init__(self, capability: Capability, probability: Floats, spread: Spread, tie_mw: float, rtol: float) -> None:
        self._native = _core.Response(*capability, probability, spread._native, tie_mw, rtol)
        self.upper = self._native.upper
        """The upper bound; or both, if they miss `rtol`; or None, unless the arguments are plain arrays and sound."""

    def rows(self, loadings_mw: Floats, online: Flags | None, ramp_left: Floats | None = None) -> Rows:
        """For arrays of one shape, snapshots x units. It neither raises for a bad row nor warns."""
        flat = np.require(loadings_mw, np.float64, ("C", "A")).reshape(-1)
        mask = None if online is None else np.ascontiguousarray(online).reshape(-1).view(np.uint8)
        return Rows(*self._native.rows(flat, mask, None if ramp_left is None else ramp_left.ravel()))
