"""`spinrisk copt`: the capacity outage probability table."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from spinrisk.base import checks
from spinrisk.base.printing import ROWS_SHOWN
from spinrisk.cli.options.common import Json, Plot
from spinrisk.cli.options.fleet import FleetSource
from spinrisk.cli.options.model import OutageOptions
from spinrisk.cli.options.operating_point import OperatingPoint
from spinrisk.cli.options.overwrite import Writes
from spinrisk.cli.output import print_json
from spinrisk.report.plots.canvas import check_plot_path, save_plot
from spinrisk.risk.commitment.copt import copt


def command(
    source: FleetSource,
    point: OperatingPoint,
    assumptions: OutageOptions,
    step_mw: Annotated[
        float | None, typer.Option("--step", metavar="MW", help="Round capacities to this step, and give bounds.")
    ] = None,
    rows: Annotated[int, typer.Option("--rows", metavar="N", help="Print this many rows.")] = ROWS_SHOWN,
    output: Annotated[
        Path | None, typer.Option("--output", metavar="CSV", help="Write every row here."), Writes
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """The chance of each amount of capacity being out.

    The table covers the units that are online, or the first --units, or those that N-1 commits for --load.

    \b
    Example:
      spinrisk copt rbts --units 5 --lead-time 4
    """
    checks.whole("--rows", rows, at_least=1)
    check_plot_path(plot)
    model, state = assumptions.read_with(source)
    table = copt(point.committed(state), model=model, step_mw=step_mw)
    if plot is not None:
        from spinrisk.report.plots.outage import outage_table

        save_plot(plot, outage_table, table)
    if output is not None:
        from spinrisk.io.formats.outage_csv import write_outage_table

        write_outage_table(table, output)
    if as_json:
        print_json(table)
    else:
        from spinrisk.report.terminal import print_blocks

        print_blocks(table._tables(rows) + table._model_line())
