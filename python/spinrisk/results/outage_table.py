"""The capacity outage probability table."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.printing import ROWS_SHOWN, Table, show_mw
from spinrisk.results.result import Result


@dataclass(frozen=True, repr=False, eq=False)
class OutageTable(Result):
    """A row for each amount of capacity that can be out, rising. Rows less likely than 1e-290 are left out.

    Attributes
    ----------
    capacity_mw : float
        The capacity with nothing out, MW.
    outage_mw : numpy.ndarray
        The amount that is out, MW.
    probability : numpy.ndarray
        The chance of just that amount.
    cumulative, cumulative_lower : numpy.ndarray
        The chance of that much or more lies from the second to the first. In an exact table they are equal.
    step_mw : float or None
        None if the table is exact. Otherwise each capacity was rounded up to a multiple of it, MW.

    Examples
    --------
    >>> table = sr.copt(sr.Fleet([100, 100], 87.6))
    >>> table.left_mw.tolist(), table.probability.round(4).tolist()
    ([200.0, 100.0, 0.0], [0.9801, 0.0198, 0.0001])
    """

    capacity_mw: float
    outage_mw: Floats
    probability: Floats
    cumulative: Floats
    cumulative_lower: Floats
    step_mw: float | None

    @property
    def left_mw(self) -> Floats:
        """What is still in service in each row, MW."""
        return np.maximum(self.capacity_mw - self.outage_mw, 0.0)

    def __len__(self) -> int:
        return len(self.outage_mw)

    def _tables(self, shown: int = ROWS_SHOWN) -> list[Table]:
        title = f"Capacity outage probability table of {show_mw(self.capacity_mw)} MW"
        columns = {"probability": self.probability, "this or more": self.cumulative}
        if self.step_mw is not None:
            title += f", rounded up to steps of {self.step_mw:g} MW"
            columns["at least"] = self.cumulative_lower
        rows = [
            [
                show_mw(out),
                show_mw(max(self.capacity_mw - out, 0)),
                *(f"{c[row]:.6e}" for c in columns.values()),
            ]
            for row, out in enumerate(self.outage_mw[:shown].tolist())
        ]
        return [Table(title, ("MW out", "MW in", *columns), rows, (), len(self) - len(rows))]
