"""The options of `serve`: what it watches, what it plays, and who may use it."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.cli.options.decision import NetworkDecisionOptions
from spinrisk.cli.options.fleet import FleetSource, column_meanings
from spinrisk.cli.options.groups import flags_given
from spinrisk.cli.options.model import NetworkModelOptions
from spinrisk.cli.options.monitor import MonitorOptions
from spinrisk.decide.realtime.monitor import Monitor
from spinrisk.serve.web.rules import MAX_BODY_BYTES, MAX_RATE, MAX_STREAMS, Rules, checked_token

if TYPE_CHECKING:
    from spinrisk.serve.web.server import Player

REPLAY_SPEED = 60.0
_LONGEST_TOKEN_FILE = 4096


@dataclass(frozen=True)
class _Fleet(FleetSource):
    fleet_name: Annotated[
        str | None, typer.Argument(metavar="FLEET", help="A file of units, or rts79. Not with --demo.")
    ] = None  # type: ignore[assignment]


@dataclass(frozen=True)
class _Choices(NetworkDecisionOptions):
    max_risk: Annotated[
        float | None, typer.Option("--max-risk", metavar="P", help="The criterion: the most risk to run.")
    ] = None  # type: ignore[assignment]
    assumptions: NetworkModelOptions = NetworkModelOptions()  # noqa: RUF009


@dataclass(frozen=True)
class Watched(MonitorOptions):
    """The demonstration needs neither a fleet nor a criterion."""

    source: _Fleet
    choices: _Choices


@dataclass(frozen=True)
class ScheduleFiles:
    replay: Annotated[
        str | None, typer.Option("--replay", metavar="CSV", help="Play this schedule: each unit's loading by time.")
    ] = None
    commitment: Annotated[
        str | None, typer.Option("--commitment", metavar="CSV", help="With --replay: which units are online.")
    ] = None
    demand_path: Annotated[
        str | None, typer.Option("--demand", metavar="CSV", help="With --replay and --network: load by area or bus.")
    ] = None
    schedule_columns: Annotated[
        list[str] | None,
        typer.Option("--schedule-column", metavar="HEADING=NAME", help="With --replay: as for `study`."),
    ] = None
    demand_columns: Annotated[
        list[str] | None, typer.Option("--demand-column", metavar="HEADING=NAME", help="With --demand: as for `study`.")
    ] = None
    skip_unknown_units: Annotated[
        bool, typer.Option("--skip-unknown-units", help="With --replay: leave out the units that the fleet lacks.")
    ] = False
    always_online: Annotated[
        list[str] | None, typer.Option("--always-online", metavar="UNIT", help="With --replay: online even at 0 MW.")
    ] = None

    def player(self, monitor: Monitor, source: FleetSource, speed: float) -> Player:
        from spinrisk.io.schedule.demand import read_demand
        from spinrisk.io.schedule.reader import read_schedule
        from spinrisk.serve.playing.replay import CHUNK_STEPS, Replay
        from spinrisk.studies.demand import with_demand

        reading, network = source.table.keywords(), monitor.model.network
        if self.demand_columns and self.demand_path is None:
            raise bad("--demand-column", "needs --demand")
        chunks = read_schedule(
            monitor.fleet,
            self.replay,
            self.commitment,
            columns=column_meanings("--schedule-column", self.schedule_columns),
            skip_unknown_units=self.skip_unknown_units,
            always_online=self.always_online or (),
            **reading,
        ).chunks(CHUNK_STEPS)
        if self.demand_path is not None:
            if network is None:
                raise bad("--demand", "needs --network")
            columns = column_meanings("--demand-column", self.demand_columns)
            demand = read_demand(self.demand_path, columns=columns, **reading)
            chunks = with_demand(demand, demand._shares(network), chunks)
        return Replay(chunks, speed)


@dataclass(frozen=True)
class Played:
    files: ScheduleFiles
    demo: Annotated[bool, typer.Option("--demo", help="Play a day on a built-in system, with a trip.")] = False
    speed: Annotated[
        float | None,
        typer.Option("--speed", metavar="TIMES", help="Times real time: by default 60 for --replay, 120 for --demo."),
    ] = None

    def start(self, watched: Watched) -> tuple[Monitor, Player | None]:
        speed = None if self.speed is None else checks.number("--speed", self.speed, above=0)
        if self.demo:
            from spinrisk.serve.playing import demo

            if others := [flag for flag in flags_given(watched) + flags_given(self.files) if flag != "--max-risk"]:
                raise bad(others[0], "cannot be combined with --demo, which has a system of its own")
            monitor = demo.monitor(demo.MAX_RISK if watched.choices.max_risk is None else watched.choices.max_risk)
            return monitor, demo.Demo(monitor, speed or demo.SPEED)
        if watched.source.fleet_name is None:
            raise bad("FLEET", "is missing; to see the service with no files, give --demo")
        if watched.choices.max_risk is None:
            raise bad("--max-risk", "is missing: give the criterion, such as 0.001")
        if self.files.replay is None:
            if others := flags_given(self.files) + ["--speed"] * (speed is not None):
                raise bad(others[0], "needs --replay")
            return watched.monitor(), None
        monitor = watched.monitor()
        return monitor, self.files.player(monitor, watched.source, speed or REPLAY_SPEED)


@dataclass(frozen=True)
class Access:
    """A token is never an argument, since other users of the machine can read those."""

    host: Annotated[
        str, typer.Option("--host", metavar="ADDRESS", help="Where to listen. Any but loopback needs a token.")
    ] = "127.0.0.1"
    port: Annotated[int, typer.Option("--port", metavar="N", help="0 takes any that is free.")] = 8642
    token_file: Annotated[
        Path | None, typer.Option("--token-file", metavar="FILE", help="The token; or set SPINRISK_TOKEN.")
    ] = None
    read_token_file: Annotated[
        Path | None,
        typer.Option("--read-token-file", metavar="FILE", help="The read-only token; or set SPINRISK_READ_TOKEN."),
    ] = None
    max_body_bytes: Annotated[int, typer.Option("--max-body", metavar="BYTES", help="The longest request.")] = (
        MAX_BODY_BYTES
    )
    max_rate: Annotated[
        float, typer.Option("--max-rate", metavar="PER_S", help="The most updates a second, and the most readings.")
    ] = MAX_RATE
    max_streams: Annotated[
        int, typer.Option("--max-streams", metavar="N", help="The most event streams. Each open page takes one.")
    ] = MAX_STREAMS

    def rules(self) -> Rules:
        checks.whole("--port", self.port, at_most=65535)
        tokens = _token(self.token_file, "SPINRISK_TOKEN"), _token(self.read_token_file, "SPINRISK_READ_TOKEN")
        return Rules(self.host, *tokens, self.max_body_bytes, self.max_rate, self.max_streams)


def _token(path: Path | None, variable: str) -> str | None:
    if path is None:
        return checked_token(variable, os.environ[variable].strip()) if variable in os.environ else None
    with path.open("rb") as file:
        text = file.read(_LONGEST_TOKEN_FILE + 1)
    if len(text) > _LONGEST_TOKEN_FILE:
        raise bad(str(path), "is too long to be a token")
    encoding = "utf-16" if text[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    return checked_token(str(path), text.decode(encoding, "replace").strip())
