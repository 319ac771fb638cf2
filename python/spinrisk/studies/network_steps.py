"""The risk on the network at each step of a chunk, and the outages that it is traced to."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import InputError, Problem
from spinrisk.results.network import Shedding
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.network.explain import failures_among
from spinrisk.risk.network.snapshot import Snapshot, State
from spinrisk.studies.settings import Columns, StudySettings

_MULTIPLE_OUTAGES = 100


@dataclass(frozen=True)
class NetworkStep:
    risk: Risk
    one_bus: Risk
    converged: bool
    intact_shed_mw: float
    failures: tuple[Shedding, ...]
    """Each single outage that fails only because of the network, and the likeliest other states; likeliest first."""
    why_wide: str | None = None

    @property
    def singles(self) -> list[Shedding]:
        return [state for state in self.failures if len(state.units) + len(state.branches) == 1]


def network_steps(
    settings: StudySettings,
    outages: Mapping[int, Outages],
    loading_mw: Floats,
    online: Flags,
    ramp_left: Floats | None,
    bus_load_mw: Floats | None,
    problems: dict[int, list[Problem]],
) -> dict[int, NetworkStep]:
    """By place in the chunk, for the steps that have no problem. A step that the network cannot take gets one."""
    steps = {}
    for step in range(len(loading_mw)):
        if step in problems:
            continue
        ramp, load = (None if rows is None else rows[step] for rows in (ramp_left, bus_load_mw))
        try:
            response = settings.network_of(outages.get(step, settings.outages))
            snapshot = response.at(loading_mw[step], online[step], ramp_left=ramp, bus_load_mw=load)
        except InputError as error:
            problems[step] = list(error.problems)
        else:
            steps[step] = _assessed(snapshot, settings.rtol)
    return steps


def _assessed(snapshot: Snapshot, rtol: float) -> NetworkStep:
    found = snapshot.risk(rtol, listed=True)
    singles = [State(), *snapshot.singles()]
    # The walk lists only the failures that it met one by one, so the likeliest states are tried as well.
    likeliest = (state for state, _ in snapshot.events.likeliest(len(singles) + _MULTIPLE_OUTAGES, outages_only=True))
    multiple = [state for state in snapshot.events.without_needless(found.failures) if state.order > 1]
    multiple.sort(key=snapshot.probability, reverse=True)
    failures = failures_among(snapshot, list(dict.fromkeys([*singles, *multiple[:_MULTIPLE_OUTAGES], *likeliest])))
    return NetworkStep(found.risk, found.one_bus, found.converged, found.intact_shed_mw, failures, found.why_wide)


def network_columns(steps: dict[int, NetworkStep], count: int, confidence: float | None) -> Columns:
    """The first three take the place of those on one bus."""

    def column(figure: Callable[[NetworkStep], float | None]) -> Floats:
        return np.array([figure(steps[step]) if step in steps else None for step in range(count)], dtype=float)

    def worst(step: NetworkStep | None) -> tuple[float, str]:
        singles = [(round(state.shed_mw, 3), state.name) for state in step.singles] if step else []
        return max(singles, key=lambda single: single[0], default=(0.0, ""))

    columns: Columns = {
        "cgrr": column(lambda step: step.risk.value),
        "cgrr_lower": column(lambda step: step.risk.lower),
        "cgrr_upper": column(lambda step: step.risk.upper),
        "cgrr_one_bus": column(lambda step: step.one_bus.value),
        "cgrr_std_error": column(lambda step: step.risk.std_error),
    }
    if confidence is not None:
        columns["cgrr_at_confidence"] = column(lambda step: step.risk.upper_at(confidence))
    return columns | {
        "intact_shed_mw": column(lambda step: round(step.intact_shed_mw, 6)),
        "largest_shed_mw": column(lambda step: worst(step)[0]),
        "largest_shed_outage": np.array([worst(steps.get(step))[1] for step in range(count)], dtype=object),
    }
