"""`spinrisk watch`: the real-time loop on JSON lines."""

from __future__ import annotations

import sys
import warnings
from typing import Annotated

import typer

from spinrisk.base.errors import InputError, SpinriskWarning
from spinrisk.cli.options.monitor import MonitorOptions
from spinrisk.decide.realtime.monitor import Monitor
from spinrisk.io.formats import watch_lines


def command(
    options: MonitorOptions,
    as_json: Annotated[bool, typer.Option("--json", help="Accepted for uniformity: answers are always JSON.")] = False,
) -> None:
    """Reads updates as JSON lines, and answers each with the risk and the action to take.

    An update may hold load_mw, loading_mw, trip, restore, start, stop, derate_mw, available_mw, energy_mwh,
    trip_group, restore_group, weather and id, and with --network also trip_branch, restore_branch, bus_load_mw and
    area_load_mw. A bad line gets an error line and changes nothing. The state at the outset is that of `assess`; with
    no --load and no loadings in the file, no unit is running.
    Exit status is 0 at the end of the input.

    \b
    Example:
      echo '{"trip": ["G7"]}' | spinrisk watch rts79 --load 1995 --max-risk 0.0027
    """
    monitor = options.monitor()
    if sys.stdin is None:
        raise InputError("there is no standard input to read updates from")
    # Python remembers each warning that it shows only once, and such a list would grow without end.
    warnings.simplefilter("always", SpinriskWarning)
    for number, line in enumerate(watch_lines.lines(sys.stdin.buffer), 1):
        sys.stdout.write(_answer(monitor, number, line))
        sys.stdout.flush()
        if getattr(sys.stdout, "abandoned", False):
            break


def _answer(monitor: Monitor, number: int, line: bytes) -> str:
    sender_id = None
    try:
        message = watch_lines.parse(line)
        sender_id = watch_lines.identity(message)
        body = monitor.update(**watch_lines.events(message)).to_dict()
    except InputError as error:
        body = watch_lines.failure(error)
    return watch_lines.answer(number, sender_id, body)
