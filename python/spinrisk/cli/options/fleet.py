"""The FLEET argument and the options that say how to read it."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from spinrisk import cases
from spinrisk.base.errors import bad
from spinrisk.cli.options.tables import TableOptions
from spinrisk.io.fleet.completion import Additions, FleetState, complete
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.fleet.reader import draft_of, read_draft
from spinrisk.model.network import Network

__all__ = ["FleetSource", "FleetState", "column_meanings"]

_BUILT_IN = {"rts79": cases.rts79, "rbts": cases.rbts}


@dataclass(frozen=True)
class FleetSource:
    fleet_name: Annotated[
        str,
        typer.Argument(metavar="FLEET", help="A file (CSV, xlsx, MATPOWER, PSS/E RAW, pglib-uc), rts79 or rbts."),
    ]
    supplement: Annotated[
        Path | None,
        typer.Option("--supplement", metavar="FILE", help="A second table, with data by unit name or class."),
    ] = None
    failure_rate_per_year: Annotated[
        float | None,
        typer.Option("--failure-rate", metavar="PER_YEAR", help="For the units that have no failure data."),
    ] = None
    ramp_mw_per_min: Annotated[
        str | None,
        typer.Option(
            "--ramp",
            metavar="MW_PER_MIN",
            help="For the units that have no ramp rate. 2% is that share of capacity a minute.",
        ),
    ] = None
    response_probability: Annotated[
        float | None,
        typer.Option(
            "--response-probability",
            metavar="P",
            help="The chance that a unit delivers its margin, such as 0.95, for the units that have none.",
        ),
    ] = None
    fleet_columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="HEADING=FIELD",
            help="What a column of the fleet is, as in 'RR=ramp MW/h' or 'Cost=ignore'. May be repeated.",
        ),
    ] = None
    table: TableOptions = TableOptions()  # noqa: RUF009

    def read(self, network: Network | None = None) -> FleetState:
        additions = self.additions(network)
        return complete(self.draft(additions), additions)

    def additions(self, network: Network | None = None) -> Additions:
        columns = column_meanings("--column", self.fleet_columns)
        ramp: float | str | None = self.ramp_mw_per_min
        with suppress(ValueError):
            ramp = None if ramp is None else float(ramp)
        rate, chance = self.failure_rate_per_year, self.response_probability
        return Additions(self.supplement, rate, ramp, columns, self.table.format(), network, chance)

    def draft(self, additions: Additions) -> Draft:
        name = self.fleet_name
        if name in _BUILT_IN:
            return draft_of(_BUILT_IN[name](), name)
        if name.isalnum() and not os.path.lexists(name):
            raise bad("FLEET", f"{name!r} is neither a file nor a built-in case ({', '.join(_BUILT_IN)})")
        return read_draft(name, additions, state=True)


def column_meanings(flag: str, pairs: list[str] | None) -> dict[str, str | None]:
    """Repeated HEADING=MEANING options, as the readers' `columns`."""
    meanings: dict[str, str | None] = {}
    for pair in pairs or ():
        heading, equals, meaning = pair.rpartition("=")
        if not equals:
            raise bad(flag, f"must be a heading, '=' and its meaning, not {pair!r}")
        meanings[heading.strip()] = meaning.strip() or None
    return meanings
