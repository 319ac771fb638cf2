"""What one amount of reserve achieves, and at what cost."""

from __future__ import annotations

from dataclasses import dataclass
from operator import attrgetter

from spinrisk.base.printing import ROWS_SHOWN, Table, show_mw
from spinrisk.results.result import Result
from spinrisk.results.risk import Risk


def show_money(amount: float) -> str:
    return f"{round(amount, 2) + 0.0:,.2f}"


def reserve_title(result: Result) -> str:
    return "Downward reserve" if result.model and result.model.direction == "down" else "Reserve"


@dataclass(frozen=True)
class ReserveOutcome:
    """One of the three ways in which reserve can turn out.

    Attributes
    ----------
    probability : float
        Its chance.
    impact, benefit : float
        Money. Each is a mean over all outcomes, so it includes the probability.
    unused_mw, served_mw, shed_mw : float or None
        The reserve that is not used, the load that it serves, and the load that is shed, MW. Each is a mean given this
        outcome. None if the outcome cannot happen, or is too rare for the bounds to tell.
    """

    probability: float
    impact: float
    benefit: float
    unused_mw: float | None = None
    served_mw: float | None = None
    shed_mw: float | None = None


@dataclass(frozen=True)
class ContingencyRisk:
    """The outcomes and the net risk, given that this contingency happens.

    Attributes
    ----------
    name : str
        The contingency.
    probability : float
        Its chance.
    tripped_mw, usable_mw : float
        The generation that it takes, and the reserve that can be delivered after it, MW.
    not_effective, partly_effective, not_meeting_load : ReserveOutcome
        None of the reserve is needed, some of it is, or it is not enough.
    net_risk : float
        The impacts less the benefits, money.
    """

    name: str
    probability: float
    tripped_mw: float
    usable_mw: float
    not_effective: ReserveOutcome
    partly_effective: ReserveOutcome
    not_meeting_load: ReserveOutcome
    net_risk: float


@dataclass(frozen=True, repr=False)
class ReserveRisk(Result):
    """The cost-based risk of a reserve over the lead time.

    Attributes
    ----------
    reserve_mw : float
        The reserve, MW.
    net_risk, net_risk_lower, net_risk_upper, net_risk_sd : float
        The impacts less the benefits, money: its mean, proven bounds on that, and its standard deviation.
    net_risk_per_mwh : float or None
        The same for each MWh served. None if no load was given.
    loss_of_load : Risk
        The probability of `not_meeting_load`, with its bounds.
    not_effective, partly_effective, not_meeting_load : ReserveOutcome
        None of the reserve is needed, some of it is, or it is not enough. Each has its `probability`; its `impact` and
        `benefit`, which include that; and `unused_mw`, `served_mw` and `shed_mw`, which are means given the outcome,
        or None if it is impossible or too rare to tell.
    contingencies : tuple of ContingencyRisk
        The three outcomes given each contingency. For a fleet these are no outage and each unit alone, while the totals
        count all orders.

    Examples
    --------
    >>> prices = sr.ReservePrices(reserve_per_mwh=10, lost_load_per_mwh=1000)
    >>> events = sr.ContingencyTable([0.95, 0.05], [0, 100])
    >>> short = sr.reserve_risk(events, reserve_mw=60, prices=prices).not_meeting_load
    >>> round(short.probability, 2), round(short.served_mw), round(short.shed_mw)
    (0.05, 60, 40)
    """

    reserve_mw: float
    net_risk: float
    net_risk_lower: float
    net_risk_upper: float
    net_risk_sd: float
    net_risk_per_mwh: float | None
    loss_of_load: Risk
    not_effective: ReserveOutcome
    partly_effective: ReserveOutcome
    not_meeting_load: ReserveOutcome
    contingencies: tuple[ContingencyRisk, ...]

    def _tables(self, shown: int = ROWS_SHOWN) -> list[Table]:
        value, lower, upper = map(show_money, (self.net_risk, self.net_risk_lower, self.net_risk_upper))
        summary = [("net risk", value if lower == upper else f"{value} (from {lower} to {upper})")]
        summary.append(("standard deviation", show_money(self.net_risk_sd)))
        if self.net_risk_per_mwh is not None:
            summary.append(("per MWh served", f"{self.net_risk_per_mwh:.4g}"))
        outcomes = [
            (
                label,
                f"{outcome.probability:.6g}",
                *map(show_money, (outcome.impact, outcome.benefit)),
                *map(_show_mean, (outcome.unused_mw, outcome.served_mw, outcome.shed_mw)),
            )
            for label, outcome in zip(_OUTCOMES, _outcomes(self), strict=True)
        ]
        weightiest = sorted(self.contingencies, key=lambda row: -row.probability * row.not_meeting_load.probability)
        rows = self.contingencies if len(self.contingencies) <= shown else weightiest[:shown]
        each = [
            (
                row.name,
                f"{row.probability:.4g}",
                show_mw(row.tripped_mw),
                *(f"{outcome.probability:.4g}" for outcome in _outcomes(row)),
                show_money(row.net_risk),
            )
            for row in rows
        ]
        means = [(row.name, *(_show_mean(attrgetter(path)(row)) for path in _MEANS.values())) for row in rows]
        left_out = len(self.contingencies) - len(rows)
        headers = ("contingency", "probability", "MW lost", *_OUTCOMES, "net risk")
        return [
            Table(f"Cost-based risk of {show_mw(self.reserve_mw)} MW of reserve", (), summary),
            Table(
                "",
                ("the reserve is", "probability", "impact", "benefit", "MW unused", "MW served", "MW shed"),
                outcomes,
            ),
            Table("Given each contingency", headers, each, rows_left_out=left_out),
            Table(
                "Mean MW, given each contingency and outcome", ("contingency", *_MEANS), means, rows_left_out=left_out
            ),
        ]


_OUTCOMES = ("not effective", "partly effective", "not meeting load")
_MEANS = {
    "partly: unused": "partly_effective.unused_mw",
    "partly: served": "partly_effective.served_mw",
    "not meeting: served": "not_meeting_load.served_mw",
    "not meeting: shed": "not_meeting_load.shed_mw",
}


def _show_mean(mw: float | None) -> str:
    return "-" if mw is None else f"{mw:,.1f}"


def _outcomes(risk: ReserveRisk | ContingencyRisk) -> tuple[ReserveOutcome, ...]:
    return risk.not_effective, risk.partly_effective, risk.not_meeting_load


@dataclass(frozen=True, repr=False)
class ReserveSize(Result):
    """The reserve that `size_reserve` chose, and the chance that it falls short.

    Attributes
    ----------
    reserve_mw : float
        The reserve, MW. If none meets the criterion, the best attempt.
    meets_criterion : bool
        Whether the criterion is sure to hold.
    loss_of_load : Risk
        The chance that the reserve is not enough.
    cost : ReserveRisk or None
        Its cost-based risk. None if no prices were given.

    Examples
    --------
    >>> size = sr.size_reserve(sr.ContingencyTable([0.95, 0.05], [0, 100]), coverage=0.99)
    >>> size.reserve_mw, size.meets_criterion
    (100.001, True)
    """

    reserve_mw: float
    meets_criterion: bool
    loss_of_load: Risk
    cost: ReserveRisk | None

    def _tables(self) -> list[Table]:
        rows = [("reserve, MW", show_mw(self.reserve_mw)), ("loss-of-load probability", str(self.loss_of_load))]
        if self.cost is not None:
            rows.append(("net risk", show_money(self.cost.net_risk)))
        return [
            Table(reserve_title(self) + ("" if self.meets_criterion else ": the criterion cannot be met"), (), rows)
        ]


@dataclass(frozen=True)
class ReserveRule:
    """One way to choose the reserve, and its result.

    Attributes
    ----------
    rule, label : str
        Its key, and its words.
    reserve_mw : float
        The reserve that it gives, MW.
    loss_of_load : Risk
        The chance that this is not enough.
    holding_cost, net_risk, net_risk_upper, net_risk_sd, net_risk_per_mwh : float or None
        Money: the cost of holding it, and the figures of `ReserveRisk`. None if no prices were given.
    """

    rule: str
    label: str
    reserve_mw: float
    loss_of_load: Risk
    holding_cost: float | None = None
    net_risk: float | None = None
    net_risk_upper: float | None = None
    net_risk_sd: float | None = None
    net_risk_per_mwh: float | None = None
