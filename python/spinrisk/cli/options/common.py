"""Options that several commands take, spelled once."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from spinrisk.cli.options.overwrite import Writes


def option(flag: str, metavar: str, words: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=words)


Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]
Load = Annotated[float | None, typer.Option("--load", metavar="MW", help="The load to serve.")]
Units = Annotated[int | None, typer.Option("--units", metavar="N", help="Commit the first N units.")]
Rtol = Annotated[
    float,
    typer.Option(
        "--rtol", metavar="SHARE", help="Greatest relative width of the bounds; by default 0.01 with a network."
    ),
]
MaxRisk = Annotated[
    float | None,
    typer.Option("--max-risk", metavar="P", help="The criterion. Exit status is 3 if it is not met."),
]
RateRangeFlag = Annotated[
    bool,
    typer.Option("--rate-range", help="Add the range of the risk that follows from the intervals of the rates."),
]
Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Also draw the result, as PNG, SVG or PDF."), Writes
]
Report = Annotated[
    Path | None, typer.Option("--report", metavar="HTML", help="Also write a self-contained report."), Writes
]
DemandColumns = Annotated[
    list[str] | None,
    typer.Option(
        "--demand-column",
        metavar="HEADING=NAME",
        help="Rename a column of the demand, or leave it out with 'HEADING='. May be repeated.",
    ),
]
