"""The flows on a network's branches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.printing import Table, show_mw
from spinrisk.results.result import Result

_SHOWN = 15


@dataclass(frozen=True)
class Overload:
    """A branch above its normal rating. `flow_mw` runs from its `from_bus`."""

    name: str
    flow_mw: float
    rating_mw: float


@dataclass(frozen=True)
class Island:
    """Buses that are cut off from the rest, and what their units and links give beyond their load."""

    buses: tuple[str, ...]
    surplus_mw: float


@dataclass(frozen=True, repr=False, eq=False)
class PowerFlow(Result):
    """`flow_mw` runs from each branch's `from_bus`, and `share_of_rating` is of its normal rating.

    Row k of `after_outage_mw`, if that was asked for, has the flows once branch k is out. It is NaN where that splits
    an island or leaves the flows undetermined.
    """

    names: tuple[str, ...]
    flow_mw: Floats
    share_of_rating: Floats
    after_outage_mw: Floats | None

    def _tables(self) -> list[Table]:
        heaviest = np.lexsort((-np.abs(self.flow_mw), -self.share_of_rating))[:_SHOWN].tolist()
        rows = [(self.names[i], show_mw(round(self.flow_mw[i], 1)), f"{self.share_of_rating[i]:.1%}") for i in heaviest]
        headers = ("branch", "MW", "of its normal rating")
        return [Table("The heaviest flows", headers, rows, rows_left_out=len(self.names) - len(rows))]
