"""The steps of a plan: their times, their length and their loads."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import InputError, Problem, bad
from spinrisk.model.demand import Demand
from spinrisk.model.risk_model import RiskModel
from spinrisk.model.schedule import Chunk, Schedule
from spinrisk.results.timeline import clocks_may_change, seconds, when
from spinrisk.studies.demand import with_demand

MOST_CELLS = 20_000_000
"""Steps times units. A plan is held in memory."""
_PROBLEMS_TOLD = 20


class Steps(NamedTuple):
    time: list[str]
    step_h: float
    load_mw: Floats
    bus_load_mw: Floats | None
    given: tuple[Flags, Floats] | None = None
    """The commitment and the loadings of a schedule that is to be repaired."""

    def blank(self, units: int) -> Chunk:
        """For joining inputs to."""
        shape = len(self.time), units
        return Chunk(self.time, np.zeros(shape), np.zeros(shape, dtype=bool))


def steps_of_load(
    load_mw: object, demand: Demand | None, time: object, step_h: float | None, model: RiskModel, units: int
) -> Steps:
    """With both, the demand only says where the load is."""
    if load_mw is None and demand is None:
        raise bad("load_mw", "is missing: give the load at each step, or a demand")
    if time is not None and (isinstance(time, str) or not isinstance(time, Iterable)):
        raise bad("time", "must be a list with a time for each step")
    load = None if load_mw is None else checks.series("load_mw", load_mw, at_least=0)
    count = 0 if load is None else len(load)
    if time is None:
        time = demand.time if demand is not None else range(1, count + 1)
    labels = list(map(str, time))
    if not labels or (load is not None and len(load) != len(labels)):
        raise bad("time" if labels else "load_mw", f"has {len(labels)} values for {count} steps of load")
    _check_size(len(labels), units)
    hours, placed = _step_hours(labels, step_h), _placed(demand, labels, model)
    if load is None:
        assert placed is not None
        load = placed.sum(axis=1)
    return Steps(labels, hours, load, None if model.network is None else placed)


def steps_of_schedule(schedule: Schedule, demand: Demand | None, step_h: float | None, model: RiskModel) -> Steps:
    """The load is what its running units give."""
    labels, online, loading = list[str](), [], []
    for chunk in schedule.chunks(1024):
        refuse(chunk.time, chunk.problems)
        labels += chunk.time
        _check_size(len(labels), len(schedule.fleet))
        online.append(chunk.online)
        loading.append(chunk.loading_mw * chunk.online)
    given = np.vstack(online), np.vstack(loading)
    placed = None if model.network is None else _placed(demand, labels, model)
    return Steps(labels, _step_hours(labels, step_h or schedule._step_h), given[1].sum(axis=1), placed, given)


def refuse(time: list[str], problems: dict[int, list[Problem]]) -> None:
    """A plan ties each step to the next, so it cannot pass over one as a study does."""
    if problems:
        first = Problem(f"a plan needs every step, and {when(time[min(problems)])} cannot be used")
        raise InputError([first, *[own for step in sorted(problems) for own in problems[step]][:_PROBLEMS_TOLD]])


def _check_size(steps: int, units: int) -> None:
    if steps * units > MOST_CELLS:
        raise bad("load_mw", f"has too many steps: the limit is {MOST_CELLS // units:,} for {units:,} units")


def _placed(demand: Demand | None, time: list[str], model: RiskModel) -> Floats | None:
    """Steps x buses. With no network, the columns of the demand stand for the buses."""
    if demand is None:
        return None
    shares = demand._own_shares() if model.network is None else demand._shares(model.network)
    chunk = next(with_demand(demand, shares, iter([Steps(time, 0.0, np.zeros(0), None).blank(0)])))
    refuse(time, chunk.problems)
    return chunk.bus_load_mw


def _step_hours(time: list[str], given: float | None) -> float:
    given = None if given is None else checks.number("step_h", given, at_least=1 / 3600, at_most=24)
    gaps = np.diff([seconds(label) for label in time]) / 3600
    if not len(gaps) or np.isnan(gaps).all():
        if given is None:
            raise bad("step_h", "is missing, and the times do not tell it: give it (--step-length), or give dates")
        return given
    hours = float(np.nanmedian(gaps)) if given is None else given
    for step in np.flatnonzero(~(np.abs(gaps - hours) < 1e-6) | (hours <= 0)).tolist():
        if abs(abs(gaps[step] - hours) - 1) < 1e-6 and clocks_may_change(datetime.fromisoformat(time[step + 1])):
            continue
        pair = f"{when(time[step])} is followed by {when(time[step + 1])}"
        raise bad("time", f"must rise in equal steps{f' of {hours:g} h' if hours > 0 else ''}, but {pair}")
    return hours
