"""Frequency and duration of shortage over the lead time, with repair, as in Singh's "Spinning Reserve Assessment"."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import FrequencyKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.lead_time import FrequencyDuration
from spinrisk.risk.commitment.lead_time import Outlook
from spinrisk.risk.commitment.pjm import risk_of
from spinrisk.risk.kernel.loss_model import LossModel
from spinrisk.risk.kernel.outcomes import TRIP
from spinrisk.risk.kernel.refine import LEAST_RTOL, RTOL, Bounds, between, narrowed, refine, relative_width
from spinrisk.risk.kernel.supply import outcomes_of

if TYPE_CHECKING:
    from typing_extensions import Unpack


_NODES = (4, 6, 10, 16, 32, 64, 128, 256)
_PANEL_GROWTH = 8.0
_ROUGH = 0.2


@takes_model(Index.FREQUENCY_AND_DURATION)
def frequency_and_duration(
    fleet: Fleet | Dispatch,
    *,
    load_mw: float,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[FrequencyKeywords],
) -> FrequencyDuration:
    """How likely a shortage is at the end of the lead time, how often one begins, and what share of it one lasts.

    All units run at time 0. A forecast error, and the weather, hold for the whole lead time. A shortage that is there
    at time 0 counts in the duration, not in the frequency.

    Parameters
    ----------
    fleet : Fleet or Dispatch
        The running units. Each that can fail needs a `repair_time_h`.
    load_mw : float
        The load, MW.
    rtol : float
        The greatest relative width of the bounds.
    model : RiskModel, optional
        The assumptions. Units are repaired, so the exponential outage model is refused, as are groups and derates.

    Returns
    -------
    FrequencyDuration

    Examples
    --------
    >>> found = sr.frequency_and_duration(sr.cases.rbts()[:5], load_mw=111, lead_time_h=4)
    >>> f"{found.probability:.3g} {found.interval_frequency:.3g} {found.fractional_duration:.3g}"
    '2.76e-05 2.91e-05 9.39e-06'
    """
    hours = checks.number("lead_time_h", model.lead_time_h, above=0)
    if model.outage_model not in (DEFAULT_MODEL.outage_model, "repairable"):
        raise bad("outage_model", f"frequency and duration rest on repair, and cannot honour {model.outage_model!r}")
    if isinstance(fleet, Dispatch) and fleet.offline is not None:
        raise bad("offline", "frequency and duration count no help that arrives; take those units out of the dispatch")
    model = model.replace(outage_model="repairable")
    outlook = Outlook.checked(fleet, load_mw, None, model).running()
    fleet, rate = outlook.fleet, outlook.outages.rate_per_h
    repair_h = fleet._require("repair_time_h", "frequency and duration", rate > 0)
    probability = risk_of(outlook, rtol)
    rates, scenarios = rate * outlook.outages.hazards.unit_factors, outlook.outages.hazards.scenarios
    edges = _panel_edges(rates.max(axis=0), repair_h, hours)
    lasting = (rate > 0) & (repair_h > 0)

    def integral(bounds_at: Callable[[LossModel, float], Bounds], tolerance: float) -> Floats:
        panels = [_integral(lambda t: bounds_at(outlook.at(t), tolerance), *ends) for ends in pairwise(edges)]
        return sum(panels, np.zeros(2))

    def endings(now: LossModel, tolerance: float) -> Bounds:
        """A shortage ends when a unit is repaired in a state that is short only without that unit."""
        lower = upper = 0.0
        for chance, own_rate, out in zip(scenarios, rates, outcomes_of(now).probability[:, :, TRIP], strict=True):
            up_low, up_high, out_low, out_high = now._replace(probability=out, outcomes=None).given_each(tolerance)
            repairs = chance * np.divide(out, np.maximum(repair_h, 1e-100), out=own_rate.copy(), where=lasting)
            lower += float(repairs @ (out_low - up_high).clip(0))
            upper += float(repairs @ (out_high - up_low).clip(0))
        return lower, upper

    def attempt(tolerance: float) -> tuple[FrequencyDuration, float]:
        duration = np.minimum(integral(LossModel.bounds, 0.5 * tolerance) / hours, 1.0)
        # Every shortage that begins has ended or still lasts. Over a short time few have ended, and so the costly
        # part needs little precision.
        lasts = np.array(outlook.at(hours).bounds(0.4 * tolerance)) - outlook.at(0.0).bounds(0.1 * tolerance)[::-1]
        # Where nearly every state is short already, the frequency is a small difference of large tails.
        floor = 0.01 * duration[0] * max(hours * float(scenarios @ rates.sum(axis=1)), 0.01)

        def with_endings(precision: float) -> tuple[Floats, float]:
            ended = integral(endings, precision)
            found = np.maximum(lasts + ended, 0.0)
            return found, (ended[1] - ended[0]) / (0.55 * max(tolerance, LEAST_RTOL) * max(found[0], floor) + 1e-270)

        frequency = refine(with_endings, max(tolerance, _ROUGH), rounds=3, factors=(0, 0.5))[0]
        width = max(relative_width(frequency[0], frequency[1], floor), relative_width(*duration))
        return FrequencyDuration(probability, between(*frequency.tolist()), between(*duration.tolist())), width

    return narrowed(attempt, rtol, rounds=3)._under(model)


def _panel_edges(rate_per_h: Floats, repair_h: Floats, hours: float) -> list[float]:
    """Short panels while the quickest unit settles, then ever longer ones."""
    settles = (rate_per_h > 0) & (repair_h > 0)
    quickest = float((rate_per_h[settles] + 1 / np.maximum(repair_h[settles], 1e-9)).max(initial=0.0))
    edges = [hours]
    while edges[-1] * quickest > 4:
        edges.append(edges[-1] / _PANEL_GROWTH)
    return [0.0, *reversed(edges)]


def _integral(bounds_at: Callable[[float], Bounds], start: float, end: float) -> Floats:
    """Gauss-Legendre rules of rising order on both bounds, widened by what the last rule changed.

    SciPy's adaptive rules would chase the small steps that bounds take from one time to the next.
    """

    def rule(count: int) -> Floats:
        nodes, weights = np.polynomial.legendre.leggauss(count)
        values = np.array([bounds_at(start + (end - start) * (node + 1) / 2) for node in nodes.tolist()])
        return np.asarray(weights * (end - start) / 2 @ values)

    found = rule(_NODES[0])
    for count in _NODES[1:]:
        previous, found = found, rule(count)
        change = abs(float((found - previous).mean()))
        if change <= max(found[1] - found[0], 1e-11 * found[1]):
            break
    return np.array([max(found[0] - change, 0.0), found[1] + change])
