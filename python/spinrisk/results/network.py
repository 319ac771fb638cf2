"""What the network adds to a response risk."""

from __future__ import annotations

from dataclasses import dataclass

from spinrisk.base.printing import Table, listed, show_mw
from spinrisk.results.result import Result
from spinrisk.results.risk import Risk

_SHOWN = 10
ONE_SPLIT = "one least-shed choice, of possibly several"


@dataclass(frozen=True)
class Shedding:
    """A state, with the `units` and `branches` (or links) that fail in it, and `shed_mw`, the least MW it sheds.

    `shed_by_bus_mw` is one way to shed that little. `limits` are the branches and links whose limits bind; with none,
    the load is cut off from enough generation. `stranded_mw` is what the surviving units could still give, but for
    the network. `name` tells what has happened. `probability` is that of this and no other outage, whichever other
    units fail to respond.
    """

    name: str
    units: tuple[str, ...]
    branches: tuple[str, ...]
    probability: float
    shed_mw: float
    shed_by_bus_mw: dict[str, float]
    limits: tuple[str, ...]
    stranded_mw: float


def shedding_table(states: tuple[Shedding, ...]) -> Table:
    rows = [
        (
            state.name,
            f"{state.probability:.3e}",
            show_mw(state.shed_mw),
            listed(tuple(state.shed_by_bus_mw), 3),
            listed(state.limits, 3) or "cut off",
            show_mw(round(state.stranded_mw, 1)),
        )
        for state in states
    ]
    headers = ("out", "probability", "MW shed", "at buses", "limit", "MW stranded")
    return Table("The likeliest ways to fail because of the network", headers, rows, text_columns=(0, 3, 4))


@dataclass(frozen=True)
class BusShed:
    """The mean MW shed at the bus of this `name`, as `expected_shed_mw`, in one of the least-shed splits."""

    name: str
    expected_shed_mw: float


@dataclass(frozen=True)
class BranchRisk:
    """The chance of a failure that only the network explains: with this branch or link out, and at its limit.

    Those are `when_out` and `when_limiting`. It is not blamed for being out beside something that fails alone.
    """

    name: str
    when_out: float
    when_limiting: float


@dataclass(frozen=True, repr=False)
class NetworkExplanation(Result):
    """The failures that one bus would not see, at the forecast load.

    `one_bus` is the risk without the network.
    `intact` is None unless load is shed with nothing out. `single_outages` has every unit, branch and link whose
    outage alone fails only because of the network, and `outages` the likeliest such states of any order.
    `std_error` is that of the risk, if it was sampled. `expected_shed_mw`, `buses` and `branches` are sums over the
    likeliest states and a sample of the others, and so estimates. Each list has the greatest first.
    """

    one_bus: Risk
    std_error: float | None
    intact: Shedding | None
    single_outages: tuple[Shedding, ...]
    outages: tuple[Shedding, ...]
    expected_shed_mw: float
    buses: tuple[BusShed, ...]
    branches: tuple[BranchRisk, ...]

    def _summary(self) -> list[tuple[str, str]]:
        rows = [("on one bus", str(self.one_bus)), ("expected shed, MW", f"{self.expected_shed_mw:.4g}")]
        if self.intact is not None:
            rows.insert(0, ("SHED WITH NOTHING OUT, MW", show_mw(self.intact.shed_mw)))
        return rows

    def _tables(self) -> list[Table]:
        buses = [(bus.name, f"{bus.expected_shed_mw:.3e}") for bus in self.buses[:_SHOWN]]
        branches = [(b.name, f"{b.when_out:.3e}", f"{b.when_limiting:.3e}") for b in self.branches[:_SHOWN]]
        tables = [
            shedding_table(self.outages),
            Table(
                f"Where load is shed ({ONE_SPLIT})",
                ("bus", "expected MW shed"),
                buses,
                rows_left_out=len(self.buses) - len(buses),
            ),
            Table(
                "The network's risk, by branch",
                ("branch", "with it out", "with it at its limit"),
                branches,
                rows_left_out=len(self.branches) - len(branches),
            ),
        ]
        return [table for table in tables if table.rows]
