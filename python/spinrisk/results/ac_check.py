"""Where an AC power flow contradicts the DC model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from spinrisk.base.printing import ROWS_SHOWN, Table, counted, show_mw
from spinrisk.results.result import Result
from spinrisk.results.risk import Risk

Kind: TypeAlias = Literal[
    "no solution", "no voltage control", "reactive power", "losses", "overload", "low voltage", "high voltage"
]
_PER_STATE = 3
_WORDS: dict[Kind, str] = {
    "no solution": "the AC power flow does not converge",
    "no voltage control": "no unit holds the voltage in the island of bus {place}",
    "reactive power": "the units in the island of bus {place} are {value} Mvar beyond their limits",
    "losses": "{value} MW more losses in the island of bus {place}, with {limit} MW of margin left",
    "overload": "{place} carries {value} MVA, rated {limit}",
    "low voltage": "bus {place} is at {value} pu, below {limit}",
    "high voltage": "bus {place} is at {value} pu, above {limit}",
}


def _figure(value: float | None) -> str:
    return "" if value is None else show_mw(value if value < 10 else round(value, 1))


@dataclass(frozen=True)
class Violation:
    """`place` is a branch or a bus. `intact_value` is the same flow or voltage with nothing out.

    `flow_mw` is the active part of an overload. Where that is within the limit, reactive power causes the overload.
    With no solution, `place` and `value` are the lowest voltage found before the reactive limits were all kept.
    """

    kind: Kind
    place: str | None = None
    value: float | None = None
    limit: float | None = None
    intact_value: float | None = None
    flow_mw: float | None = None

    def __str__(self) -> str:
        words = _WORDS[self.kind].format(place=self.place, value=_figure(self.value), limit=_figure(self.limit))
        if self.kind == "no solution" and self.place is not None:
            return f"{words}; bus {self.place} was lowest before that, at {_figure(self.value)} pu"
        return words if self.flow_mw is None else f"{words} ({_figure(self.flow_mw)} MW)"

    def _before(self) -> str:
        if self.intact_value is None:
            return ""
        return f"{_figure(self.intact_value)} {'MVA' if self.kind == 'overload' else 'pu'}"


@dataclass(frozen=True)
class AcState:
    """The state in which just these `units` and `branches` (or links) are out, at DC's corrective dispatch.

    `violations` are those that the outage causes or makes worse, the gravest first. `inherited` are those that the
    intact state has as well. `losses_mw` is None without a solution.
    """

    name: str
    units: tuple[str, ...]
    branches: tuple[str, ...]
    probability: float
    losses_mw: float | None
    violations: tuple[Violation, ...]
    inherited: tuple[Violation, ...]


@dataclass(frozen=True, repr=False)
class AcCheck(Result):
    """The intact state, and the likeliest outages that the DC model survives, as `check_ac` found them.

    Attributes
    ----------
    dc_risk
        The `Risk` on the DC model. It counts none of these outages.
    voltage_pu
        The least and the greatest voltage allowed, per unit.
    intact, outages
        The states. Each has a `name`, the `units` and `branches` that are out, its `probability`, and its `losses_mw`
        in MW. Its `violations` are those that the outage causes or makes worse, and `inherited` are those that the
        intact state has too. A violation has a `kind`, a `place`, a `value` and a `limit`, and prints as a sentence.
        The last two are in the unit that it prints, as is the `intact_value`; `flow_mw` is an overload's active part.
    misled_probability
        The sum of the probabilities of the outages with violations of their own, to set beside `dc_risk`.
    unchecked_probability
        An upper bound on the probability of the other states that DC survives.

    Examples
    --------
    >>> buses = sr.Buses(["west", "east"], [0, 100], load_mvar=[0, 50], voltage_pu=[1, None])
    >>> data = {"resistance_pu": 0, "charging_pu": 0, "normal_mw": 110, "failure_rate_per_year": 8.76}
    >>> model = sr.RiskModel(network=sr.Network(buses, sr.Branches(["west", "west"], "east", 0.1, **data)))
    >>> check = sr.check_ac(sr.Dispatch(sr.Fleet([200], 0, ramp_mw_per_min=10, bus="west"), [100]), model=model)
    >>> print(f"{check.dc_risk:.0e}, {check.misled_probability:.0e}")
    1e-06, 2e-03
    """

    dc_risk: Risk
    voltage_pu: tuple[float, float]
    intact: AcState
    outages: tuple[AcState, ...]
    misled_probability: float
    unchecked_probability: float

    @property
    def misled(self) -> tuple[AcState, ...]:
        """The outages with violations of their own, the likeliest first."""
        return tuple(state for state in self.outages if state.violations)

    def _tables(self) -> list[Table]:
        misled, wrong, losses = self.misled, self.intact.violations, self.intact.losses_mw
        times = f", {self.misled_probability / self.dc_risk.value:,.3g} times the risk" if self.dc_risk.value else ""
        checked = f"{sum(state.probability for state in self.outages):.3e} in {counted(len(self.outages), 'outage')}"
        summary = [
            ("risk by DC", str(self.dc_risk)),
            (
                "intact",
                counted(len(wrong), "violation") + ("" if losses is None else f", {_figure(losses)} MW of losses"),
            ),
            ("DC survives, checked", checked if losses is not None else "none: the intact state has no solution"),
            ("DC misleads", f"{self.misled_probability:.3e} in {counted(len(misled), 'outage')}{times * bool(misled)}"),
            ("not checked", f"{self.unchecked_probability:.3e}"),
        ]
        rows = []
        for state in misled[:ROWS_SHOWN]:
            found = [(str(each), each._before()) for each in state.violations[:_PER_STATE]]
            found += [(f"and {more:,} more", "")] if (more := len(state.violations) - len(found)) else []
            rows += [(state.name, f"{state.probability:.3e}", *found[0]), *(("", "", *each) for each in found[1:])]
        shown = [(str(each),) for each in wrong[:ROWS_SHOWN]]
        tables = [
            Table("AC check, with voltages from {:g} to {:g} pu".format(*self.voltage_pu), (), summary, (0, 1)),
            Table("Already wrong with nothing out", (), shown, rows_left_out=len(wrong) - len(shown)),
            Table(
                "Caused by an outage that DC survives",
                ("out", "probability", "at DC's corrective dispatch", "with nothing out"),
                rows,
                text_columns=(0, 2),
                rows_left_out=len(misled[ROWS_SHOWN:]),
            ),
        ]
        return [table for table in tables if table.rows]
