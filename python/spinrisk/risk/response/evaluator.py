"""The response risk for loops: all that does not depend on the loadings is done once."""

from __future__ import annotations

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
from spinrisk.risk.kernel.refine import RTOL, check_rtol, warn_wide

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack


_BAD_ROWS_LISTED = 100


class Evaluator:
    """The upper bound of `spinrisk.cgrr` for any loadings of one fleet. The options are those of `cgrr`.

    It never changes, so threads may share one.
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
        self._fleet, self._model, self._rtol = fleet, model, check_rtol(rtol)
        self._response = Outages(fleet, model).prepared_response(self._rtol)

    @property
    def model(self) -> RiskModel:
        return self._model

    @property
    def fleet(self) -> Fleet:
        return self._fleet

    def cgrr(self, loading_mw: ArrayLike, *, online: ArrayLike | None = None) -> float:
        """The risk of one loading for each unit. A unit that is not `online` is left out, with its loading.

        A contiguous float64 array, and a bool array for `online`, are read in place.
        """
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
        return float(self._checked(loading[np.newaxis], online, numbered=False)[0])

    def cgrr_many(self, loadings_mw: ArrayLike, *, online: ArrayLike | None = None) -> Floats:
        """The risk of each row of snapshots x units, in parallel. `online` is one mask, or one for each row."""
        loadings = checks.floats("loadings_mw", loadings_mw)
        if loadings.ndim != 2 or loadings.shape[1] != len(self._fleet):
            raise bad("loadings_mw", f"has shape {loadings.shape}, but must be snapshots x {len(self._fleet)} units")
        return self._checked(loadings, online, numbered=True)

    def _checked(self, loadings: Floats, online: ArrayLike | None, *, numbered: bool) -> Floats:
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
        if not rows.converged:
            warn_wide(self._rtol)
        return rows.upper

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
