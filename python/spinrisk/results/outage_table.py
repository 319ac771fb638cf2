"""The capacity outage probability table."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.printing import ROWS_SHOWN, Table, show_mw
from spinrisk.results.result import Result


@dataclass(frozen=True, repr=False, eq=False)
class OutageTable(Result):
    """A row for each amount of capacity that can be out, rising.

    `probability` is the chance of just that amount, and `cumulative` the chance of that much or more. Rows
    less likely than 1e-290 are left out.

    The table is exact if `step_mw` is None. Otherwise each capacity was rounded up to a multiple of `step_mw`,
    and the true chance of that much or more lies from `cumulative_lower` to `cumulative`.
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
