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
    """The branch of this `name` is above `rating_mw`, its normal rating. `flow_mw` runs from its `from_bus`."""

    name: str
    flow_mw: float
    rating_mw: float


@dataclass(frozen=True)
class Island:
    """The `buses` that are cut off from the rest. Their units and links give `surplus_mw` beyond their load."""

    buses: tuple[str, ...]
    surplus_mw: float


@dataclass(frozen=True, repr=False, eq=False)
class PowerFlow(Result):
    """The DC flows on a network's branches, from `power_flow`.

    Attributes
    ----------
    names
        The names of the branches.
    flow_mw
        The MW that each carries from its `from_bus`.
    share_of_rating
        The size of that flow over the normal rating. It is 0 where there is no rating.
    after_outage_mw
        None, unless it was asked for. Row k has the MW on each branch once branch k is out. It is NaN where that
        splits an island or leaves the flows undetermined.

    Examples
    --------
    >>> lines = sr.Branches(["west", "west"], "east", 0.1, normal_mw=80)
    >>> network = sr.Network(sr.Buses(["west", "east"], [0, 100]), lines)
    >>> flow = sr.power_flow(sr.Dispatch(sr.Fleet([200], 4, bus="west"), [100]), network, outages=True)
    >>> flow.share_of_rating.round(3).tolist(), flow.after_outage_mw[0].round().tolist()
    ([0.625, 0.625], [0.0, 100.0])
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
