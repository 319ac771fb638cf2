"""The limits on the intact network that a decision has met with so far, and the links' flows that go with them."""

from __future__ import annotations

import math

import numpy as np

from spinrisk.base.checks import Floats, Indices
from spinrisk.decide.deliverability import Moment
from spinrisk.decide.dispatch.on_network.solver import Solver
from spinrisk.results.power_flow import Island, Overload

_ROUNDING_MW = 1e-5
_SHOWN_MW = 0.01
_ISLANDS_FIRST = 100.0
"""Against a MW of overload, the weight of a MW by which an island is out of balance."""
_AT_ONCE = 40


class Ratings:
    """`rows` starts with the islands' balances, and gains a branch's row once some loadings break it.

    With a cushion, each branch is kept inside its rating by what that much noise, spread over the units by their
    capacities, would add to its flow. With `holds_links`, only links between islands may leave their `flow_mw`.
    """

    def __init__(self, moment: Moment, cushion_mw: float, *, holds_links: bool) -> None:
        self.intact, self._network, self._cushion_mw = moment.intact, moment.network, cushion_mw
        intact, links = self.intact, len(moment.network.links)
        self.least_mw, self.most_mw = intact.tie_least_mw.copy(), intact.tie_most_mw.copy()
        scheduled = np.append(moment.network.links.flow_mw, np.zeros(len(intact.ties) - links))
        self.scheduled_mw = scheduled.clip(self.least_mw, self.most_mw)
        start, end = intact.island[moment.network._ends[:, intact.ties[:links]]]
        held = np.flatnonzero((start == end) & holds_links)
        self.least_mw[held] = self.most_mw[held] = self.scheduled_mw[held]
        self.rows = intact.balances() if intact.island.any() else []
        self._islands, self._branches = len(self.rows), np.zeros(len(intact.rating_mw), bool)
        capacity = moment.outages.fleet.capacity_mw
        self._noise_mw = cushion_mw * capacity / max(math.sqrt(capacity @ capacity), 1e-300)
        self.is_eased = False
        """No dispatch keeps all the limits, so some have been moved out."""

    def note(self, loading_mw: Floats, tie_mw: Floats) -> bool:
        """Adds the rows of the branches that these settings bring to their limits, and says if there were any."""
        over = (
            np.abs(self.intact.flow_mw(loading_mw, tie_mw)) + self._cushion_mw - self.intact.rating_mw
        ) * ~self._branches
        worst = np.argsort(-over)[: min(np.count_nonzero(over > _ROUNDING_MW), _AT_ONCE)]
        for row in map(self.intact.row, worst.tolist()):
            spare = min(float(np.linalg.norm(row.per_unit * self._noise_mw)), (row.most_mw - row.least_mw) / 4)
            self.rows.append(row._replace(least_mw=row.least_mw + spare, most_mw=row.most_mw - spare))
        self._branches[worst] = True
        return bool(worst.size)

    def slack(self, solver: Solver, place: int) -> tuple[Indices, Floats]:
        """A term that lets a row give way, at a cost."""
        weight = _ISLANDS_FIRST if place < self._islands else 1.0
        return solver.columns(0.0, np.full(2, math.inf), weight), np.array([1.0, -1.0])

    def ease(self, loading_mw: Floats, tie_mw: Floats) -> None:
        """Moves each limit out as far as these settings need."""
        self.is_eased = True
        for place, row in enumerate(self.rows):
            mw = float(row.per_unit @ loading_mw + row.per_tie @ tie_mw)
            if not row.least_mw <= mw <= row.most_mw:
                least, most = min(row.least_mw, mw - _ROUNDING_MW), max(row.most_mw, mw + _ROUNDING_MW)
                self.rows[place] = row._replace(least_mw=least, most_mw=most)

    def excess_mw(self, loading_mw: Floats, tie_mw: Floats) -> Floats:
        """Beyond each of the `rows`, after any that these settings need have been added."""
        while self.note(loading_mw, tie_mw):
            pass
        flows = [(row, row.per_unit @ loading_mw + row.per_tie @ tie_mw) for row in self.rows]
        return np.array([max(row.least_mw - mw, mw - row.most_mw, 0.0) for row, mw in flows])

    def allows(self, loading_mw: Floats) -> bool:
        return bool((self.excess_mw(loading_mw, self.tie_mw(loading_mw)) <= 10 * _ROUNDING_MW).all())

    def tie_mw(self, loading_mw: Floats) -> Floats:
        """The flows nearest to the scheduled ones, of those that leave the least beyond the limits."""
        tie_mw: Floats = self.scheduled_mw
        if (self.least_mw == self.most_mw).all() or (self.excess_mw(loading_mw, tie_mw) <= _ROUNDING_MW).all():
            return tie_mw
        while True:
            solver = Solver()
            up, down = (
                solver.columns(0.0, np.abs(end - self.scheduled_mw), 1e-5) for end in (self.most_mw, self.least_mw)
            )
            for place, row in enumerate(self.rows):
                mw = float(row.per_unit @ loading_mw + row.per_tie @ self.scheduled_mw)
                terms = (up, row.per_tie), (down, -row.per_tie), self.slack(solver, place)
                solver.row(row.least_mw - mw, row.most_mw - mw, *terms)
            if (values := solver.run().values) is None:
                return tie_mw
            tie_mw = np.asarray(self.scheduled_mw + values[up] - values[down])
            if not self.note(loading_mw, tie_mw):
                return tie_mw

    def overloads(self, loading_mw: Floats, tie_mw: Floats) -> tuple[Overload, ...]:
        """Against the normal ratings themselves, the worst first."""
        flow, rating, names = self.intact.flow_mw(loading_mw, tie_mw), self.intact.rating_mw, self._network._names
        over = sorted(
            np.flatnonzero(np.abs(flow) > rating + _SHOWN_MW).tolist(), key=lambda i: -abs(flow[i]) / rating[i]
        )
        return tuple(Overload(names[i], float(flow[i]), float(rating[i])) for i in over)

    def at_rating(self, loading_mw: Floats, tie_mw: Floats) -> tuple[str, ...]:
        spare = self.intact.rating_mw - np.abs(self.intact.flow_mw(loading_mw, tie_mw))
        return tuple(self._network._names[i] for i in np.flatnonzero(np.abs(spare) <= _SHOWN_MW))

    def islands(self, loading_mw: Floats, tie_mw: Floats) -> tuple[Island, ...]:
        """Those that are out of balance, but for the largest, which has what the others lack."""
        surplus, names = self.intact.surplus_mw(loading_mw, tie_mw), self._network.buses.names
        surplus[self.intact.island_load_mw.argmax()] = 0.0
        return tuple(
            Island(tuple(names[bus] for bus in np.flatnonzero(self.intact.island == own)), float(surplus[own]))
            for own in np.flatnonzero(np.abs(surplus) > _SHOWN_MW)
        )
