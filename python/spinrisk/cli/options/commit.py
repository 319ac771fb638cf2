"""The options of `spinrisk commit`, in groups."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.cli.options.common import MaxRisk
from spinrisk.io.fleet.completion import FleetState
from spinrisk.model.dispatch import Dispatch, firm_fleet
from spinrisk.model.fleet import Fleet
from spinrisk.risk.commitment.states import check_max_states

StandbyFile = Annotated[
    Path | None, typer.Option("--standby", metavar="TOML", help="Standby units and interruptible loads.")
]


@dataclass(frozen=True)
class Criteria:
    max_risk: MaxRisk = None
    min_healthy: Annotated[
        float | None, typer.Option("--min-healthy", metavar="P", help="The criterion on the healthy probability.")
    ] = None

    def __post_init__(self) -> None:
        _probabilities({"--max-risk": self.max_risk, "--min-healthy": self.min_healthy})

    @property
    def given(self) -> bool:
        return self.max_risk is not None or self.min_healthy is not None


@dataclass(frozen=True)
class Method:
    """The fields are named as the keywords of `spinrisk.well_being`."""

    method: Annotated[
        str, typer.Option("--method", metavar="NAME", help="The kind of well-being: conventional or revised.")
    ] = "conventional"
    enhancement_factor: Annotated[
        float | None,
        typer.Option("--enhancement-factor", metavar="X", help="Revised: scales the shortfall of a marginal state."),
    ] = None
    required_reserve_mw: Annotated[
        float | None,
        typer.Option("--required-reserve", metavar="MW", help="Revised: that factor is this over the state's reserve."),
    ] = None

    def __post_init__(self) -> None:
        amounts = {"--enhancement-factor": self.enhancement_factor, "--required-reserve": self.required_reserve_mw}
        _needs(amounts, "--method revised", self.method == "revised")

    def keywords(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True)
class Extras:
    security: Annotated[
        bool, typer.Option("--security", help="Add the security function, and advice if there is a --max-risk.")
    ] = False
    frequency: Annotated[
        bool, typer.Option("--frequency", help="Add frequency and duration, with repair and without standby.")
    ] = False
    greatest_load: Annotated[
        bool, typer.Option("--greatest-load", help="Add the greatest load that the units carry at --max-risk.")
    ] = False
    states: Annotated[
        int | None,
        typer.Option("--states", metavar="N", help="Add the N likeliest states of the running units, without standby."),
    ] = None

    def __post_init__(self) -> None:
        if self.states is not None:
            check_max_states(self.states, "--states")


@dataclass(frozen=True)
class ResponseOptions:
    required_margin_mw: Annotated[
        float | None,
        typer.Option("--required-margin", metavar="MW", help="Add response well-being, for this regulating margin."),
    ] = None
    max_response_risk: Annotated[
        float | None,
        typer.Option("--max-response-risk", metavar="P", help="Reload the units until the response risk meets this."),
    ] = None
    min_response_healthy: Annotated[
        float | None,
        typer.Option("--min-response-healthy", metavar="P", help="Reload them until the response is this healthy."),
    ] = None
    step_mw: Annotated[
        float, typer.Option("--step", metavar="MW", help="How much load one step of reloading moves.")
    ] = 1.0
    response_tables: Annotated[
        bool, typer.Option("--response-tables", help="Add the outage tables of the response.")
    ] = False

    def __post_init__(self) -> None:
        criteria = {"--max-response-risk": self.max_response_risk, "--min-response-healthy": self.min_response_healthy}
        _probabilities(criteria)
        tables = {"--response-tables": self.response_tables or None}
        _needs(criteria | tables, "--required-margin", self.required_margin_mw is not None)

    @property
    def reloads(self) -> bool:
        return self.max_response_risk is not None or self.min_response_healthy is not None


def with_on_call(units: Fleet, state: FleetState) -> Fleet | Dispatch:
    """With the file's other units that can start. The capacities are firm already, so no loading has any bearing."""
    offline = state.on_call(units)
    return units if offline is None else Dispatch(firm_fleet(units).replace(responds=True), 0, offline=offline)


def _probabilities(values: dict[str, float | None]) -> None:
    for flag, value in values.items():
        if value is not None:
            checks.probability(flag, value)


def _needs(values: dict[str, float | None], other: str, present: bool) -> None:
    for flag, value in values.items():
        if value is not None and not present:
            raise bad(flag, f"needs {other}")
