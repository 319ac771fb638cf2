"""The risk on a network the slow way: every state, with one LP over angles and flows for each."""

import itertools
import math

import highspy
import numpy as np

import spinrisk as sr

TIE = 1e-6


class LeastShed:
    """The columns are outputs, sheds, flows and angles; the rows are the buses' balances and the branches' laws.

    It keeps its basis from one state to the next.
    """

    def __init__(self, network, unit_buses):
        place = {name: index for index, name in enumerate(network.buses.names)}
        branches, links = network.branches, network.links
        self.units, self.buses, self.lines = len(unit_buses), len(place), len(branches)
        starts = [place[bus] for bus in branches.from_bus + links.from_bus]
        ends = [place[bus] for bus in branches.to_bus + links.to_bus]
        normal, chosen = (branches.to_dict().get(f"{r}_mw", [None] * self.lines) for r in ("normal", network.rating))
        ratings = [a or b or math.inf for a, b in zip(chosen, normal, strict=True)]
        back = links.to_dict().get("reverse_limit_mw", [None] * len(links))
        self.most = np.array([*ratings, *links.limit_mw])
        self.least = -np.array([*ratings, *(a if b is None else b for a, b in zip(links.limit_mw, back, strict=True))])
        self.shift = -np.radians(branches.shift_deg) * network.base_mva
        self.idle = np.flatnonzero(~np.concatenate([branches.in_service, links.in_service])).tolist()

        self.highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        rows = self.buses + self.lines
        highs.addRows(rows, np.zeros(rows), np.zeros(rows), 0, [], [], [])

        def column(cost, entries):
            merged = {}
            for row, value in entries:
                merged[row] = merged.get(row, 0.0) + value
            highs.addCol(cost, -math.inf, math.inf, len(merged), list(merged), list(merged.values()))

        for bus in unit_buses:
            column(0.0, [(place[bus], 1.0)])
        for bus in range(self.buses):
            column(1.0, [(bus, 1.0)])
        at_bus = [[] for _ in place]
        for index, (start, end) in enumerate(zip(starts, ends, strict=True)):
            law = [(self.buses + index, branches.reactance_pu[index])] if index < self.lines else []
            column(0.0, [(start, -1.0), (end, 1.0), *law])
            if law:
                at_bus[start].append((self.buses + index, -1.0))
                at_bus[end].append((self.buses + index, 1.0))
        for entries in at_bus:
            column(0.0, entries)
        self._set = None

    def __call__(self, ceilings, loads, out=()):
        """Infinite if no dispatch is within the limits, whatever it sheds."""
        closed = np.ones(len(self.most), dtype=bool)
        closed[[*self.idle, *out]] = False
        free = np.where(closed[: self.lines], 0.0, math.inf)
        lower = np.concatenate([np.zeros(self.units + self.buses), np.where(closed, self.least, 0.0)])
        upper = np.concatenate([ceilings, loads, np.where(closed, self.most, 0.0)])
        row_lower, row_upper = (np.concatenate([loads, self.shift + sign * free]) for sign in (-1, 1))
        old = self._set or (np.nan, np.nan, np.nan, np.nan)
        for index in np.flatnonzero((lower != old[0]) | (upper != old[1])):
            self.highs.changeColBounds(index, lower[index], upper[index])
        for index in np.flatnonzero((row_lower != old[2]) | (row_upper != old[3])):
            self.highs.changeRowBounds(index, row_lower[index], row_upper[index])
        self._set = lower, upper, row_lower, row_upper
        self.highs.run()
        if self.highs.getModelStatus() not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible):
            self.highs.clearSolver()
            self.highs.run()
        if self.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return math.inf
        assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.highs.getObjectiveValue()


class Twin:
    def __init__(self, dispatch, model):
        fleet, network, loading = dispatch.fleet, model.network, dispatch.loading_mw
        self.model, self.units = model, len(fleet)
        reach = np.where(fleet.responds, fleet.ramp_mw_per_min, 0) * model.response_time_min
        self.margin = np.clip(fleet.capacity_mw - loading, 0, reach)
        self.ceiling = np.maximum(loading, 0) + self.margin
        scaled = network.buses.load_mw * loading.sum() / network.buses.load_mw.sum()
        self.loads, self.embedded = np.maximum(scaled, 0), -scaled[scaled < 0]
        for bus, mw in zip(fleet.bus, loading, strict=True):
            self.loads[network.buses.names.index(bus)] += max(-mw, 0)
        sources = [name for name, mw in zip(network.buses.names, scaled, strict=True) if mw < 0]
        self.least_shed = LeastShed(network, [*fleet.bus, *sources])
        parts = [part for part in (network.branches, network.links) if len(part)]
        rates = [fleet.failure_rate_per_year, *(part.failure_rate_per_year * part.in_service for part in parts)]
        self.chances = np.concatenate(rates) * model.lead_time_h / 8760
        self.names = fleet.names + network.branches.names + network.links.names

    def shed(self, out, error_mw=0.0):
        ceilings = self.ceiling * [unit not in out for unit in range(self.units)]
        loads = self.loads * max(1 + error_mw / self.loads.sum(), 0)
        faults = [event - self.units for event in out if event >= self.units]
        return self.least_shed(np.concatenate([ceilings, self.embedded]), loads, faults)

    def fails_on_one_bus(self, out, error_mw=0.0):
        lost = sum(self.ceiling[event] for event in out if event < self.units) + error_mw
        return lost >= max(self.margin.sum() + (-TIE if self.model.ties == "fail" else TIE), TIE)

    def fails(self, out, error_mw=0.0):
        return self.fails_on_one_bus(out, error_mw) or self.shed(out, error_mw) > max(self.model.min_shed_mw, 1e-4)

    def states(self, max_order=None):
        events = np.flatnonzero(self.chances).tolist()
        for order in range(len(events) + 1 if max_order is None else max_order + 1):
            for out in itertools.combinations(events, order):
                yield out, math.prod(self.chances[e] if e in out else 1 - self.chances[e] for e in events)

    def risk(self):
        error = self.model.forecast_error
        levels = [(0.0, 1.0)] if error is None else list(zip(*error.sources[0], strict=True))
        return math.fsum(p * q for out, p in self.states() for mw, q in levels if self.fails(out, mw))


def random_system(seed, events=8, odd=True):
    """A small network near its limits. `odd` adds islands, links, shifts, pumps, and zero or negative reactances."""
    random = np.random.default_rng(seed)
    buses, units, lines = (int(random.integers(*span)) for span in ((2, 8), (2, 7), (1, 6)))

    def sometimes(share, count):
        return random.random(count) < share * odd * (random.random() < 0.5)

    ends = [(int(random.integers(bus)), bus) for bus in range(1, buses)]
    cut = sometimes(0.25, len(ends))
    tied = [pair for pair, is_cut in zip(ends, cut, strict=True) if is_cut]
    tied += [tuple(random.choice(buses, 2, replace=False).tolist()) for flag in sometimes(0.6, 2) if flag]
    ends = [pair for pair, is_cut in zip(ends, cut, strict=True) if not is_cut]
    ends += [tuple(random.choice(buses, 2, replace=False).tolist()) for _ in range(lines)]
    count = len(ends)

    rates = np.zeros(units + count + len(tied))
    failing = random.permutation(len(rates))[:events]
    rates[failing] = 8760 * 10 ** random.uniform(-3, -0.7, len(failing))
    capacity = random.uniform(40, 200, units)
    loading = capacity * random.uniform(0.1, 0.7, units)
    loading[1:] *= np.where(sometimes(0.2, units - 1), -0.05 * loading[0] / loading[1:], 1)
    load = random.uniform(10, 100, buses) * np.append(1, random.random(buses - 1) < 0.7)
    load[1:] = np.where(sometimes(0.2, buses - 1), -0.1 * load[0], load[1:])
    reactance = random.uniform(0.02, 0.5, count) * np.where(sometimes(0.15, count), -0.2, 1) * ~sometimes(0.3, count)
    rating = loading.sum() * random.uniform(0.25, 1.0, count) * random.uniform(0.6, 1.6)
    if random.random() < 0.3:
        capacity, loading, rating = np.ceil(capacity / 10) * 10, np.ceil(loading / 10) * 10, np.ceil(rating / 10) * 10
    branches = sr.Branches(
        *zip(*ends, strict=True),
        reactance,
        normal_mw=rating,
        shift_deg=random.uniform(-8, 8, count) * sometimes(0.3, count) * (reactance != 0),
        failure_rate_per_year=rates[units : units + count],
        in_service=~sometimes(0.15, count),
    )
    limits = loading.sum() * random.uniform(0.1, 0.9, (2, len(tied)))
    links = sr.Links(
        [pair[0] for pair in tied],
        [pair[1] for pair in tied],
        limits[0],
        reverse_limit_mw=limits[1],
        flow_mw=limits[0] * random.uniform(-0.5, 1, len(tied)),
        failure_rate_per_year=rates[units + count :],
    )
    fleet = sr.Fleet(
        capacity, rates[:units], ramp_mw_per_min=random.integers(2, 15, units), bus=random.integers(buses, size=units)
    )
    return sr.Dispatch(fleet, loading), sr.Network(sr.Buses(range(buses), load), branches, links)


def meshed_system(seed, buses=30, units=12, tightness=2.2):
    """A ring with chords and a few spurs, rated a little above its own flows: too large for every state."""
    random = np.random.default_rng(seed)
    ring = buses - buses // 10
    ends = [(bus, (bus + 1) % ring) for bus in range(ring)] + [(bus - ring, bus) for bus in range(ring, buses)]
    ends += [(int(bus), int(bus + random.integers(2, 7)) % ring) for bus in random.integers(ring, size=buses * 2 // 3)]
    capacity = random.uniform(50, 150, units)
    fleet = sr.Fleet(capacity, 10, ramp_mw_per_min=capacity / 25, bus=random.integers(buses, size=units))
    dispatch = sr.Dispatch(fleet, capacity * random.uniform(0.4, 0.7, units))
    branches = sr.Branches(*zip(*ends, strict=True), random.uniform(0.02, 0.3, len(ends)), failure_rate_per_year=3)
    network = sr.Network(sr.Buses(range(buses), random.uniform(0, 1, buses) * (np.arange(buses) < ring)), branches)
    flow = np.abs(sr.power_flow(dispatch, network).flow_mw)
    return dispatch, network.replace(branches=branches.replace(normal_mw=tightness * (flow + 0.6 * flow.mean())))
