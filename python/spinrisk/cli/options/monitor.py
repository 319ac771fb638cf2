"""The options that `watch` and `serve` share, and the monitor that they make."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import typer

from spinrisk.cli.options.decision import NetworkDecisionOptions, RunTime, TimeLimit
from spinrisk.cli.options.fleet import FleetSource
from spinrisk.cli.options.operating_point import OperatingPoint
from spinrisk.decide.realtime.monitor import Monitor


@dataclass(frozen=True)
class MonitorOptions:
    source: FleetSource
    point: OperatingPoint
    choices: NetworkDecisionOptions
    deadband_mw: Annotated[
        float, typer.Option("--deadband", metavar="MW", help="Leave safe loadings alone this near to the load.")
    ] = 0.5
    cushion_mw: Annotated[
        float | None,
        typer.Option(
            "--cushion", metavar="MW", help="Aim this far inside the criterion. By default it suits the fleet."
        ),
    ] = None
    run_time_h: RunTime = 1.0
    time_limit_s: TimeLimit = 1.0

    def monitor(self) -> Monitor:
        point = self.point
        model, state = self.choices.assumptions.read_with(self.source)
        given = point.load_mw is not None or point.units is not None or state.loading_mw is not None
        return Monitor(
            state.fleet,
            dispatch=point.dispatch(state, model.lead_time_h) if given else None,
            load_mw=point.load_mw,
            deadband_mw=self.deadband_mw,
            cushion_mw=self.cushion_mw,
            run_time_h=self.run_time_h,
            time_limit_s=self.time_limit_s,
            **self.choices.keywords(model),
        )
