"""The response risk by sequential Monte Carlo simulation: a check on `cgrr` that does not use its kernel."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import bad, warn
from spinrisk.model.capability import ramp_mw_per_min
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.results.simulation import Convergence, Simulation
from spinrisk.risk.kernel.loss_model import Simulator
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.response import confidence
from spinrisk.risk.response.rich_simulator import rich_simulator

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from spinrisk.risk.network.simulator import NetworkSimulator


Method: TypeAlias = Literal["auto", "plain", "importance"]
_Tally: TypeAlias = tuple[int, int, float, float]

_SAMPLES = 1_000_000
_CAP = 100_000_000
_MOST_SAMPLES = 10**15

_PLAIN_FROM_RISK = 1e-3
_PLAIN_FROM_HITS = 100
_PATH_GROWTH = 1.2


@takes_model(Index.SIMULATION)
def simulate(
    dispatch: Dispatch,
    *,
    samples: int | None = None,
    relative_error: float | None = None,
    method: Method = "auto",
    recovery: bool = False,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[ResponseKeywords],
) -> Simulation:
    """Estimate the response risk by playing the lead time many times over, as a check on `cgrr`.

    The same arguments give the same result on any number of threads.

    Parameters
    ----------
    dispatch
        The `Dispatch`: the running units and their loadings.
    samples
        How many times to play it; a million by default. With `relative_error` it is the cap, 100 million by default.
    relative_error
        Stop once the standard error is this share of the estimate.
    method
        "plain", "importance", or "auto", which samples plainly where failures are common and by importance where they
        are rare. With a network, importance sampling spends no sample on the intact state.
    recovery
        Let the survivors pick up lost load between outages. Without it, the mean of either method is `cgrr`. It cannot
        be had with a network, stores or offline units.
    seed
        The seed of the random numbers, a whole number.
    progress
        A function that is called with the share done, from 0 to 1.
    model, lead_time_h, response_time_min, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Returns
    -------
    Simulation
        The estimate, with its standard error and a 95% confidence interval.

    Examples
    --------
    >>> dispatch = sr.economic_dispatch(sr.cases.rts79()[:13], load_mw=1995)
    >>> print(f"{sr.simulate(dispatch, relative_error=0.002):.4f}, {sr.cgrr(dispatch):.4f}")
    0.0027, 0.0027
    """
    checks.instance("dispatch", dispatch, Dispatch)
    target = None if relative_error is None else checks.number("relative_error", relative_error, above=0, at_most=1)
    if samples is None:
        samples = _SAMPLES if target is None else _CAP
    samples = checks.whole("samples", samples, at_least=1, at_most=_MOST_SAMPLES)
    seed = checks.whole("seed", seed, at_most=2**64 - 1)
    if not isinstance(recovery, (bool, np.bool_)):
        raise bad("recovery", f"must be True or False, not {recovery!r}")
    checks.progress(progress)

    checks.choice("method", method, get_args(Method))
    outages = Outages(dispatch._whole[0], model)
    simulator: Simulator | NetworkSimulator
    if model.network is None:
        hits_needed = _PLAIN_FROM_HITS if target is None else 2 / target / target
        plain_from = max(_PLAIN_FROM_RISK, hits_needed / samples)
        simulator = _on_one_bus(
            outages, dispatch, recovery=bool(recovery), method=method, plain_from=plain_from, seed=seed
        )
    elif recovery:
        raise bad("recovery", "cannot be combined with a network")
    else:
        simulator = _on_network(outages, dispatch, seed, plain=method == "plain")
    tallies, met = _play(simulator, samples, target, progress)
    path = _path(tallies, simulator.scale)
    result = Simulation(
        value=float(path.value[-1]),
        std_error=float(path.std_error[-1]),
        lower=float(path.lower[-1]),
        upper=float(path.upper[-1]),
        samples=tallies[-1][0],
        hits=tallies[-1][1],
        converged=None if target is None else met,
        method="plain" if simulator.is_plain else "importance",
        recovery=bool(recovery),
        seed=seed,
        path=path,
    )
    if result.converged is False:
        warn(
            f"the relative error of {target:g} was not met within the cap of {samples:,} samples: the risk is {result}"
        )
    return result


def _on_one_bus(outages: Outages, dispatch: Dispatch, **how: Any) -> Simulator:
    (fleet, loading, online), model = dispatch._whole, outages.model
    if not outages.is_plain:
        return rich_simulator(outages, loading, online, **how)
    losses = outages.response(loading)
    return losses.simulator(
        loading,
        fleet.capacity_mw,
        ramp_mw_per_min(fleet),
        outages.decay_per_h / 60,
        lead_time_min=60 * model.lead_time_h,
        response_time_min=model.response_time_min,
        failing_shortfall_mw=losses.threshold_mw - float(outages.capability.margin_mw(loading).sum()),
        **how,
    )


def _on_network(outages: Outages, dispatch: Dispatch, seed: int, *, plain: bool) -> NetworkSimulator:
    from spinrisk.risk.network.response import NetworkResponse
    from spinrisk.risk.network.simulator import NetworkSimulator

    fleet, loading, online = dispatch._whole
    return NetworkSimulator(NetworkResponse(outages.of(fleet)).at(loading, online), seed, plain=plain)


def _play(
    simulator: Simulator | NetworkSimulator,
    samples: int,
    target: float | None,
    progress: Callable[[float], object] | None,
) -> tuple[list[_Tally], bool]:
    """Tallies at geometrically spaced counts, the last of them final, and whether the target was met."""
    tallies: list[_Tally] = []
    share = 0.0
    while True:
        tally = count, _, total, squares = simulator.advance(samples)
        error = confidence.std_error(count, total, squares)
        met = target is not None and (error <= target * total / count or simulator.scale == 0)
        done = met or count == samples
        if done or not tallies or count >= _PATH_GROWTH * tallies[-1][0]:
            tallies.append(tally)
        if progress is not None:
            toward_target = 0.0 if target is None else (target * total / count / error) ** 2
            share = 1.0 if done else max(share, count / samples, toward_target)
            progress(share)
        if done:
            return tallies, met


def _path(tallies: list[_Tally], scale: float) -> Convergence:
    count, _, total, squares = np.array(tallies, dtype=np.float64).T
    errors = np.array([confidence.std_error(n, s, q) for n, _, s, q in tallies])
    scores = (total / count, *confidence.interval(count, total, squares))
    value, lower, upper = (np.minimum(scale * score, 1.0) for score in scores)
    columns = (value, scale * errors, lower, upper)
    return Convergence(checks.frozen(count.astype(np.intp)), *map(checks.frozen, columns))
