"""The units' own limits, as rows of a program. One method is one kind of limit.

The form is the three-binary one in Knueven, Ostrowski and Watson, "On Mixed-Integer Programming Formulations for the
Unit Commitment Problem". Below, u, v and w say that a unit runs, starts and stops, q is its loading above its minimum,
and r its margin.
"""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.decide.plan.horizon import Horizon
from spinrisk.decide.plan.program import ABSENT, Program, Term, taken

_MOST_TANGENTS = 40
_Table = TypeVar("_Table", Indices, Flags)


class Units:
    """Each attribute is a table of columns, steps x units. Quadratic costs are low by at most `cost_error`, a share."""

    def __init__(self, horizon: Horizon, program: Program, cost_error: float) -> None:
        self._horizon, self._program, fleet, move = horizon, program, horizon.fleet, horizon.movement
        must, may = horizon.held
        self._may, self._min = may, fleet.min_mw
        self._span = np.maximum(horizon.most_mw - fleet.min_mw, 0.0) * may
        self._range = fleet.capacity_mw - fleet.min_mw
        self._start, self._stop = (np.clip(mw - fleet.min_mw, 0.0, self._range) for mw in (move.start_mw, move.stop_mw))
        lines = _cost_lines(horizon, cost_error)
        self.is_idle_free = (
            (fleet.min_mw <= 0)
            & (fleet._costs.per_unit(np.zeros(len(fleet))) == 0)
            & (horizon.start_cost == 0)
            & (np.maximum(move.up_steps, move.down_steps) <= 1)
            & (np.minimum(self._start, self._stop) >= self._range)
            & (np.minimum(move.rise_mw, move.fall_mw) >= self._range)
            & ~horizon.on_call_mw.any(axis=0)
        )
        """Nothing is gained by stopping it."""
        self.must = must | (may & self.is_idle_free)
        every = np.ones_like(may)
        first_cost, first_slope = (figure[0] * horizon.step_h for figure in lines)
        self.on = program.add_columns(every, first_cost, self.must, may, whole=True)
        self.above = program.add_columns(self._span > 0, first_slope, 0.0, self._span)
        self.margin = program.add_columns((self._span > 0) & (horizon.reach_mw > 0), 0.0, 0.0, horizon.reach_mw)
        self._follows = np.ones_like(may)
        self._follows[0] = horizon.before is not None
        self.starts = program.add_columns(self._follows, horizon.start_cost, 0.0, 1.0)
        self.stops = program.add_columns(self._follows, 0.0, 0.0, 1.0)
        self._was_on, self._was_above = self._a_step_earlier()
        self._dearer_pieces(*lines)
        self._starts_and_stops()
        self._minimum_times()
        self._output_limits()
        self._ramps()
        self._ramp_is_not_also_margin()
        self.pumping, self.pumps = self._pumping()
        self.unfilled = self._stored_energy()
        """What each store lacks at the end."""

    def loading(self, factors: Floats | float = 1.0) -> list[Term]:
        return [(factors, self.above), (self._min * factors, self.on)]

    def read(self, values: Floats, *, whole: bool) -> tuple[Floats, Floats]:
        """How far each unit runs, and its loading while it does."""
        running = taken(values, self.on).clip(0.0, 1.0).round(0 if whole else 6)
        loading = self._min + taken(values, self.above) / np.where(running > 0, running, 1.0)
        return running, loading.round(9).clip(self._horizon.least_mw, self._min + self._span) * (running > 0) + 0.0

    def _a_step_earlier(self) -> tuple[Indices, Indices]:
        on = above = np.full(len(self._min), ABSENT)
        if (before := self._horizon.before) is not None:
            was_above = np.clip(before.loading_mw - self._min, 0.0, self._range) * before.online
            on, above = (self._program.add_columns(before.online, 0.0, own, own) for own in (1.0, was_above))
        return np.vstack([on, self.on[:-1]]), np.vstack([above, self.above[:-1]])

    def _dearer_pieces(self, costs: Floats, slopes: Floats) -> None:
        """The cost is the highest of its lines, each scaled by u. The first is in the objective."""
        curved = (self._span > 0) & (slopes[-1] > slopes[0])
        more = self._program.add_columns(curved, self._horizon.step_h)
        for cost, slope, last in zip(costs[1:], slopes[1:], slopes, strict=False):
            terms = [(1.0, more), (costs[0] - cost, self.on), (slopes[0] - slope, self.above)]
            self._program.add_rows(curved & (slope > last), terms, lower=0.0)

    def _starts_and_stops(self) -> None:
        """u(t) - u(t-1) = v(t) - w(t)."""
        terms = [(1.0, self.on), (-1.0, self._was_on), (-1.0, self.starts), (1.0, self.stops)]
        self._program.add_rows(self._follows, terms, 0.0, 0.0)

    def _minimum_times(self) -> None:
        """A start within the minimum up time means u = 1, and a stop within the minimum down time means u = 0."""
        horizon, move = self._horizon, self._horizon.movement
        ups: list[Term] = [(-1.0, self.on)]
        downs: list[Term] = [(1.0, self.on)]
        # A unit that is ordered to run until an outage may run for less than its minimum.
        ordered, cut_short = horizon.held[0], np.zeros_like(self._may)
        for lag in range(min(int(np.maximum(move.up_steps, move.down_steps).max()), len(horizon))):
            cut_short |= _earlier(~self._may, max(lag - 1, 0), False) | ~self._may
            binds = (lag < move.up_steps) & ~(cut_short & _earlier(ordered, lag, False))
            ups.append((binds, _earlier(self.starts, lag)))
            downs.append((lag < move.down_steps, _earlier(self.stops, lag)))
        self._program.add_rows(self._follows, ups, upper=0.0)
        self._program.add_rows(self._follows, downs, upper=1.0)

    def _output_limits(self) -> None:
        """q + r is within the span, and q is lower in a unit's first and last steps."""
        add, span, moves = self._program.add_rows, self._span, self._span > 0
        within = [(1.0, self.above), (-span, self.on)]
        add(moves, [*within, (1.0, self.margin)], upper=0.0)
        starting, stopping = np.maximum(span - self._start, 0.0), np.maximum(span - self._stop_mw()[1:], 0.0)
        first, last = (starting, self.starts), (stopping, _later(self.stops))
        # A unit that cannot start and stop in one step has both in one row, which is tighter.
        lasts = (self._horizon.movement.up_steps > 1) & _later(self._may, True)
        add(lasts & (starting + stopping > 0), [*within, first, last], upper=0.0)
        add(~lasts & (starting > 0), [*within, first], upper=0.0)
        add(~lasts & (stopping > 0), [*within, last], upper=0.0)
        floor = np.minimum(self._horizon.least_mw - self._min, span)
        add(floor > 0, [(1.0, self.above), (-floor, self.on)], lower=0.0)

    def _stop_mw(self) -> Floats:
        """The q from which a unit may stop, at each step and one more. An outage stops it from any loading."""
        return np.vstack([np.where(self._may, self._stop, self._range), self._range])

    def _ramps(self) -> None:
        """Between two steps in which a unit runs, q changes by no more than its ramps allow."""
        horizon, move, add = self._horizon, self._horizon.movement, self._program.add_rows
        rise = np.tile(np.minimum(move.rise_mw, self._range), (len(horizon), 1))
        if horizon.before is not None:
            rise[0] = np.minimum(rise[0], horizon.before.most_rise_mw + 1e-7)
        terms = [(1.0, self.above), (-1.0, self._was_above), (-rise, self.on), (rise - self._start, self.starts)]
        add(self._follows & (rise < self._span), terms, upper=0.0)
        fall, stop = np.minimum(move.fall_mw, self._range), self._stop_mw()[:-1]
        terms = [(1.0, self._was_above), (-1.0, self.above), (-fall, self.on), (fall, self.starts), (-stop, self.stops)]
        binds = np.tile(fall < self._range, (len(horizon), 1))
        binds[0] |= stop[0] < self._range
        add(self._follows & binds, terms, upper=0.0)

    def _ramp_is_not_also_margin(self) -> None:
        """r + k x (the rise into the step, or out of it) is within the reach. A start is no ramp."""
        reach, share, add = self._horizon.reach_mw, self._horizon.ramp_share, self._program.add_rows
        holds, own = self.margin != ABSENT, [(1.0, self.margin), (-reach, self.on)]
        add(holds & (reach < self._span), own, upper=0.0)
        rise = [(share, self.above), (-share, self._was_above), (-share * self._start, self.starts)]
        add(holds & self._follows & (reach < max(share, 1.0) * self._span), [*own, *rise], upper=0.0)
        goes_on = holds & _later(self._may, False) & (reach < (1 + share) * self._range)
        add(goes_on, [*own, *((factor, _later(columns)) for factor, columns in rise)], upper=0.0)

    def _pumping(self) -> tuple[Indices, Indices]:
        """The loading below zero, and whether there is any: a unit does not pump and generate at once."""
        able, add = self._may & (self._min < 0), self._program.add_rows
        pumping = self._program.add_columns(able, 0.0, 0.0, -self._min)
        pumps = self._program.add_columns(able, 0.0, 0.0, 1.0, whole=True)
        output, most = [*self.loading(), (1.0, pumping)], np.maximum(self._horizon.most_mw, 0.0)
        add(able, output, lower=0.0)
        add(able, [*output, (most, pumps), (-most, self.on)], upper=0.0)
        add(able, [(1.0, pumping), (self._min, pumps)], upper=0.0)
        return pumping, pumps

    def _stored_energy(self) -> Indices:
        """The energy follows the loading, and must keep up the loading and the margin until help arrives."""
        horizon, stores, program = self._horizon, self._horizon.stores, self._program
        hours, lead_h, units = horizon.step_h, horizon.model.lead_time_h, stores.units
        every = np.ones((len(horizon), len(units)), dtype=bool)
        first = program.add_columns(every[0], 0.0, stores.first_mwh, stores.first_mwh)
        after = program.add_columns(every, 0.0, 0.0, stores.size_mwh)
        stored, above, on = np.vstack([first, after[:-1]]), self.above[:, units], self.on[:, units]
        lost = (hours * (1 - stores.efficiency), self.pumping[:, units])
        program.add_rows(
            every, [(1.0, after), (-1.0, stored), (hours, above), (hours * self._min[units], on), lost], 0.0, 0.0
        )
        lasting = [(lead_h, above), (lead_h * self._min[units], on), (lead_h, self.margin[:, units]), (-1.0, stored)]
        program.add_rows(every, lasting, upper=0.0)
        unfilled = program.add_columns(every[0], upper=0.0)
        program.add_rows(every[0], [(1.0, after[-1]), (1.0, unfilled)], lower=stores.last_mwh)
        return unfilled


def _earlier(table: _Table, lag: int, fill: int = ABSENT) -> _Table:
    return np.vstack([np.full((lag, table.shape[1]), fill, table.dtype), table[: len(table) - lag]])


def _later(table: _Table, fill: int = ABSENT) -> _Table:
    return np.vstack([table[1:], np.full(table.shape[1], fill, table.dtype)])


def _cost_lines(horizon: Horizon, error: float) -> tuple[Floats, Floats]:
    """Lines under each unit's cost an hour, steepest last: their costs at its minimum, and their slopes."""
    costs, least = horizon.fleet._costs, horizon.fleet.min_mw
    each: list[list[tuple[float, float]]] = [[] for _ in least]
    figures = costs.unit.tolist(), costs.start_mw, costs.end_mw, costs.start_cost_per_h, costs.slope, costs.curvature
    for unit, start, end, cost, slope, curvature in zip(*figures, strict=True):
        typical = abs(cost + slope * (end - start) / 2) + 1e-9
        count = min(int((end - start) * np.sqrt(curvature / (4 * error * typical))) + 2, _MOST_TANGENTS)
        for past in np.linspace(0.0, end - start, count if curvature else 1).tolist():
            steep = slope + 2 * curvature * past
            each[unit].append((cost + (slope + curvature * past) * past - steep * (start + past - least[unit]), steep))
    most = max(map(len, each))
    table = np.array([lines + lines[-1:] * (most - len(lines)) for lines in each])
    return table[:, :, 0].T, table[:, :, 1].T
