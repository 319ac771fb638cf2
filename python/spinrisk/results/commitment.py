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
    """One trial commitment.

    Attributes
    ----------
    units : int
        How many run.
    added : str or None
        The unit that this step added. None for the first.
    capacity_mw : float
        Their capacity, MW.
    well_being : WellBeing
        Their well-being.
    meets_criterion : bool
        Whether the criteria are sure to hold.
    """

    units: int
    added: str | None
    capacity_mw: float
    well_being: WellBeing
    meets_criterion: bool


@dataclass(frozen=True, repr=False)
class Commitment(Result):
    """The units that `commit` chose, and the steps that led to them.

    Attributes
    ----------
    fleet : Fleet
        The committed units: every unit that fits, if the criteria are not met.
    load_mw : float
        The load, MW.
    well_being : WellBeing
        That of the committed units.
    max_risk, min_healthy : float or None
        The criteria.
    meets_criterion : bool
        Whether they are sure to hold.
    steps : tuple of CommitmentStep
        Each trial, with its `units`, the one `added`, `capacity_mw`, `well_being` and `meets_criterion`.
    passed_over : tuple of str
        The units whose minimum output the load had no room for.

    Examples
    --------
    >>> found = sr.commit(sr.cases.rbts(), load_mw=111, lead_time_h=4, max_risk=0.01, min_healthy=0.9)
    >>> len(found.fleet), found.reserve_mw, found.meets_criterion
    (5, 49.0, True)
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
        """The committed capacity less the load, MW."""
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
    """Where reloading stopped on one commitment.

    Attributes
    ----------
    units : int
        How many run.
    added : str or None
        The unit that this step committed. None for the first.
    moved_mw : float
        The load that was moved away from the economic dispatch, MW.
    cost_per_h : float
        The running cost, money per h.
    response_mw : float
        The expected response, MW.
    well_being : WellBeing
        The response well-being.
    meets_criterion : bool
        Whether the criteria are sure to hold.
    """

    units: int
    added: str | None
    moved_mw: float
    cost_per_h: float
    response_mw: float
    well_being: WellBeing
    meets_criterion: bool


@dataclass(frozen=True)
class LoadLevel:
    """The outcome of reloading at one level of the load.

    Attributes
    ----------
    load_mw, probability : float
        The level, MW, and its chance.
    units : int
        How many run.
    cost_per_h : float
        The running cost, money per h.
    response_mw : float
        The expected response, MW.
    well_being : WellBeing
        The response well-being.
    meets_criterion : bool
        Whether the criteria are sure to hold.
    """

    load_mw: float
    probability: float
    units: int
    cost_per_h: float
    response_mw: float
    well_being: WellBeing
    meets_criterion: bool


@dataclass(frozen=True, repr=False)
class Reloading(Result):
    """The dispatch that `reload` found for the forecast load, or its best attempt, and the steps that led to it.

    Attributes
    ----------
    dispatch : Dispatch
        The units and their loadings.
    well_being : WellBeing
        Its response well-being.
    cost_per_h, response_mw : float
        Its running cost, money per h, and its expected response, MW.
    expected_cost_per_h, expected_response_mw : float
        Their means over the levels of the load.
    max_risk, min_healthy : float or None
        The criteria.
    meets_criterion : bool
        True only if they hold at the forecast and at every level.
    steps : tuple of ReloadingStep
        Where it stopped on each commitment: `units`, `added`, `moved_mw`, and the cost, response and well-being there.
    levels : tuple of LoadLevel
        The same for each level of the load, with its `load_mw` and `probability`.

    Examples
    --------
    >>> found = sr.reload(sr.cases.rts79(), load_mw=1995, required_margin_mw=150, max_risk=1e-4)
    >>> found.meets_criterion, found.response_mw > 150
    (True, True)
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
