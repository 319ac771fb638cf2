"""What changes over a study besides the loadings."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, Floats
from spinrisk.base.errors import InputError, bad
from spinrisk.base.immutable import Immutable, changed
from spinrisk.base.printing import Printable, Table, plain, shown, some_of
from spinrisk.model.common_causes import EVERYTHING_ELSE
from spinrisk.model.series import Series, as_series

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    Named = Mapping[str, ArrayLike] | Series

MOST_FACTOR = 1e9
ERROR_COLUMNS = {"sd_mw": (0.0, MAX_MW), "mean_mw": (-MAX_MW, MAX_MW), "scale": (0.0, 1e3)}
"""What a forecast error over time may hold, with the range of each."""
_SINGLE = ("energy_mwh", "rate_factor", "temperature", "forecast_error")
_LABELS = {
    "available_mw": "available output",
    "energy_mwh": "stored energy",
    "rate_factor": "factor on failure rates",
    "temperature": "temperature",
    "forecast_error": "forecast error",
}


class Conditions(Immutable, Printable):
    """What changes over a `study` or a `plan` besides the loadings.

    An input over time maps names to a value for each step. NaN spoils only its own step.

    Parameters
    ----------
    time
        The time of each step. Without it, steps count from 1.
    available_mw
        By unit, the most MW that wind, sun or water allow.
    energy_mwh
        By unit, the MWh that a store holds. A store that has none here follows the schedule.
    rate_factor
        A factor on the failure rates, by name, kind or area as for `Weather`, or one list for everything.
    temperature, temperature_factors
        Temperatures, given in the same way; and a mapping from such keys to (temperature, rate factor) points, on the
        same scale. Give both or neither.
    forecast_error
        It may have "sd_mw" and "mean_mw", in MW, of a normal error that is added to the model's; and "scale", which
        multiplies the model's.
    storage_mwh, charge_efficiency
        The most MWh that a store holds, and the share of its intake that it gives back: one figure, or one by name.

    Examples
    --------
    >>> schedule = sr.Schedule.from_arrays(sr.Fleet([100], 8.76, ramp_mw_per_min=5), [[60], [60]])
    >>> conditions = sr.Conditions(rate_factor=[1, 10], available_mw={"G1": [100, 70]})
    >>> steps = sr.study(schedule, conditions=conditions).steps
    >>> steps["cgrr"].round(4).tolist(), steps["margin_mw"].tolist()
    ([0.001, 0.01], [40.0, 10.0])
    """

    available_mw: tuple[Series, ...]
    energy_mwh: Series | None
    rate_factor: Series | None
    temperature: Series | None
    forecast_error: Series | None
    temperature_factors: dict[str, Floats]
    storage_mwh: dict[str, float]
    charge_efficiency: dict[str, float]

    _paths: tuple[str, ...] = ()

    def __init__(
        self,
        *,
        time: Iterable[object] | None = None,
        available_mw: Named | list[Series] | None = None,
        energy_mwh: Named | None = None,
        rate_factor: Named | ArrayLike | None = None,
        temperature: Named | ArrayLike | None = None,
        temperature_factors: Mapping[str, ArrayLike] | None = None,
        forecast_error: Named | None = None,
        storage_mwh: Mapping[str, float] | float | None = None,
        charge_efficiency: Mapping[str, float] | float | None = None,
    ) -> None:
        given = locals()
        if time is not None and (isinstance(time, str) or not isinstance(time, Iterable)):
            raise bad("time", "must be a list with a time for each step")
        labels = None if time is None else list(map(str, time))
        series = {name: None if given[name] is None else as_series(name, given[name], labels) for name in _SINGLE}
        parts: list[Any] = [] if available_mw is None else [available_mw]
        if isinstance(available_mw, list) and available_mw and isinstance(available_mw[0], Series):
            parts = available_mw
        if (error := series["forecast_error"]) and (other := [n for n in error.names if n not in ERROR_COLUMNS]):
            raise InputError(error.problem(f"may have sd_mw, mean_mw and scale, but not {some_of(other)}"))
        if (temperature is None) != (temperature_factors is None):
            lacking = "temperature" if temperature is None else "temperature_factors"
            raise bad(lacking, "is missing: a temperature changes rates only through your own table of factors")
        self._set(
            available_mw=tuple(as_series("available_mw", part, labels) for part in parts),
            **series,
            temperature_factors={} if temperature_factors is None else _curves(temperature_factors),
            storage_mwh=_by_store("storage_mwh", storage_mwh, 1e15),
            charge_efficiency=_by_store("charge_efficiency", charge_efficiency, 1.0),
        )

    __eq__, __hash__ = object.__eq__, object.__hash__

    def to_dict(self) -> dict[str, Any]:
        """Each series by its names and its file, without the values."""
        listed = {name: [{"names": list(s.names), "file": s.file} for s in self._series(name)] for name in _LABELS}
        return {name: plain(value) for name, value in (self.__getstate__() | listed).items() if value}

    def _with_available(self, more: tuple[Series, ...]) -> Conditions:
        return changed(self, available_mw=self.available_mw + more, _paths=self._paths)

    def _series(self, name: str) -> tuple[Series, ...]:
        given = getattr(self, name)
        return given if isinstance(given, tuple) else (given,) if given else ()

    def _words(self) -> dict[str, str]:
        def told(series: Series) -> str:
            which = "everything" if series.names == (EVERYTHING_ELSE,) else some_of(series.names)
            return which + (f", from {os.path.basename(series.file)}" if series.file else "")

        each = {label: "; ".join(map(told, self._series(name))) for name, label in _LABELS.items()}
        words = {f"{label} over time": text for label, text in each.items() if text}
        if self.temperature_factors:
            words["rate factors by temperature"] = f"the given points, for {some_of(self.temperature_factors)}"
        return words

    def _tables(self) -> list[Table]:
        return [Table("Conditions", (), list(self._words().items()), text_columns=(0, 1))]


def _curves(given: object) -> dict[str, Floats]:
    """Each as two rows: the temperatures, rising, and their factors."""
    if not isinstance(given, Mapping) or not given:
        raise bad("temperature_factors", "must map kinds, names or areas to lists of (temperature, factor) points")
    curves = {}
    for key, listed in given.items():
        points = checks.floats(field := f"temperature_factors of {shown(key)}", listed)
        if points.ndim != 2 or points.shape[1] != 2 or len(points) < 2 or not np.isfinite(points).all():
            raise bad(field, "needs at least two (temperature, factor) points, of finite numbers")
        curves[str(key)] = curve = checks.frozen(points[np.argsort(points[:, 0])].T.copy())
        for twice in curve[0, 1:][np.diff(curve[0]) == 0]:
            raise bad(field, f"has two points at {twice:g}")
        checks.series(field, curve[1], at_least=0, at_most=MOST_FACTOR)
    return curves


def _by_store(field: str, given: object, most: float) -> dict[str, float]:
    check = partial(checks.number, at_least=0, at_most=most)
    if isinstance(given, Mapping):
        return {str(name): check(f"{field} of {shown(name)}", value) for name, value in given.items()}
    return {} if given is None else {EVERYTHING_ELSE: check(field, given)}
