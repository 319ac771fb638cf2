"""The options that make a risk model: a file, and flags that win over it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from spinrisk.base.errors import bad
from spinrisk.cli.options.causes import GroupOptions, with_checked_names
from spinrisk.cli.options.fleet import FleetSource
from spinrisk.cli.options.forecast_error import ErrorSource
from spinrisk.cli.options.network import NetworkOptions
from spinrisk.io.fleet.completion import FleetState, complete
from spinrisk.io.fleet.draft import Draft
from spinrisk.model.risk_model import ASSUMPTIONS, DEFAULT_MODEL, RiskModel


@dataclass(frozen=True)
class ModelFile:
    """A field that is named after one of `RiskModel` is its flag, and is None unless the flag is given."""

    model_file: Annotated[
        Path | None, typer.Option("--model", metavar="TOML", help="The assumptions. A flag that is given as well wins.")
    ] = None
    grouping: GroupOptions = GroupOptions()  # noqa: RUF009

    def read_with(self, source: FleetSource) -> tuple[RiskModel, FleetState]:
        """The model and the fleet, each checked against the other."""
        return self.read_with_draft(source)[:2]

    def read_with_draft(self, source: FleetSource) -> tuple[RiskModel, FleetState, Draft]:
        """Also the table as it was read, for a command that writes some of it back."""
        model = self.read()
        additions = source.additions(model.network)
        draft = source.draft(additions)
        state = complete(draft, additions)
        return self.for_fleet(model, draft, state), state, draft

    def read_alone(self) -> RiskModel:
        """For a command that was given no fleet."""
        if self.grouping != GroupOptions():
            raise bad("--group-rate" if self.grouping.group_by is None else "--group-by", "needs a FLEET")
        return self.read()

    def for_fleet(self, model: RiskModel, draft: Draft, state: FleetState) -> RiskModel:
        """With the groups of --group-by added to the file's."""
        if groups := self.grouping.read(draft, state):
            model = model.replace(groups=(*model.groups, *groups))
        return with_checked_names(model, state.fleet, None if self.model_file is None else str(self.model_file))

    def read(self) -> RiskModel:
        """As far as it is known without a fleet."""
        model = DEFAULT_MODEL
        if self.model_file is not None:
            from spinrisk.io.formats.model_file import read_model

            model = read_model(self.model_file)
        return model.replace(**{name: value for name, value in self._flags().items() if value is not None})

    def echoed(self, model: RiskModel) -> dict[str, Any]:
        """For JSON: the model, and the value that each of these flags has in it."""
        return {name: getattr(model, name) for name in vars(self) if name in model._stated()} | {"model": model}

    def _flags(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in ASSUMPTIONS}


@dataclass(frozen=True)
class OutageOptions(ModelFile):
    lead_time_h: Annotated[
        float | None, typer.Option("--lead-time", metavar="H", help="Hours until help can arrive.")
    ] = DEFAULT_MODEL.lead_time_h
    outage_model: Annotated[
        str | None, typer.Option("--outage-model", metavar="MODEL", help="linear, exponential or repairable.")
    ] = DEFAULT_MODEL.outage_model


@dataclass(frozen=True)
class LossOptions(OutageOptions):
    ties: Annotated[
        str | None,
        typer.Option("--ties", metavar="RULE", help="fail or pass: a loss that uses up the reserve exactly."),
    ] = DEFAULT_MODEL.ties
    forecast_error: ErrorSource = ErrorSource()  # noqa: RUF009

    def _flags(self) -> dict[str, Any]:
        return super()._flags() | {"forecast_error": self.forecast_error.read()}


@dataclass(frozen=True)
class ModelOptions(LossOptions):
    response_time_min: Annotated[
        float | None, typer.Option("--response-time", metavar="MIN", help="Minutes the units have to make up a loss.")
    ] = DEFAULT_MODEL.response_time_min
    direction: Annotated[
        str | None,
        typer.Option("--direction", metavar="WAY", help="up (the default), or down for the loss of load or export."),
    ] = None


@dataclass(frozen=True)
class NetworkModelOptions(ModelOptions):
    network_options: NetworkOptions = NetworkOptions()  # noqa: RUF009
    min_shed_mw: Annotated[
        float | None, typer.Option("--min-shed", metavar="MW", help="On a network, count only sheds above this.")
    ] = None
    confidence: Annotated[
        float | None,
        typer.Option("--confidence", metavar="LEVEL", help="Judge a sampled risk at this confidence, such as 0.99."),
    ] = None

    def read(self) -> RiskModel:
        model = super().read()
        return model.replace(network=self.network_options.read(model.network))
