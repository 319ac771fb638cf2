"""`spinrisk assess`: the risk now, and what drives it."""

from __future__ import annotations

from typing import Annotated

import typer

from spinrisk.base import checks
from spinrisk.base.errors import bad, warn
from spinrisk.base.printing import Table, plain
from spinrisk.cli.options.common import Json, MaxRisk, Plot, RateRangeFlag, Report, Rtol
from spinrisk.cli.options.fleet import FleetSource
from spinrisk.cli.options.model import NetworkModelOptions
from spinrisk.cli.options.operating_point import OperatingPoint
from spinrisk.cli.output import CRITERION_NOT_MET, print_json
from spinrisk.report.plots.canvas import check_plot_path, check_writable, save_plot
from spinrisk.risk.kernel.refine import RTOL, rtol_under
from spinrisk.risk.response.explain import explain


def command(
    source: FleetSource,
    point: OperatingPoint,
    assumptions: NetworkModelOptions,
    max_risk: MaxRisk = None,
    rtol: Rtol = RTOL,
    top: Annotated[int, typer.Option("--top", metavar="N", help="List this many failing contingencies.")] = 10,
    all_states: Annotated[bool, typer.Option("--all-states", help="List every state, for up to 16 units.")] = False,
    ac_check: Annotated[
        int | None,
        typer.Option(
            "--ac-check", metavar="N", help="Check the intact network and the N likeliest outages by AC power flow."
        ),
    ] = None,
    with_range: RateRangeFlag = False,
    plot: Plot = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """The response risk now, and what drives it.

    With --load, units are committed by N-1 in priority order (or the first --units) and loaded economically,
    whatever the file has running. Without it, the file's loading_mw and online columns are assessed. With --network
    the risk includes the network, but --load still dispatches as if on one bus.

    \b
    Example:
      spinrisk assess rts79 --load 1995
    """
    if max_risk is not None:
        checks.probability("--max-risk", max_risk)
    check_plot_path(plot)
    if report is not None:
        check_writable(report)
    model, state = assumptions.read_with(source)
    dispatch = point.dispatch(state, model.lead_time_h)
    flows = None
    if model.network is not None:
        from spinrisk.report.network_briefing import IntactFlows

        if point.load_mw is not None:
            warn("--load commits and loads the units as if on one bus; only the risk takes the network into account")
        flows = IntactFlows.of(dispatch, model.network)
    checked = None
    if ac_check is not None:
        from spinrisk.risk.network.ac import MAX_TOP, check_ac

        if model.network is None:
            raise bad("--ac-check", "needs a network: give --network")
        checks.whole("--ac-check", ac_check, at_least=0, at_most=MAX_TOP)
        checked = check_ac(dispatch, top=ac_check, model=model, rtol=rtol)
    spread = None
    if with_range:
        from spinrisk.risk.response.rate_range import rate_range

        spread = rate_range(dispatch, model=model, rtol=rtol)
    explanation = explain(dispatch, top=top, all_states=all_states, model=model, rtol=rtol)
    meets_criterion = None if max_risk is None else explanation.risk.upper_at(model.confidence) <= max_risk
    if plot is not None:
        from spinrisk.report.plots.loading import loading

        save_plot(plot, loading, dispatch, model=model)
    if report is not None:
        from spinrisk.report.assessment import write_assessment

        write_assessment(
            report,
            dispatch,
            explanation,
            model=model,
            rtol=rtol_under(model, rtol),
            max_risk=max_risk,
            flows=flows,
            ac_check=checked,
            rate_range=spread,
        )
    if as_json:
        causes = explanation.to_dict()
        if flows is not None:
            causes["network"]["overloads"] = plain(flows.overloads)
        verdict = {"cgrr": causes.pop("risk"), "max_risk": max_risk, "meets_criterion": meets_criterion}
        if checked is not None:
            causes["ac_check"] = {key: value for key, value in checked.to_dict().items() if key != "model"}
        if spread is not None:
            causes["rate_range"] = {key: value for key, value in spread.to_dict().items() if key != "model"}
        offline = {} if dispatch.offline is None else {"offline": list(dispatch.offline.names)}
        print_json(verdict | assumptions.echoed(model) | {"dispatch": dispatch} | offline | causes)
    else:
        from spinrisk.report.briefing import briefing
        from spinrisk.report.terminal import print_blocks

        more: list[Table | str] = [] if checked is None else [*checked._tables()]
        more += [] if spread is None else [spread._verdict(max_risk), *spread._tables()]
        print_blocks([*briefing(dispatch, explanation, model, max_risk, flows), *more, *explanation._model_line()])
    if meets_criterion is False:
        raise typer.Exit(CRITERION_NOT_MET)
