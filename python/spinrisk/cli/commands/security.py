"""`spinrisk security`: the chance of a breach of security through the lead time."""

from __future__ import annotations

import runpy
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from traceback import extract_tb
from typing import Annotated, Any

import typer

from spinrisk.base.errors import InputError, bad
from spinrisk.cli.options.commit import StandbyFile, with_on_call
from spinrisk.cli.options.common import Json, MaxRisk, Plot, Rtol
from spinrisk.cli.options.fleet import FleetSource
from spinrisk.cli.options.model import NetworkModelOptions
from spinrisk.cli.options.operating_point import OperatingPoint, committable, firm
from spinrisk.cli.output import CRITERION_NOT_MET, show
from spinrisk.io.formats.standby import read_standby
from spinrisk.model.capability import as_commitment
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.report.plots import commitment as plots
from spinrisk.report.plots.canvas import check_plot_path, save_plot
from spinrisk.risk.kernel.refine import RTOL
from spinrisk.risk.security.function import OF_CAPACITY, OF_RESPONSE, security_function


def command(
    source: FleetSource,
    point: OperatingPoint,
    breach: Annotated[
        str | None,
        typer.Option(
            "--breach",
            metavar="KIND",
            help="capacity, n-1, response, network, or FILE.py:FUNCTION, which is run as your own test of a state. "
            "By default capacity, or network if there is one.",
        ),
    ] = None,
    max_risk: MaxRisk = None,
    times_h: Annotated[
        list[float] | None, typer.Option("--time", metavar="H", help="List this time. May be repeated.")
    ] = None,
    standby_file: StandbyFile = None,
    max_states: Annotated[
        int | None, typer.Option("--max-states", metavar="N", help="Ask your own test about this many (else 20,000).")
    ] = None,
    *,
    assumptions: NetworkModelOptions,
    rtol: Rtol = RTOL,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """The chance of a breach of security as time goes on.

    The running units are the first --units, or those that N-1 commits for --load, or those online. The breaches are a
    shortage of capacity, the loss of N-1, a failure to respond, and that failure on the network. With --max-risk it
    tells when the limit is first passed, and what to do.

    \b
    Examples:
      spinrisk security rbts --load 111 --lead-time 4 --breach n-1 --max-risk 0.005
      spinrisk security rts79 --load 1995 --breach response --max-risk 0.001
    """
    check_plot_path(plot)
    model, state = assumptions.read_with(source)
    kind = ("capacity" if model.network is None else "network") if breach is None else breach
    test: Any = kind if kind in (*OF_CAPACITY, *OF_RESPONSE) else _own_test(kind)
    system: Fleet | Dispatch
    if kind in OF_RESPONSE:
        system = point.dispatch(state, model.lead_time_h)
        committed, load = None, system.load_mw
    else:
        if point.load_mw is None:
            present = point.dispatch(state, model.lead_time_h)
            fleet, (running, load) = firm(state), as_commitment(present.fleet, present.loading_mw)
        else:
            fleet, load = committable(firm(state), state), point.load_mw
            running = point.committed(state, model.lead_time_h)
        system, committed = with_on_call(fleet, state), running.names
    found = security_function(
        system,
        load_mw=load,
        breach=test,
        max_risk=max_risk,
        committed=committed,
        times_h=times_h or None,
        standby=None if standby_file is None else read_standby(standby_file),
        max_states=max_states,
        rtol=rtol,
        model=model,
    )
    if plot is not None:
        save_plot(plot, plots.security_function, found)
    show(found, as_json=as_json)
    if found.first_breach_h is not None:
        raise typer.Exit(CRITERION_NOT_MET)


def _own_test(words: str) -> Any:
    """The function, such that what it prints goes to stderr and what it raises is told in one line."""
    file, _, name = words.rpartition(":")
    if not file.endswith(".py"):
        kinds = ", ".join((*OF_CAPACITY, *OF_RESPONSE))
        raise bad("--breach", f"must be one of {kinds}, or FILE.py:FUNCTION, not {words!r}")
    if not Path(file).is_file():
        raise bad("--breach", f"there is no file {file}")
    with _user_code(file):
        function = runpy.run_path(file).get(name)
    if not callable(function):
        raise bad("--breach", f"{file} has no function {name!r}")
    return _user_code(file)(function)


@contextmanager
def _user_code(file: str) -> Iterator[None]:
    try:
        with redirect_stdout(sys.stderr):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        lines = [f", line {frame.lineno}" for frame in extract_tb(error.__traceback__) if frame.filename == file]
        raise bad("--breach", f"{file}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from None
