"""Options that several commands take, spelled once."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from spinrisk.cli.options.overwrite import Writes

Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]
Load = Annotated[float | None, typer.Option("--load", metavar="MW", help="The load to serve.")]
Units = Annotated[int | None, typer.Option("--units", metavar="N", help="Commit the first N units.")]
LeadTime = Annotated[float, typer.Option("--lead-time", metavar="H", help="Hours until help can arrive.")]
ResponseTime = Annotated[
    float, typer.Option("--response-time", metavar="MIN", help="Minutes the units have to make up a loss.")
]
OutageModelName = Annotated[
    str, typer.Option("--outage-model", metavar="MODEL", help="linear, exponential or repairable.")
]
TiesName = Annotated[
    str, typer.Option("--ties", metavar="RULE", help="fail or pass: a loss that uses up the reserve exactly.")
]
Rtol = Annotated[float, typer.Option("--rtol", metavar="SHARE", help="Greatest relative width of the bounds.")]
MaxRisk = Annotated[
    float | None,
    typer.Option("--max-risk", metavar="P", help="The criterion. Exit status is 3 if it is not met."),
]
Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Also draw the result, as PNG, SVG or PDF."), Writes
]
Report = Annotated[
    Path | None, typer.Option("--report", metavar="HTML", help="Also write a self-contained report."), Writes
]


@dataclass(frozen=True)
class CgrrOptions:
    """What defines the response risk. The fields are named as the keywords of `spinrisk.cgrr`."""

    lead_time_h: LeadTime = 1.0
    response_time_min: ResponseTime = 10.0
    outage_model: OutageModelName = "linear"
    ties: TiesName = "fail"

    def keywords(self) -> dict[str, Any]:
        return dict(vars(self))
