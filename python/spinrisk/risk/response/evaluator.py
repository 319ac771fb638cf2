"""The response risk for loops: all that does not depend on the loadings is done once."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import Problems, bad
from spinrisk.model.dispatch import check_loadings, warn_overloaded
from spinrisk.model.fleet import Fleet
from spinrisk.model.keywords import ResponseKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import RTOL, rtol_under, warn_wide

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack

    from spinrisk.risk.network.response import NetworkResponse


_BAD_ROWS_LISTED = 100


class Evaluator:
    """The upper bound of `cgrr` for any loadings of one fleet, for use in a loop.

    All that does not depend on the loadings is done once. It never changes, so threads may share one. With a
    `confidence` in the model, a sampled risk gives that limit.

    Loadings are taken as a `Dispatch` takes them, with no warning for one below the unit's minimum. A unit at 0 MW
    counts as running, with its margin, unless `online` says otherwise. A negative loading is a pump or a charging
    battery, whose trip loses nothing. The load is the sum of the loadings, so a meter that falls to 0 or below lowers
    the risk. Screen such readings, or use a `Monitor`, which remembers the load.

    Parameters
    ----------
    fleet
        The `Fleet` of all units that may run.
    rtol
        The greatest relative width of the risk's bounds. With a network it is 0.01 unless it is given.
    model, lead_time_h, response_time_min, outage_model, ties, forecast_error
        The assumptions: see `RiskModel`.

    Examples
    --------
    >>> evaluator = sr.Evaluator(sr.Fleet([100, 100, 100], 8.76, ramp_mw_per_min=5))
    >>> round(evaluator.cgrr([90, 70, 30]), 6)
    0.001999
    >>> evaluator.cgrr_many([[90, 70, 30], [50, 50, 50]]).round(6).tolist()
    [0.001999, 3e-06]
    """

    @takes_model(Index.CGRR)
    def __init__(
        self,
        fleet: Fleet,
        *,
        rtol: float = RTOL,
        model: RiskModel = DEFAULT_MODEL,
        **_: Unpack[ResponseKeywords],
    ) -> None:
        self._fleet, self._model, self._rtol = fleet, model, rtol_under(model, rtol)
        outages = Outages(fleet, model)
        self._response = outages.prepared_response(self._rtol)
        self._network: NetworkResponse | None = None
        if model.network is not None:
            from spinrisk.risk.network import response

            self._network = response.NetworkResponse(outages)
            self._network.prepare()

    @property
    def model(self) -> RiskModel:
        """The `RiskModel` that it works under."""
        return self._model

    @property
    def fleet(self) -> Fleet:
        """The `Fleet` that loadings are given for."""
        return self._fleet

    def cgrr(
        self,
        loading_mw: ArrayLike,
        *,
        online: ArrayLike | None = None,
        bus_load_mw: ArrayLike | None = None,
        out: Iterable[str] | None = None,
    ) -> float:
        """The upper bound of the risk of one dispatch.

        Parameters
        ----------
        loading_mw
            Each unit's loading, MW. A contiguous float64 array is read in place.
        online
            A flag for each unit; a bool array is read in place. A unit that is not online is left out, with its
            loading, but may still start if it has a `start_probability`. By default all run, even those at 0 MW.
        bus_load_mw
            With a network, each bus's load in MW, in place of the network's own.
        out
            With a network, the names of branches and links that are out of service besides its own.

        Returns
        -------
        float
            A probability.
        """
        if self._network is None and bus_load_mw is None and out is None:
            upper = self._response.upper(loading_mw, online)
            if type(upper) is float:
                return upper
            if isinstance(upper, tuple):
                warn_wide(self._rtol, *upper)
                return upper[1]
        loading = checks.floats("loading_mw", loading_mw)
        if loading.shape != (len(self._fleet),):
            raise bad(
                "loading_mw",
                f"has shape {loading.shape}, but needs a value for each of {len(self._fleet)} units",
            )
        return float(self._checked(loading[np.newaxis], online, bus_load_mw, out, numbered=False)[0])

    def cgrr_many(
        self,
        loadings_mw: ArrayLike,
        *,
        online: ArrayLike | None = None,
        bus_load_mw: ArrayLike | None = None,
        out: Iterable[str] | None = None,
    ) -> Floats:
        """An array of that bound for each row of `loadings_mw`, which is snapshots x units in MW, in parallel.

        `online`, `bus_load_mw` and `out` are as for `Evaluator.cgrr`. The first two have a row for each snapshot, or
        one row for all.
        """
        loadings = checks.floats("loadings_mw", loadings_mw)
        if loadings.ndim != 2 or loadings.shape[1] != len(self._fleet):
            raise bad("loadings_mw", f"has shape {loadings.shape}, but must be snapshots x {len(self._fleet)} units")
        return self._checked(loadings, online, bus_load_mw, out, numbered=True)

    def _checked(
        self,
        loadings: Floats,
        online: ArrayLike | None,
        bus_load_mw: ArrayLike | None,
        out: Iterable[str] | None,
        *,
        numbered: bool,
    ) -> Floats:
        mask = None if online is None else _mask(online, loadings.shape)
        rows = self._response.rows(loadings, mask)
        bad_rows = np.flatnonzero(np.isnan(rows.upper))
        if bad_rows.size or rows.overloaded:
            running = loadings if mask is None else np.where(mask, loadings, 0.0)
            problems = Problems()
            for row in bad_rows[:_BAD_ROWS_LISTED].tolist():
                check_loadings(self._fleet, running[row], problems, row=row + 1 if numbered else None)
            problems.raise_any()
            warn_overloaded(self._fleet, check_loadings(self._fleet, running.max(axis=0), problems))
        if self._network is not None:
            return self._on_network(self._network, loadings, mask, bus_load_mw, out)
        for name, given in (("bus_load_mw", bus_load_mw), ("out", out)):
            if given is not None:
                raise bad(name, "needs a network in the model")
        if not rows.converged:
            warn_wide(self._rtol)
        return rows.upper

    def _on_network(
        self,
        response: NetworkResponse,
        loadings: Floats,
        mask: Flags | None,
        bus_load_mw: ArrayLike | None,
        out: Iterable[str] | None,
    ) -> Floats:
        network = response.network
        in_service, shape = network._in_service, (len(loadings), len(network.buses))
        in_service[network._select(() if out is None else out, "out")] = False
        loads = network.buses.load_mw if bus_load_mw is None else checks.floats("bus_load_mw", bus_load_mw)
        if loads.shape not in (shape, shape[1:]):
            raise bad("bus_load_mw", f"has shape {loads.shape}, but needs a load for each of {shape[1]} buses")
        if not (np.abs(loads) <= checks.MAX_MW).all():
            raise bad("bus_load_mw", f"must hold finite numbers up to {checks.MAX_MW:g}")
        risks = np.empty(len(loadings))
        for row, load in enumerate(np.broadcast_to(loads, shape)):
            online = None if mask is None else mask[row]
            snapshot = response.at(loadings[row], online, bus_load_mw=load, in_service=in_service)
            risks[row] = snapshot.risk(self._rtol).reported(self._rtol).upper_at(self._model.confidence)
        return risks

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Evaluator, model=self._model, rtol=self._rtol), (self._fleet,)

    def __repr__(self) -> str:
        return f"Evaluator({len(self._fleet)} units, {self._model!r}, rtol={self._rtol!r})"


def _mask(online: ArrayLike, shape: tuple[int, ...]) -> Flags:
    mask = online if type(online) is np.ndarray and online.dtype == bool else checks.floats("online", online)
    if mask.shape not in (shape, shape[1:]):
        raise bad("online", f"has shape {mask.shape}, but needs true or false for each of {shape[1]} units")
    if mask.dtype != bool and not np.isin(mask, (0, 1)).all():
        raise bad("online", "must hold only true or false")
    return np.broadcast_to(mask.astype(bool, copy=False), shape)
