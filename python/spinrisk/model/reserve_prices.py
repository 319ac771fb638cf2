"""What reserve costs, and what it is worth."""

from __future__ import annotations

from typing import Any

from spinrisk.base import checks
from spinrisk.base.errors import Problems
from spinrisk.base.immutable import Immutable
from spinrisk.base.printing import Printable, Table

MAX_PRICE = 1e15


class ReservePrices(Immutable, Printable):
    """What reserve costs, and what it is worth, in any one currency. No price may be negative.

    Parameters
    ----------
    reserve_per_mwh
        The cost of a MW of reserve that stands idle for an hour.
    lost_load_per_mwh
        The cost of a MWh of load that is shed.
    served_per_mwh
        What a MWh that is served from the reserve earns.
    interruption_h
        The hours for which load that is shed stays off.

    Examples
    --------
    A trip of 100 MW that comes one hour in fifty is worth holding reserve for.

    >>> prices = sr.ReservePrices(reserve_per_mwh=10, lost_load_per_mwh=5000)
    >>> round(sr.size_reserve(sr.ContingencyTable([0.98, 0.02], [0, 100]), prices=prices).reserve_mw)
    100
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
