"""Groups from the fleet's columns, and the check of a model's names against the whole fleet."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Annotated

import typer

from spinrisk.base import checks
from spinrisk.base.errors import Problems, bad
from spinrisk.base.printing import shown
from spinrisk.io.fleet.completion import FleetState
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.fleet.labels import column_labels
from spinrisk.model.common_causes import OutageGroup
from spinrisk.model.fields import LABELS
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.model.stations import labelled_groups
from spinrisk.risk.kernel.hazards import Hazards

_SUGGESTIONS = 20


@dataclass(frozen=True)
class GroupOptions:
    group_by: Annotated[
        str | None,
        typer.Option(
            "--group-by", metavar="COLUMN", help="Units that share a bus, or a value in this column, trip together."
        ),
    ] = None
    group_rate_per_year: Annotated[
        float | None, typer.Option("--group-rate", metavar="PER_YEAR", help="How often each such group trips.")
    ] = None

    def read(self, draft: Draft, state: FleetState) -> tuple[OutageGroup, ...]:
        by, rate = self.group_by, self.group_rate_per_year
        if by is None and rate is None:
            return ()
        if by is None:
            raise bad("--group-rate", "needs --group-by")
        if rate is None:
            raise bad("--group-by", "needs --group-rate")
        labels = getattr(state.fleet, by) if by in LABELS else column_labels(draft, by)
        return labelled_groups(state.fleet, by, labels, checks.number("--group-rate", rate, at_least=0))


def with_checked_names(model: RiskModel, fleet: Fleet, file: str | None) -> RiskModel:
    """Refuses a member or a key that stands for nothing. The rest then cause no warning if they are not running."""
    if not (model.groups or model.weather):
        return model
    hazards, problems = Hazards(fleet, model), Problems(file)

    def refuse(name: str, field: str, what: str, known: Collection[str]) -> None:
        spelled = {own.casefold(): own for own in sorted(known)} if len(problems.found) < _SUGGESTIONS else {}
        near = get_close_matches(name[:100].casefold(), spelled, n=1)
        hint = "" if model.network else "; a branch needs --network"
        hint = f"; did you mean {shown(spelled[near[0]])}?" if near else hint
        problems.add(f"{shown(name)} is {what}{hint}", field=field)

    members = {*fleet.names, *(model.network._names if model.network else ())}
    for group in model.groups:
        for name in (name for name in group.members if name not in members):
            what = "no unit, branch or link" if model.network else "no unit of the fleet"
            refuse(name, f"group {group.name!r}", what, members)
    for scenario in model.weather:
        for key in (key for key in scenario._keys if key not in hazards.weather_keys):
            refuse(key, f"weather {scenario.name!r}", "no name, kind or area", hazards.weather_keys)
    problems.raise_any()
    whole = frozenset(fleet.names)
    return model.replace(
        groups=[group._checked_on(whole) for group in model.groups],
        weather=[scenario._checked_on(whole) for scenario in model.weather],
    )
