"""Limits on how units change between the steps of a plan, beyond what a fleet holds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.base.immutable import Immutable
from spinrisk.base.printing import Printable, Table, counted, shown


class Transitions(Immutable, Printable):
    """Limits on how units change between the steps of a `plan`, beyond what a `Fleet` holds.

    Each parameter maps the names of some units to a figure.

    Parameters
    ----------
    ramp_down_mw_per_min
        How fast a unit's output can fall, MW a minute. Any other unit falls as fast as it rises.
    start_mw, stop_mw
        The greatest loading in a unit's first step, and in its last, MW. For any other unit it is its minimum or one
        step's ramp, whichever is more.

    Examples
    --------
    The cheap unit can fall by only 30 MW an hour, so it holds back before the load drops.

    >>> fleet = sr.Fleet([100, 100], 4, ramp_mw_per_min=10, cost_per_mwh=[10, 30])
    >>> slow = sr.Transitions(ramp_down_mw_per_min={"G1": 0.5})
    >>> sr.plan(fleet, load_mw=[100, 40], step_h=1, reserve_mw=0, transitions=slow).loading_mw.round().tolist()
    [[70.0, 30.0], [40.0, 0.0]]
    """

    ramp_down_mw_per_min: dict[str, float]
    start_mw: dict[str, float]
    stop_mw: dict[str, float]

    def __init__(
        self,
        *,
        ramp_down_mw_per_min: Mapping[str, float] | None = None,
        start_mw: Mapping[str, float] | None = None,
        stop_mw: Mapping[str, float] | None = None,
    ) -> None:
        given = {"ramp_down_mw_per_min": ramp_down_mw_per_min, "start_mw": start_mw, "stop_mw": stop_mw}
        self._set(**{field: by_name(field, {} if own is None else own) for field, own in given.items()})

    def to_dict(self) -> dict[str, Any]:
        """`Transitions(**transitions.to_dict())` is the same."""
        return {field: dict(own) for field, own in self.__getstate__().items()}

    def _tables(self) -> list[Table]:
        rows = [(field, counted(len(own), "unit")) for field, own in self.__getstate__().items()]
        return [Table("Transitions", (), rows, text_columns=(0, 1))]


def by_name(field: str, given: object) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise bad(field, f"must map the names of units to numbers, not be a {type(given).__name__}")
    return {str(name): checks.number(f"{field} of {shown(str(name))}", own, at_least=0) for name, own in given.items()}
