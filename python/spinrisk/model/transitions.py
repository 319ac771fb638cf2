"""Limits on how units change between the steps of a plan, beyond what a fleet holds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.base.immutable import Immutable
from spinrisk.base.printing import Printable, Table, counted, shown


class Transitions(Immutable, Printable):
    """Each maps the names of some units to a figure.

    Any other unit falls as fast as it rises. In its first step, and in its last, it is at no more than its minimum or
    one step's ramp, whichever is more.
    """

    ramp_down_mw_per_min: dict[str, float]
    start_mw: dict[str, float]
    """The greatest loading in a unit's first step."""
    stop_mw: dict[str, float]
    """The greatest loading in its last."""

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
