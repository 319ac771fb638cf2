"""spinrisk simulate"""

from __future__ import annotations

from typing import Annotated, cast

import typer

from spinrisk.cli.options.common import Json, Plot
from spinrisk.cli.options.fleet import FleetSource
from spinrisk.cli.options.model import NetworkModelOptions
from spinrisk.cli.options.operating_point import OperatingPoint
from spinrisk.cli.output import progress_bar, show
from spinrisk.report.plots.canvas import check_plot_path, save_plot
from spinrisk.report.plots.simulation import convergence
from spinrisk.risk.response.simulate import Method, simulate

Samples = Annotated[
    float | None,
    typer.Option(
        "--samples", metavar="N", help="How many to take (default 1e6), or the cap with --relative-error (default 1e8)."
    ),
]
RelativeError = Annotated[
    float | None,
    typer.Option("--relative-error", metavar="SHARE", help="Stop once the standard error is this share of the risk."),
]
MethodName = Annotated[str, typer.Option("--method", metavar="METHOD", help="auto, plain or importance.")]
Recovery = Annotated[bool, typer.Option("--recovery", help="Let survivors pick up lost load between outages.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="The same seed gives the same result.")]


def command(
    source: FleetSource,
    point: OperatingPoint,
    assumptions: NetworkModelOptions,
    samples: Samples = None,
    relative_error: RelativeError = None,
    method: MethodName = "auto",
    recovery: Recovery = False,
    seed: Seed = 0,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Estimate the response risk by Monte Carlo simulation.

    \b
    Example:
      spinrisk simulate rts79 --load 1995 --relative-error 0.01
    """
    check_plot_path(plot)
    model, state = assumptions.read_with(source)
    dispatch = point.dispatch(state, model.lead_time_h)
    with progress_bar("Simulating") as progress:
        result = simulate(
            dispatch,
            samples=cast("int | None", samples),  # read as a float, so that 1e6 can be typed
            relative_error=relative_error,
            method=cast("Method", method),
            recovery=recovery,
            seed=seed,
            model=model,
            progress=progress,
        )
    show(result, as_json=as_json)
    if plot is not None:
        save_plot(plot, convergence, result)
