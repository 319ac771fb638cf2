"""What lies behind a response risk."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

from spinrisk.base.printing import Table, show_mw
from spinrisk.results.network import NetworkExplanation
from spinrisk.results.result import Result
from spinrisk.results.risk import Risk

EventKind: TypeAlias = Literal["group", "trips", "drops off", "derates", "fails to respond", "fails to start"]

_UNITS_SHOWN = 10
_NAMED = 4


@dataclass(frozen=True)
class Event:
    """What befalls the unit of this `name`. With the kind "group", the group of this name trips."""

    name: str
    kind: EventKind


def in_words(events: Sequence[Event]) -> str:
    """Such as "G7 trips and G9 fails to respond". A group goes by its name alone."""
    parts = []
    for kind in dict.fromkeys(event.kind for event in events):
        names = [event.name for event in events if event.kind == kind]
        if kind == "group":
            parts += names
            continue
        verb, space, rest = kind.partition(" ")
        shown = names if len(names) <= _NAMED else [*names[: _NAMED - 1], f"{len(names) - _NAMED + 1} more"]
        parts.append(f"{_joined(shown)} {verb if len(names) == 1 else verb[:-1]}{space}{rest}")
    return _joined(parts, ", and " if len(events) > len(parts) else " and ") if parts else "no outage"


def _joined(parts: list[str], last: str = " and ") -> str:
    return last.join(filter(None, (", ".join(parts[:-1]), parts[-1])))


@dataclass(frozen=True)
class Contingency:
    """The state in which just these `units` are out. `shortfall_mw` is below zero if margin is left over.

    If it is `minimal`, it is a cause and not a state: its `events` are enough to fail, and none can be left out.
    Its `probability` is then that they all happen, whatever else does, and `units` are all that they strike.
    `cause` tells either in words.
    """

    units: tuple[str, ...]
    probability: float
    outage_mw: float
    lost_loading_mw: float
    surviving_margin_mw: float
    shortfall_mw: float
    fails: bool
    cause: str = field(default="", compare=False)
    events: tuple[Event, ...] = field(default=(), compare=False)
    minimal: bool = False

    def __str__(self) -> str:
        return self.cause or " + ".join(self.units) or "no unit"


@dataclass(frozen=True)
class UnitRisk:
    """How much the risk would fall if this unit could not fail, with bounds."""

    name: str
    outage_probability: float
    reduction: float
    reduction_lower: float
    reduction_upper: float


@dataclass(frozen=True, repr=False)
class Explanation(Result):
    """The response risk, taken apart.

    `contingencies` are the likeliest failing states, or every state if that was asked for. `risk_by_order[k]`
    comes from exactly k units out, and `risk_of_higher_orders` from more than the list covers. `units` has the
    greatest reduction first. `expected_shortfall_mw` is the mean over all outcomes, the good ones too.

    With a network, `risk` includes it and `network` tells what it adds. The other fields are of the one-bus part.
    """

    risk: Risk
    margin_mw: float
    contingencies: tuple[Contingency, ...]
    risk_by_order: tuple[float, ...]
    risk_of_higher_orders: float
    units: tuple[UnitRisk, ...]
    expected_shortfall_mw: float
    expected_shortfall_lower_mw: float
    expected_shortfall_upper_mw: float
    network: NetworkExplanation | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain numbers, strings, lists and dicts, fit for `json.dumps`. Only a network adds `network`."""
        return {key: value for key, value in super().to_dict().items() if key != "network" or value}

    def _share(self, part: float) -> str:
        share = part / self.risk.value if self.risk.value > 0 else 0.0
        return "<0.1%" if 0 < share < 0.0005 else f"{min(share, 1):.1%}"

    def _tables(self) -> list[Table]:
        summary = [
            ("CGRR", str(self.risk)),
            ("margin, MW", show_mw(self.margin_mw)),
            (
                "expected shortfall, MW" if self.network is None else "expected shortfall on one bus, MW",
                f"{self.expected_shortfall_mw:.4g}",
            ),
        ]
        if self.network is not None:
            summary[1:1] = self.network._summary()
        return [Table("Response risk", (), summary), *self._causes()]

    def _causes(self) -> list[Table]:
        states = [
            (
                " + ".join(state.units) or "no unit",
                f"{state.probability:.3e}",
                self._share(state.probability) if state.fails else "",
                show_mw(state.lost_loading_mw),
                show_mw(state.surviving_margin_mw),
                show_mw(max(state.shortfall_mw, 0)) if state.fails else "covered",
            )
            for state in self.contingencies
        ]
        parts = self.risk_by_order
        shown = max(
            (order + 1 for order, part in enumerate(parts) if part > 1e-6 * self.risk.value), default=len(parts)
        )
        orders = [(str(order), part) for order, part in enumerate(parts[:shown])]
        orders.append((f"{shown} or more", sum(parts[shown:]) + self.risk_of_higher_orders))
        units = [unit for unit in self.units if unit.reduction > 0]
        tables = [
            Table(
                "The likeliest ways to fail" if all(state.fails for state in self.contingencies) else "Every state",
                ("units out", "probability", "of the risk", "MW lost", "MW margin left", "MW short"),
                states,
            ),
            Table(
                "Risk by the number of units out",
                ("units out", "risk", "of the risk"),
                [(label, f"{part:.3e}", self._share(part)) for label, part in orders if part > 0],
            ),
            Table(
                "If one unit could not fail",
                ("unit", "its chance to trip", "the risk falls by", "of the risk"),
                [
                    (u.name, f"{u.outage_probability:.3e}", f"{u.reduction:.3e}", self._share(u.reduction))
                    for u in units[:_UNITS_SHOWN]
                ],
                rows_left_out=max(len(units) - _UNITS_SHOWN, 0),
            ),
        ]
        if self.network is not None:
            tables = self.network._tables() + [replace(table, title=f"{table.title}, on one bus") for table in tables]
        return [table for table in tables if table.rows]
