"""Joins a demand to the steps of a schedule, by time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np

from spinrisk.base.checks import TIE_MW
from spinrisk.base.errors import Problem
from spinrisk.model.demand import Demand, Shares
from spinrisk.model.schedule import Chunk
from spinrisk.results.timeline import when
from spinrisk.studies.by_time import in_turn, moment


def with_demand(demand: Demand, shares: Shares, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """The chunks with their `bus_load_mw`. A step that the demand does not settle gets a problem."""
    rows: dict[datetime | str, list[int]] = {}
    for row, label in enumerate(demand.time):
        rows.setdefault(moment(label), []).append(row)
    seen: Counter[datetime] = Counter()

    def find(label: str) -> tuple[int, list[Problem]]:
        found = in_turn(rows.get(key := moment(label), []), key, seen)
        if not found:
            span = f"its rows run from {when(demand.time[0])} to {when(demand.time[-1])}"
            return 0, [demand._problem(f"has no load for {when(label)}; {span}")]
        if len(found) > 1:
            return 0, [demand._problem(f"has {len(found)} rows for {when(label)}")]
        problems = demand._problems_of(found[0])
        if not problems and (total := demand.load_mw[found[0]].sum()) <= TIE_MW:
            problems = [demand._problem(f"sums to {total:g} MW at {when(label)}, so it does not place the load")]
        return found[0], problems

    for chunk in chunks:
        load, problems = np.zeros((len(chunk.time), len(shares.share))), dict(chunk.problems)
        for step, label in enumerate(chunk.time):
            row, found = find(label)
            if found:
                problems[step] = [*problems.get(step, ()), *found]
            else:
                load[step] = demand.load_mw[row, shares.column] * shares.share
        yield replace(chunk, problems=problems, bus_load_mw=load)
