"""The security function of Singh's "Spinning Reserve Assessment": the chance of a breach as time goes on."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Indices, frozen
from spinrisk.base.errors import bad
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.priority import first_units, running_first
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.model.standby import Standby, check_standby, is_ready
from spinrisk.results.lead_time import SecurityFunction
from spinrisk.results.risk import Risk
from spinrisk.risk.commitment.lead_time import Outlook, Stage
from spinrisk.risk.commitment.states import check_max_states
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.refine import LEAST_RTOL, RTOL, check_rtol, relative_width, rtol_under, warn_wide
from spinrisk.risk.security.capacity import CapacityWatch, loses_n_minus_1
from spinrisk.risk.security.own_test import BreachTest, OwnWatch
from spinrisk.risk.security.response import ResponseWatch
from spinrisk.risk.security.watch import INTERVALS, Watch, times_within

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack


OF_CAPACITY = {"capacity": LossModel.bounds, "n-1": loses_n_minus_1}
OF_RESPONSE = ("response", "network")
_MAX_STATES = 20_000
_SAME_LOAD_MW = 1e-3


@takes_model(Index.CGRR)
def security_function(
    fleet: Fleet | Dispatch,
    *,
    load_mw: float,
    breach: Literal["capacity", "n-1", "response", "network"] | BreachTest = "capacity",
    max_risk: float | None = None,
    committed: Any = None,
    times_h: ArrayLike | None = None,
    standby: Iterable[Standby] | None = None,
    max_states: int | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[ResponseKeywords],
) -> SecurityFunction:
    """The chance of a breach of security at each time in the lead time, and what to do if it passes `max_risk`.

    Parameters
    ----------
    fleet : Fleet or Dispatch
        The units in priority order. The breaches "response" and "network" need a dispatch.
    load_mw : float
        The load, MW. For those two it must be the sum of the loadings.
    breach : str or callable
        "capacity" is a shortage. "n-1" is a state that is short, or would be without its largest unit. "response" is
        what `cgrr` counts on one bus, and "network" what it counts on the model's network.

        A function is your own test. It gets a `SystemState`, and returns the chance from 0 to 1 that the state is a
        breach, or a bool. If it also has a parameter `time_h` it is asked anew at each time.
    max_risk : float, optional
        The limit. The advice is to start the fewest of the other units, in priority order, with which it would hold
        throughout, or to release as many of the last as it allows. For a dispatch's response it is to hold or to
        redispatch.
    committed : names, positions or flags, optional
        The running units. By default all run.
    times_h : array_like, optional
        The times to list, h. They have no bearing on the first breach or the advice.
    standby : list of StandbyUnit and InterruptibleLoad, optional
        Help that is called at time 0. "response" and "network" count a dispatch's `offline` units instead.
    max_states : int, optional
        The most states that your own test is asked about between two arrivals of help: by default 20,000. Those
        that it is not asked about count as breaches in the upper bound.
    rtol : float
        The greatest relative width of the bounds. For "network" it is 0.01 unless it is given.
    model : RiskModel, optional
        The assumptions. A network needs "network" or your own test, and ``direction="down"`` needs "response". Your
        own test needs any forecast error in steps, and settles ties for itself.

    Returns
    -------
    SecurityFunction

    Examples
    --------
    >>> fleet, case = sr.cases.rbts(), {"load_mw": 111, "lead_time_h": 4}
    >>> found = sr.security_function(fleet, committed=fleet.names[:4], max_risk=1e-3, **case)
    >>> round(found.first_breach_h, 3), found.advice, found.units
    (0.635, 'start', ('G5',))
    >>> thin = sr.security_function(fleet[:5], breach=lambda state: state.reserve_mw < 20, times_h=[4], **case)
    >>> round(float(thin.upper[0]), 4)
    0.0068
    """
    limit = None if max_risk is None else checks.probability("max_risk", max_risk)
    kind = "own" if callable(breach) else _named(breach, model)
    if max_states is not None and kind != "own":
        raise bad("max_states", "belongs to a test of your own; the ready-made breaches count every state")
    times = None if times_h is None else checks.series("times_h", times_h, at_least=0, at_most=model.lead_time_h)
    if kind in OF_RESPONSE:
        rtol = rtol_under(model, rtol)
        response = ResponseWatch(_loaded(fleet, load_mw, committed, standby, kind), model, rtol)
        listed = response.times_h if times is None else times.tolist()
        found = _listed(kind, listed, [response.risk(time_h) for time_h in listed], rtol)
        if limit is None:
            return found
        passed = response.first_breach(limit)
        return replace(found, max_risk=limit, first_breach_h=passed, advice="hold" if passed is None else "redispatch")

    (model if model.network is None else model.replace(network=None))._require(Index.COMMITMENT_RISK)
    whole, rtol = Outlook.to_choose_from(fleet, load_mw, standby, model), check_rtol(rtol)
    watch: Watch
    if callable(breach):
        watch = OwnWatch(breach, check_max_states(_MAX_STATES if max_states is None else max_states), rtol)
    else:
        watch = CapacityWatch(whole, OF_CAPACITY[kind], rtol)
    order, count = running_first(whole.fleet, slice(None) if committed is None else committed, whole.load_mw)
    outlook = whole.of(first_units(whole.fleet, order, count)).running().naming_late()
    points = _points(outlook, None if times is None else times.tolist())
    found = _listed(kind, [t for t, _ in points], [watch.risk(outlook, stage, t) for t, stage in points], rtol)
    if limit is None:
        return found
    passed = watch.first_breach(outlook, limit)
    advice, units = _advice(watch, whole, limit, order, count, passed is None)
    return replace(found, max_risk=limit, first_breach_h=passed, advice=advice, units=units)


def _named(breach: object, model: RiskModel) -> str:
    """A ready-made breach that fits the model's network, or its lack of one."""
    names = (*OF_CAPACITY, *OF_RESPONSE)
    if not isinstance(breach, str) or breach not in names:
        raise bad("breach", f"must be one of {', '.join(map(repr, names))}, or a function of a state, not {breach!r}")
    if model.network is None and breach == "network":
        raise bad("breach", "'network' needs a network in the model; on one bus that breach is 'response'")
    if model.network is not None and breach != "network":
        cause = f"the breach {breach!r} cannot honour it; take it out of the model, or ask for the breach 'network'"
        raise bad("network", cause)
    return breach


def _loaded(
    system: Fleet | Dispatch, load_mw: float, committed: Any, standby: Iterable[Standby] | None, kind: str
) -> Dispatch:
    if not isinstance(system, Dispatch):
        raise bad("fleet", f"the breach {kind!r} depends on the units' loadings, so it needs a Dispatch")
    if committed is not None:
        raise bad("committed", f"for the breach {kind!r} all the units of the dispatch run; leave it out")
    if check_standby(standby):
        raise bad("standby", f"the breach {kind!r} cannot honour it; give offline units with a start_probability")
    if abs(checks.number("load_mw", load_mw) - system.load_mw) > _SAME_LOAD_MW:
        raise bad("load_mw", f"must be the {system.load_mw:.10g} MW that the dispatch serves, not {load_mw:.10g}")
    return system


def _points(outlook: Outlook, times_h: list[float] | None) -> list[tuple[float, Stage]]:
    stages = outlook.stages
    if times_h is None:
        return [(time_h, stage) for stage in stages for time_h in times_within(stage, outlook.end_h, INTERVALS)]
    begun = ([s for s in stages if not s.ready or is_ready(s.ready[-1].ready_min, t)] for t in times_h)
    return [(t, own[-1]) for t, own in zip(times_h, begun, strict=True)]


def _listed(kind: str, times_h: Sequence[float], risks: Sequence[Risk], rtol: float) -> SecurityFunction:
    """With no limit yet. It warns if the bounds are too wide."""
    rows = [(time_h, risk.value, risk.lower, risk.upper) for time_h, risk in zip(times_h, risks, strict=True)]
    times, value, lower, upper = (frozen(np.array(column)) for column in zip(*rows, strict=True))
    if max(map(relative_width, lower, upper)) > max(rtol, LEAST_RTOL):
        untested = (
            f"the states that were not tested, with a probability of up to {(upper - lower).max():.3g}, "
            "count as breaches in the upper bound; a greater max_states tests more"
        )
        warn_wide(rtol, cause=untested if kind == "own" else None)
    return SecurityFunction(times, value, lower, upper, None, None, None, (), kind)


def _advice(
    watch: Watch, whole: Outlook, limit: float, order: Indices, count: int, secure: bool
) -> tuple[Literal["start", "hold", "release"], tuple[str, ...]]:
    fleet = whole.fleet

    def enough(units: int) -> bool:
        return watch.holds(whole.of(first_units(fleet, order, units)), limit)

    low, high = (1, count) if secure else (count + 1, len(order) + 1)
    fewest = bisect_left(range(high), True, low, high, key=enough)
    if secure:
        return ("release" if fewest < count else "hold"), tuple(fleet.names[i] for i in order[fewest:count])
    return "start", tuple(fleet.names[i] for i in order[count:fewest]) if fewest <= len(order) else ()
