"""The outcomes of committing units, and of reloading them, until criteria hold."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from spinrisk.base.printing import ROWS_SHOWN, Table, listed, plain, show_mw
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.results.result import Result
from spinrisk.results.well_being import WellBeing


def verdict(max_risk: float | None, min_healthy: float | None, met: bool) -> str:
    criteria = [f"risk at most {max_risk:g}"] if max_risk is not None else []
    criteria += [f"healthy at least {min_healthy:g}"] if min_healthy is not None else []
    return f"{' and '.join(criteria)}: {'met' if met else 'NOT MET'}"


def _yes(flag: bool) -> str:
    return "yes" if flag else "no"


def _last_rows(title: str, headers: tuple[str, ...], rows: list[tuple[str, ...]], text: tuple[int, ...]) -> Table:
    title += f" (the last {ROWS_SHOWN} of {len(rows):,})" if len(rows) > ROWS_SHOWN else ""
    return Table(title, headers, rows[-ROWS_SHOWN:], text)


@dataclass(frozen=True)
class CommitmentStep:
    """One trial commitment. `added` is None for the first."""

    units: int
    added: str | None
    capacity_mw: float
    well_being: WellBeing
    meets_criterion: bool


@dataclass(frozen=True, repr=False)
class Commitment(Result):
    """`fleet` holds the committed units: every unit that fits, if `meets_criterion` is false.

    `passed_over` names those whose minimum output the load had no room for.
    """

    fleet: Fleet
    load_mw: float
    well_being: WellBeing
    max_risk: float | None
    min_healthy: float | None
    meets_criterion: bool
    steps: tuple[CommitmentStep, ...]
    passed_over: tuple[str, ...] = ()

    @property
    def reserve_mw(self) -> float:
        """The committed capacity less the load."""
        return float(self.fleet.capacity_mw.sum()) - self.load_mw

    def to_dict(self) -> dict[str, Any]:
        """The units appear by name, as `committed`."""
        rest = {name: plain(value) for name, value in vars(self).items() if name != "fleet"}
        return {"committed": list(self.fleet.names), "reserve_mw": self.reserve_mw} | rest | self._stated()

    def _tables(self) -> list[Table]:
        rows: list[tuple[str, ...]] = [
            (
                f"{step.units:,}",
                step.added or "",
                show_mw(step.capacity_mw - self.load_mw),
                f"{step.well_being.healthy:.7g}",
                f"{step.well_being.marginal:.7g}",
                f"{step.well_being.at_risk:.7g}",
                _yes(step.meets_criterion),
            )
            for step in self.steps
        ]
        headers = ("units", "added", "reserve MW", "healthy", "marginal", "at risk", "meets")
        outcome = verdict(self.max_risk, self.min_healthy, self.meets_criterion)
        if not self.meets_criterion:
            outcome += ", even by all that fit the load" if self.passed_over else ", even by the whole fleet"
        skipped = [("passed over, as the load has no room for their minimum output", listed(self.passed_over))]
        return [
            _last_rows(f"Commitment for {show_mw(self.load_mw)} MW", headers, rows, (1, 6)),
            *([Table("", (), skipped, (0, 1))] if self.passed_over else []),
            *self.well_being._tables(f"Well-being on {len(self.fleet):,} units; {outcome}"),
        ]


@dataclass(frozen=True)
class ReloadingStep:
    """Where reloading stopped on one commitment, after moving `moved_mw` away from its economic dispatch."""

    units: int
    added: str | None
    moved_mw: float
    cost_per_h: float
    response_mw: float
    well_being: WellBeing
    meets_criterion: bool


@dataclass(frozen=True)
class LoadLevel:
    """The outcome if the load turns out to be `load_mw`."""

    load_mw: float
    probability: float
    units: int
    cost_per_h: float
    response_mw: float
    well_being: WellBeing
    meets_criterion: bool


@dataclass(frozen=True, repr=False)
class Reloading(Result):
    """The dispatch for the forecast load, or the best attempt, and the steps that led to it.

    The expected figures are means over the `levels` of the load. `meets_criterion` is true only if the criteria
    hold at the forecast and at every level.
    """

    dispatch: Dispatch
    well_being: WellBeing
    cost_per_h: float
    response_mw: float
    expected_cost_per_h: float
    expected_response_mw: float
    max_risk: float | None
    min_healthy: float | None
    meets_criterion: bool
    steps: tuple[ReloadingStep, ...]
    levels: tuple[LoadLevel, ...]

    def _tables(self) -> list[Table]:
        def outcome(row: ReloadingStep | LoadLevel) -> tuple[str, ...]:
            chances = (f"{row.well_being.healthy:.7g}", f"{row.well_being.at_risk:.5g}")
            return f"{row.cost_per_h:,.2f}", show_mw(row.response_mw), *chances, _yes(row.meets_criterion)

        headers = ("cost per h", "response MW", "healthy", "at risk", "meets")
        rows = [(f"{s.units:,}", s.added or "", show_mw(s.moved_mw), *outcome(s)) for s in self.steps]
        tables = [_last_rows("Reloading", ("units", "added", "moved MW", *headers), rows, (1, 7))]
        tables += self.dispatch._tables()
        if len(self.levels) > 1:
            rows = [(show_mw(v.load_mw), f"{v.probability:.4g}", f"{v.units:,}", *outcome(v)) for v in self.levels]
            title = (
                f"Over the levels of the load, the expected cost is {self.expected_cost_per_h:,.2f} an hour "
                f"and the expected response {show_mw(self.expected_response_mw)} MW"
            )
            tables.append(_last_rows(title, ("load MW", "probability", "units", *headers), rows, (7,)))
        criteria = verdict(self.max_risk, self.min_healthy, self.meets_criterion)
        return tables + self.well_being._tables(f"Response well-being; {criteria}")
