"""What the network adds to a study."""

from __future__ import annotations

from dataclasses import dataclass

from spinrisk.base.printing import Table
from spinrisk.results.network import ONE_SPLIT, BranchRisk, BusShed

_SHOWN = 10


@dataclass(frozen=True)
class SingleOutage:
    """A unit, branch or link whose outage alone fails, only because of the network, at `step_count` steps.

    `probability` is what that adds to the mean risk. It sheds `most_shed_mw` at `worst_time`. Steps at which the
    intact network sheds are not counted.
    """

    name: str
    step_count: int
    probability: float
    most_shed_mw: float
    worst_time: str


@dataclass(frozen=True)
class NetworkStudy:
    """The failures that one bus would not see. Each list has the greatest first.

    `mean_one_bus` is the mean risk without the network. At `doubled_count` steps the risk is proven to be more than
    twice that on one bus, at `intact_shed_count` load is shed with nothing out, and at `sampled_count` the risk is an
    estimate. `single_outages` fail alone. `branches` and `buses` are means over the steps. They count every single
    outage and the likeliest multiple ones, at the forecast load, which make up `traced_share` of the risk that the
    network adds.
    """

    mean_one_bus: float | None
    doubled_count: int
    intact_shed_count: int
    sampled_count: int
    traced_share: float
    single_outages: tuple[SingleOutage, ...]
    branches: tuple[BranchRisk, ...]
    buses: tuple[BusShed, ...]

    def _summary(self) -> list[tuple[str, str]]:
        if self.mean_one_bus is None:
            return []
        counts = {
            "steps at which the intact network sheds load": self.intact_shed_count,
            "steps whose CGRR is an estimate from a sample": self.sampled_count,
        }
        return [
            ("mean CGRR on one bus", f"{self.mean_one_bus:.4g}"),
            ("steps at which the network more than doubles the risk", f"{self.doubled_count:,}"),
            *((label, f"{count:,}") for label, count in counts.items() if count),
        ]

    def _singles(self) -> Table:
        rows = [
            (single.name, f"{single.step_count:,}", f"{single.most_shed_mw:,.1f}", single.worst_time)
            for single in self.single_outages[:_SHOWN]
        ]
        title, headers = "Single outages that fail because of the network", ("out", "steps", "most MW shed", "at")
        return Table(title, headers, rows, (0, 3), len(self.single_outages) - len(rows))

    def _carriers(self, mean_cgrr: float | None) -> Table:
        added = (mean_cgrr or 0.0) - (self.mean_one_bus or 0.0)
        rows = [
            (branch.name, *(share_of(part, added) for part in (branch.when_out, branch.when_limiting)))
            for branch in self.branches[:_SHOWN]
        ]
        title, headers = "Shares of the risk that the network adds", ("branch", "with it out", "with it at its limit")
        return Table(title, headers, rows, rows_left_out=len(self.branches) - len(rows))

    def _buses(self) -> Table:
        rows = [(bus.name, f"{bus.expected_shed_mw:.3e}") for bus in self.buses[:_SHOWN]]
        title, headers = f"Where the network sheds load ({ONE_SPLIT})", ("bus", "expected MW shed, mean of the steps")
        return Table(title, headers, rows, rows_left_out=len(self.buses) - len(rows))


def share_of(part: float, whole: float) -> str:
    """Nothing at all is left blank."""
    share = part / whole if whole > 0 else 0.0
    return "" if share == 0 else "<0.1%" if share < 0.0005 else f"{min(share, 1):.1%}"
