"""`spinrisk reserve`: how much reserve to hold."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from spinrisk.base import checks
from spinrisk.base.errors import Problems, bad
from spinrisk.cli.options.common import Json, Plot, Rtol
from spinrisk.cli.options.fleet import FleetSource, FleetState, column_meanings
from spinrisk.cli.options.model import NetworkModelOptions
from spinrisk.cli.options.operating_point import OperatingPoint
from spinrisk.cli.options.overwrite import Writes
from spinrisk.cli.output import CRITERION_NOT_MET, print_json, show
from spinrisk.decide.reserve.rules import compare_rules
from spinrisk.decide.reserve.sizing import Criteria
from spinrisk.io.formats.reserve_csv import write_reserve_curves
from spinrisk.io.uncertainty.contingencies import read_contingencies
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.reserve_prices import MAX_PRICE, ReservePrices
from spinrisk.model.risk_model import RiskModel
from spinrisk.report.plots.canvas import check_plot_path, save_plot
from spinrisk.report.plots.reserve import reserve_curve
from spinrisk.risk.kernel.refine import RTOL
from spinrisk.risk.reserve.requirement import Contingencies

_USUAL_PERCENT = 5.0


@dataclass(frozen=True)
class ContingencySource(FleetSource):
    fleet_name: Annotated[
        str, typer.Argument(metavar="FLEET", help="A fleet file, rts79 or rbts.", show_default=False)
    ] = ""
    contingencies: Annotated[
        Path | None,
        typer.Option(
            "--contingencies",
            metavar="FILE",
            help="In place of FLEET: a table of probability, tripped_mw and perhaps load_margin_mw.",
        ),
    ] = None
    contingency_columns: Annotated[
        list[str] | None,
        typer.Option("--contingency-column", metavar="HEADING=NAME", help="Say which column of that table is which."),
    ] = None

    def chosen(self, point: OperatingPoint, state: FleetState | None, model: RiskModel) -> Contingencies:
        if self.contingency_columns and self.contingencies is None:
            raise bad("--contingency-column", "needs --contingencies")
        if state is not None:
            if self.contingencies is not None:
                raise bad("--contingencies", "takes the place of FLEET: give one or the other")
            if model.direction == "down":
                return _as_loaded(point, state, model.lead_time_h)
            return (point.committed if model.network is None else point.dispatch)(state, model.lead_time_h)
        if model.network is not None:
            raise bad("network", "needs a FLEET, whose loadings give the load margins")
        for flag, value in {
            "--units": point.units,
            "--supplement": self.supplement,
            "--failure-rate": self.failure_rate_per_year,
            "--ramp": self.ramp_mw_per_min,
            "--response-probability": self.response_probability,
            "--column": self.fleet_columns or None,
        }.items():
            if value is not None:
                raise bad(flag, "needs a FLEET")
        if self.contingencies is None:
            return None
        layout = {name: value for name, value in self.table.keywords().items() if name != "date_order"}
        columns = column_meanings("--contingency-column", self.contingency_columns)
        return read_contingencies(self.contingencies, columns=columns, **layout)


def _as_loaded(point: OperatingPoint, state: FleetState, lead_time_h: float) -> Fleet | Dispatch:
    """The first --units, or those online. N-1 for a load would leave out the consumers."""
    own = OperatingPoint(units=point.units)
    if state.loading_mw is None:
        return state.fleet[own._chosen(state, lead_time_h).names]
    return own.dispatch(state, lead_time_h)


@dataclass(frozen=True)
class PriceOptions:
    reserve_per_mwh: Annotated[
        float | None, typer.Option("--reserve-price", metavar="PER_MWH", help="The cost of reserve that stands idle.")
    ] = None
    lost_load_per_mwh: Annotated[
        float | None,
        typer.Option("--lost-load-price", metavar="PER_MWH", help="The value of lost load. It gives the demand curve."),
    ] = None
    served_per_mwh: Annotated[
        float | None,
        typer.Option("--served-price", metavar="PER_MWH", help="The worth of energy served from reserve (else 0)."),
    ] = None
    interruption_h: Annotated[
        float | None, typer.Option("--interruption", metavar="H", help="Hours that shed load stays off (else 1).")
    ] = None

    def read(self) -> ReservePrices | None:
        flags = ("--reserve-price", "--lost-load-price", "--served-price", "--interruption")
        problems = Problems()
        for flag, value in zip(flags, vars(self).values(), strict=True):
            problems.take(checks.number, flag, value or 0, at_least=0, at_most=MAX_PRICE)
            if value is not None and flag != flags[1] and None in (self.reserve_per_mwh, self.lost_load_per_mwh):
                problems.add("the net risk needs both --reserve-price and --lost-load-price", field=flag)
        problems.raise_any()
        given = {name: value for name, value in vars(self).items() if value is not None}
        return None if self.reserve_per_mwh is None else ReservePrices(**given)


def command(
    source: ContingencySource,
    point: OperatingPoint,
    price: PriceOptions,
    coverage: Annotated[
        float | None, typer.Option("--coverage", metavar="SHARE", help="Criterion: cover this share, such as 0.99.")
    ] = None,
    max_net_risk: Annotated[
        float | None, typer.Option("--max-net-risk", metavar="MONEY", help="Criterion: the greatest net risk.")
    ] = None,
    at_least_largest: Annotated[
        bool, typer.Option("--at-least-largest", help="Criterion: hold no less than the largest unit.")
    ] = False,
    reserve_mw: Annotated[
        float | None, typer.Option("--reserve", metavar="MW", help="Assess this reserve, and judge the criteria on it.")
    ] = None,
    load_percents: Annotated[
        list[float] | None,
        typer.Option(
            "--load-percent", metavar="N", help="Compare this percentage of --load (else 5). May be repeated."
        ),
    ] = None,
    *,
    assumptions: NetworkModelOptions,
    rtol: Rtol = RTOL,
    output: Annotated[
        Path | None, typer.Option("--output", metavar="CSV", help="Write the curves here."), Writes
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """How much reserve to hold: the optimum beside the usual rules.

    Outages come from FLEET (the first --units, or those that N-1 commits for --load, or those online) or from
    --contingencies. With neither, reserve is sized for the forecast error alone. With --network, FLEET is loaded as
    for `assess`, and each outage's load margin is worked out. With --direction down, the need is that of the
    consumers that drop off. Exit status is 3 if a criterion is not met.

    \b
    Examples:
      spinrisk reserve rts79 --load 1995 --error-sd 40 --reserve-price 10 --lost-load-price 5000
      spinrisk reserve rts79 --load 1995 --error-sd 40 --coverage 0.99 --at-least-largest
    """
    prices = price.read()
    criteria = Criteria.of(coverage, max_net_risk, at_least_largest, priced=prices is not None)
    if load_percents and point.load_mw is None:
        raise bad("--load-percent", "needs --load")
    if plot is not None and prices is None:
        raise bad("--plot", "draws the net risk, which needs --reserve-price and --lost-load-price")
    if output is not None and price.lost_load_per_mwh is None:
        raise bad("--output", "writes the curves, which need --lost-load-price")
    check_plot_path(plot)
    model, state = assumptions.read_with(source) if source.fleet_name else (assumptions.read_alone(), None)
    if assumptions.response_time_min is not None and model.network is None:
        raise bad("--response-time", "needs --network: without one, ramp rates play no part")
    settings: dict[str, Any] = {
        "load_mw": None if point.load_mw is None else checks.megawatts("--load", point.load_mw),
        "prices": prices,
        "model": model,
    }
    comparison = compare_rules(
        source.chosen(point, state, model),
        criteria=criteria,
        lost_load_per_mwh=price.lost_load_per_mwh,
        reserve_mw=None if reserve_mw is None else checks.megawatts("--reserve", reserve_mw),
        load_percents=[
            checks.number("--load-percent", percent, at_least=0, at_most=100)
            for percent in load_percents or [_USUAL_PERCENT]
        ],
        rtol=rtol,
        **settings,
    )
    if plot is not None:
        marks = {rule.label: rule.reserve_mw for rule in comparison.rules if rule.rule != "optimum"}
        save_plot(plot, reserve_curve, comparison.curve, marks_mw=marks)
    if output is not None:
        write_reserve_curves(output, comparison.curve, comparison.demand_curve)
    if as_json:
        print_json(settings | assumptions.echoed(model) | comparison.to_dict())
    else:
        show(comparison, as_json=False)
    if comparison.meets_criterion is False:
        raise typer.Exit(CRITERION_NOT_MET)
