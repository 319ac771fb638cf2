"""What lies behind a response risk."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, TypeAlias

from spinrisk.base.checks import TIE_MW
from spinrisk.base.printing import Table, show_mw
from spinrisk.results.network import NetworkExplanation
from spinrisk.results.result import Result
from spinrisk.results.risk import Risk

EventKind: TypeAlias = Literal["group", "trips", "drops off", "derates", "fails to respond", "fails to start"]

_UNITS_SHOWN = 10
_NAMED = 4
_ROUNDING = 1e-12
"""Of the risk. A difference of two tails that is no greater may be rounding alone."""


@dataclass(frozen=True)
class Event:
    """What befalls the unit of this `name`. With the `kind` "group", the group of this name trips."""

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
    """The state in which just these `units` are out, and whether it `fails`.

    It takes `outage_mw` away, of which `lost_loading_mw` was output, and leaves `surviving_margin_mw`. `shortfall_mw`
    is below zero if margin is left over.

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

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "cause" not in state:
            vars(self).update(cause=str(self), events=tuple(Event(name, "trips") for name in self.units))

    def __str__(self) -> str:
        return self.cause or " + ".join(self.units) or "no unit"

    def _short(self, decimals: int = 3) -> str:
        """The MW short for a table, where a bare 0 would not tell why the state fails."""
        if not self.fails:
            return "covered"
        if self.shortfall_mw <= TIE_MW:
            return "0 (tie)"
        amount = round(self.shortfall_mw, decimals)
        return show_mw(amount) if amount else f"<{10**-decimals:g}"


@dataclass(frozen=True)
class UnitRisk:
    """How much the risk would fall if this unit could not fail, with bounds."""

    name: str
    outage_probability: float
    reduction: float
    reduction_lower: float
    reduction_upper: float


@dataclass(frozen=True)
class Reduction:
    """How much the risk would fall without this group's trips, or without this kind of failure, with bounds."""

    name: str
    reduction: float
    reduction_lower: float
    reduction_upper: float


@dataclass(frozen=True)
class WeatherRisk:
    """The `risk` if this scenario comes, and the `share` of the whole risk that lies in it."""

    name: str
    probability: float
    risk: Risk
    share: float


@dataclass(frozen=True, repr=False)
class Explanation(Result):
    """The response risk, taken apart by `explain`.

    With a network, `risk` includes it and `network` tells what it adds. The other fields are of the one-bus part.

    Attributes
    ----------
    risk
        The whole `Risk`.
    margin_mw
        The total margin of the running units, MW.
    contingencies
        The likeliest failing states, or every state. Each has its `units`, its `cause` in words, its `probability`,
        whether it `fails`, and in MW its `outage_mw`, `lost_loading_mw`, `surviving_margin_mw` and `shortfall_mw`. A
        tie fails with a shortfall of 0. One that is `minimal` is a cause, whose `events` are enough to fail.
    risk_by_order, risk_of_higher_orders
        Entry k is the risk from exactly k units out; and the risk from more than the list covers. A unit that derates
        counts towards the order, and one that only fails to respond or to start does not.
    units
        For each unit its `name`, its `outage_probability`, and the `reduction` in risk if it could not fail, from
        `reduction_lower` to `reduction_upper`. The greatest comes first.
    expected_shortfall_mw, expected_shortfall_lower_mw, expected_shortfall_upper_mw
        The mean MW short over all outcomes, the good ones too, and its bounds. Downward, a shortfall is a surplus
        that cannot be ramped away.
    network
        None on one bus. Otherwise it has the `Risk` on `one_bus`, and the `std_error` of a sampled risk. Its states
        fail only because of the network: `intact`, or None if nothing is shed with nothing out; the `single_outages`;
        and the likeliest `outages`. Each has a `name`, its `units` and `branches`, its `probability`, the `limits` that
        bind, and in MW its `shed_mw`, `shed_by_bus_mw` and `stranded_mw`. The network also has the mean
        `expected_shed_mw`, as does each of its `buses`; that split is one least-shed choice of possibly several. Its
        `branches` have the chance of a failure `when_out` and `when_limiting`.
    risk_with_groups
        The part of the risk in which some group trips. It is in no order.
    kinds, groups
        The `reduction` in risk without each kind of failure, and without each group's trips, ranked as `units` are.
    weather
        For each scenario, its `name` and `probability`, the `risk` if it comes, and the `share` of the whole risk.
    energy_gap_mw
        The MW of the stores' output that cannot last through the lead time, and is lost for certain.
    offline_margin_mw, risk_without_offline
        The MW that offline units add if they all start, and the `Risk` without them, or None if they add none.

    Examples
    --------
    >>> why = sr.explain(sr.economic_dispatch(sr.cases.rts79()[:13], load_mw=1995))
    >>> [f"{part:.1e}" for part in why.risk_by_order[:3]]
    ['0.0e+00', '2.7e-03', '4.1e-05']
    >>> why.units[0].name, round(why.units[0].reduction, 5)
    ('G5', 0.00091)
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
    risk_with_groups: float = 0.0
    kinds: tuple[Reduction, ...] = ()
    groups: tuple[Reduction, ...] = ()
    weather: tuple[WeatherRisk, ...] = ()
    energy_gap_mw: float = 0.0
    offline_margin_mw: float = 0.0
    risk_without_offline: Risk | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain values, fit for `json.dumps`. The fields from `network` on are left out where they are empty."""
        unused = {own.name for own in fields(self) if getattr(self, own.name) == own.default}
        return {key: value for key, value in super().to_dict().items() if key not in unused}

    def _share(self, part: float) -> str:
        share = part / self.risk.value if self.risk.value > 0 else 0.0
        return "<0.1%" if 0 < share < 0.0005 else f"{min(share, 1):.1%}"

    def _tables(self) -> list[Table]:
        short = "surplus" if self._is_down else "shortfall"
        summary = [
            ("downward CGRR" if self._is_down else "CGRR", str(self.risk)),
            ("margin, MW", show_mw(self.margin_mw)),
            (
                f"expected {short}, MW" if self.network is None else "expected shortfall on one bus, MW",
                f"{self.expected_shortfall_mw:.4g}",
            ),
        ]
        if self.network is not None:
            summary[1:1] = self.network._summary()
        notes = Table("", (), self._reserve(), text_columns=(0, 1))
        return [Table("Response risk", (), summary), *([notes] if notes.rows else []), *self._causes()]

    def _causes(self) -> list[Table]:
        tables = [*self._ways(), self._by_unit(), *self._remedies()]
        if self.network is not None:
            tables = self.network._tables() + [self._on_one_bus(table) for table in tables]
        return [table for table in tables if table.rows]

    def _on_one_bus(self, table: Table) -> Table:
        return table if self.network is None else replace(table, title=f"{table.title}, on one bus")

    @property
    def _is_down(self) -> bool:
        return self.model is not None and self.model.direction == "down"

    @property
    def _is_rich(self) -> bool:
        return bool(self.kinds or self.weather)

    def _ways(self) -> list[Table]:
        states = [
            (
                str(state),
                f"{state.probability:.3e}",
                self._share(state.probability) if state.fails else "",
                show_mw(state.lost_loading_mw),
                show_mw(state.surviving_margin_mw),
                state._short(),
            )
            for state in self.contingencies
        ]
        parts = self.risk_by_order
        shown = max(
            (order + 1 for order, part in enumerate(parts) if part > 1e-6 * self.risk.value), default=len(parts)
        )
        orders = [(str(order), part) for order, part in enumerate(parts[:shown])]
        orders.append((f"{shown} or more", sum(parts[shown:]) + self.risk_of_higher_orders))
        orders.append(("a group", self.risk_with_groups))
        out = "loads lost" if self._is_down else "units out"
        counted = "units out or derated" if any(kind.name == "derates" for kind in self.kinds) else out
        first = "cause" if self._is_rich else out
        least = 1e-6 * self.risk.value if self._is_rich else 0.0
        last = "MW surplus" if self._is_down else "MW short"
        return [
            Table(
                "The likeliest ways to fail" if all(state.fails for state in self.contingencies) else "Every state",
                (first, "probability", "of the risk", "MW lost", "MW margin left", last),
                states,
            ),
            Table(
                f"Risk by the number of {counted}",
                (counted, "risk", "of the risk"),
                [(label, f"{part:.3e}", self._share(part)) for label, part in orders if part > least],
            ),
        ]

    def _by_unit(self) -> Table:
        units = [unit for unit in self.units if self._helps(unit)]
        chance = "its chance to drop off" if self._is_down else "its chance to trip"
        return Table(
            "If one unit could not fail",
            ("unit", chance, "the risk falls by", "of the risk"),
            [
                (unit.name, f"{unit.outage_probability:.3e}" if unit.outage_probability else "none", *self._fall(unit))
                for unit in units[:_UNITS_SHOWN]
            ],
            rows_left_out=max(len(units) - _UNITS_SHOWN, 0),
        )

    def _helps(self, figures: UnitRisk | Reduction) -> bool:
        return figures.reduction > _ROUNDING * self._one_bus

    def _fall(self, figures: UnitRisk | Reduction) -> tuple[str, str]:
        if not self._helps(figures):
            return "nothing", ""
        return f"{figures.reduction:.3e}", self._share(figures.reduction)

    def _remedies(self) -> list[Table]:
        groups, falls = [group for group in self.groups if self._helps(group)], ("the risk falls by", "of the risk")
        return [
            Table(
                "If one group could not trip",
                ("group", *falls),
                [(group.name, *self._fall(group)) for group in groups[:_UNITS_SHOWN]],
                rows_left_out=max(len(groups) - _UNITS_SHOWN, 0),
            ),
            Table(
                "If one kind of failure could not happen",
                ("with no", *falls),
                [(kind.name, *self._fall(kind)) for kind in self.kinds],
            ),
            Table(
                "Risk by weather",
                ("scenario", "probability", "the risk in it", "of the risk"),
                [
                    (
                        own.name,
                        f"{own.probability:.4g}",
                        f"{own.risk.value:.3e}",
                        self._share(own.share * self._one_bus),
                    )
                    for own in self.weather
                ],
            ),
        ]

    @property
    def _one_bus(self) -> float:
        return self.risk.value if self.network is None else self.network.one_bus.value

    def _reserve(self) -> list[tuple[str, str]]:
        rows = []
        if self.risk_without_offline is not None:
            where = "" if self.network is None else " on one bus"
            without = f"without them the risk{where} is {self.risk_without_offline.value:.4g}"
            rows.append(("Offline units", f"{show_mw(self.offline_margin_mw)} MW more if all start; {without}"))
        if self.energy_gap_mw:
            rows.append(("Stores", f"{show_mw(self.energy_gap_mw)} MW of their output cannot last, and is surely lost"))
        return rows
