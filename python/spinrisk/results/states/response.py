"""The outage tables of the response that is available."""

from __future__ import annotations

from dataclasses import dataclass

from spinrisk.base.checks import Floats
from spinrisk.base.printing import ROWS_SHOWN, Table, show_mw
from spinrisk.results.outage_table import OutageTable
from spinrisk.results.result import Result
from spinrisk.results.risk import Risk


@dataclass(frozen=True, repr=False, eq=False)
class ResponseTables(Result):
    """The chance of each amount of response being there at the end of the response time.

    Attributes
    ----------
    spinning : OutageTable
        Of the running units' margins, and of what the dispatch's offline units give if they start. Its `left_mw` is
        the response, falling.
    rapid_start : OutageTable
        Of what the rapid-start units can ramp in time. With none, it has the one row of 0 MW.
    interruptible_mw : float
        The load that is off in time, MW. It never fails.
    required_margin_mw : float
        The response that must be exceeded, MW.
    risk_given_rapid_start : numpy.ndarray
        An upper bound on the response risk, given each row of `rapid_start`.
    risk : Risk
        The response risk: the `at_risk` of `response_well_being`.

    Examples
    --------
    >>> dispatch = sr.economic_dispatch(sr.cases.rts79()[:13], load_mw=1995)
    >>> tables = sr.response_tables(dispatch, required_margin_mw=150)
    >>> round(tables.spinning.capacity_mw), f"{tables.risk:.3g}"
    (240, '1.69e-07')
    """

    spinning: OutageTable
    rapid_start: OutageTable
    interruptible_mw: float
    required_margin_mw: float
    risk_given_rapid_start: Floats
    risk: Risk

    def _tables(self) -> list[Table]:
        tables = [_shown("Response of the spinning units", self.spinning, {})]
        if self.rapid_start.capacity_mw:
            given = {"response risk given it": self.risk_given_rapid_start}
            tables.append(_shown("Response of the rapid-start units", self.rapid_start, given))
        rows = [("interruptible load, MW", show_mw(self.interruptible_mw))] if self.interruptible_mw else []
        rows += [("required margin, MW", show_mw(self.required_margin_mw)), ("response risk", str(self.risk))]
        return [*tables, Table("", (), rows)]


def _shown(title: str, table: OutageTable, more: dict[str, Floats]) -> Table:
    columns = {"probability": table.probability, "this or less": table.cumulative} | more
    if table.step_mw is not None:
        title += f", with losses rounded up to steps of {table.step_mw:g} MW"
    rows = [
        (show_mw(mw), *(f"{column[row]:.6e}" for column in columns.values()))
        for row, mw in enumerate(table.left_mw[:ROWS_SHOWN].tolist())
    ]
    return Table(title, ("response MW", *columns), rows, (), len(table) - len(rows))
