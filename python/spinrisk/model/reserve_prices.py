"""What reserve costs, and what it is worth."""

from __future__ import annotations

from typing import Any

from spinrisk.base import checks
from spinrisk.base.errors import Problems
from spinrisk.base.immutable import Immutable
from spinrisk.base.printing import Printable, Table

MAX_PRICE = 1e15


class ReservePrices(Immutable, Printable):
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
        given, problems = locals(), Problems()
        fields = {
            name: problems.take(checks.number, name, given[name], at_least=0, at_most=MAX_PRICE)
            for name in ReservePrices.__annotations__
        }
        problems.raise_any()
        self._set(**fields)

    def to_dict(self) -> dict[str, Any]:
        """The fields, from which `ReservePrices(**fields)` makes the prices again."""
        return self.__getstate__()

    def _tables(self) -> list[Table]:
        return [Table("Reserve prices", (), [(name, f"{value:,.10g}") for name, value in self.to_dict().items()])]
