"""What reserve costs, and what it is worth."""

from __future__ import annotations

from typing import Any

from spinrisk.base import checks
from spinrisk.base.errors import InputError, Problems
from spinrisk.base.immutable import Immutable
from spinrisk.base.printing import Result, Table

MAX_PRICE = 1e15


class ReservePrices(Immutable, Result):
    """Prices in any one currency. None may be negative.

    Reserve that stands idle costs `reserve_per_mwh`, and energy served from it earns `served_per_mwh`. Load that
    is shed stays off for `interruption_h`, at `lost_load_per_mwh`.
    """

    reserve_per_mwh: float
    lost_load_per_mwh: float
    served_per_mwh: float
    interruption_h: float

    def __init__(
        self,
        *,
        reserve_per_mwh: float,
        lost_load_per_mwh: float,
        served_per_mwh: float = 0.0,
        interruption_h: float = 1.0,
    ) -> None:
        given, problems, fields = locals(), Problems(), {}
        for name in ReservePrices.__annotations__:
            try:
                fields[name] = checks.number(name, given[name], at_least=0, at_most=MAX_PRICE)
            except InputError as error:
                problems.found += error.problems
        problems.raise_any()
        self._set(**fields)

    def to_dict(self) -> dict[str, Any]:
        """The fields, from which `ReservePrices(**fields)` makes the prices again."""
        return self.__getstate__()

    def _tables(self) -> list[Table]:
        return [Table("Reserve prices", (), [(name, f"{value:,.10g}") for name, value in self.to_dict().items()])]
