"""The options that `dispatch` and `watch` share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from spinrisk.cli.options.common import Rtol
from spinrisk.cli.options.model import NetworkModelOptions
from spinrisk.decide.dispatch.settings import SAFETY_MW, STEP_MW
from spinrisk.model.risk_model import RiskModel
from spinrisk.risk.kernel.refine import RTOL

Criterion = Annotated[float, typer.Option("--max-risk", metavar="P", help="The criterion: the most risk to run.")]
TimeLimit = Annotated[float, typer.Option("--time-limit", metavar="S", help="Seconds for a decision.")]
AvoidableOnly = Annotated[
    bool,
    typer.Option("--avoidable-only", help="With --network: the criterion is for the risk that a dispatch can remove."),
]
RunTime = Annotated[float, typer.Option("--run-time", metavar="H", help="Hours to spread the cost of a start over.")]


@dataclass(frozen=True)
class NetworkDecisionOptions:
    max_risk: Criterion
    assumptions: NetworkModelOptions
    method: Annotated[
        str, typer.Option("--method", metavar="METHOD", help="optimal, or transfer for Nepal and Karki's rule.")
    ] = "optimal"
    interval_min: Annotated[
        float | None,
        typer.Option("--interval", metavar="MIN", help="Move and start units only as far as they can in this time."),
    ] = None
    step_mw: Annotated[float, typer.Option("--step", metavar="MW", help="The size of a transfer.")] = STEP_MW
    safety_mw: Annotated[
        float, typer.Option("--safety", metavar="MW", help="Clear each contingency relied on by this much.")
    ] = SAFETY_MW
    rtol: Rtol = RTOL
    avoidable_only: AvoidableOnly = False

    def keywords(self, model: RiskModel) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "assumptions"} | {"model": model}
