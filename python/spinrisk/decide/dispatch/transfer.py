"""Moves load from class A units to class B units, a step at a time. When to stop is the caller's affair.

A class A unit has less headroom than it can ramp, so unloading it adds margin. A class B unit has more, so loading
it costs no margin. Fotuhi-Firuzabad and Billinton call them groups II and III.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from heapq import heapify, heappop, heapreplace

from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.model.fleet import Fleet


def transfers(
    fleet: Fleet,
    loading_mw: Floats,
    knee_mw: Floats,
    step_mw: float,
    low_mw: Floats | None = None,
    high_mw: Floats | None = None,
) -> Iterator[tuple[int, int, float]]:
    """Each step as (from unit, to unit, MW), until no transfer is left. It changes `loading_mw` in place as it goes.

    A step goes from the class A unit of the highest incremental cost to the class B unit of the lowest, and is cut
    short where either would leave its class or its limits. `knee_mw` is the loading that parts the two
    classes. The limits default to the units' minimum and capacity. A unit that does not respond is never moved.
    """
    costs = fleet._costs
    starts, slopes, curvatures = costs.start_mw.tolist(), costs.slope.tolist(), costs.curvature.tolist()
    first = [*costs.first.tolist(), len(starts)]
    floor = knee_mw.clip(fleet.min_mw if low_mw is None else low_mw).tolist()
    ceiling = knee_mw.clip(None, fleet.capacity_mw if high_mw is None else high_mw).tolist()
    at = loading_mw.tolist()

    def saving(unit: int) -> tuple[float, int]:
        s = bisect_left(starts, at[unit] - TIE_MW, first[unit] + 1, first[unit + 1]) - 1
        return -slopes[s] - 2 * curvatures[s] * (at[unit] - starts[s]), unit

    def price(unit: int) -> tuple[float, int]:
        s = bisect_right(starts, at[unit] + TIE_MW, first[unit] + 1, first[unit + 1]) - 1
        return slopes[s] + 2 * curvatures[s] * (at[unit] - starts[s]), unit

    movable = fleet.responds.nonzero()[0].tolist()
    class_a = [saving(unit) for unit in movable if at[unit] > floor[unit] + TIE_MW]
    class_b = [price(unit) for unit in movable if at[unit] < ceiling[unit] - TIE_MW]
    heapify(class_a)
    heapify(class_b)
    while class_a and class_b:
        source, sink = class_a[0][1], class_b[0][1]
        spare, room = at[source] - floor[source], ceiling[sink] - at[sink]
        amount = min(step_mw, spare, room)
        loading_mw[source] = at[source] = floor[source] if amount == spare else at[source] - amount
        loading_mw[sink] = at[sink] = ceiling[sink] if amount == room else at[sink] + amount
        if spare - amount > TIE_MW:
            heapreplace(class_a, saving(source))
        else:
            heappop(class_a)
        if room - amount > TIE_MW:
            heapreplace(class_b, price(sink))
        else:
            heappop(class_b)
        yield source, sink, amount
