"""How some files were understood and what is wrong with them, as JSON or as tables."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from spinrisk.base.errors import Problem
from spinrisk.base.printing import Table, counted, show_mw
from spinrisk.cli.checking import assumptions
from spinrisk.io.fleet.draft import ColumnUse
from spinrisk.model.demand import Demand, Shares
from spinrisk.model.fleet import Fleet
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.network import Network
from spinrisk.model.risk_model import DEFAULT_MODEL, RiskModel

_PROBLEMS_SHOWN = 200


class FileUse(NamedTuple):
    file: str
    columns: list[ColumnUse]
    notes: list[str]


@dataclass
class ScheduleSummary:
    steps: int = 0
    bad_steps: int = 0
    first: str | None = None
    last: str | None = None


@dataclass
class Findings:
    files: list[FileUse] = field(default_factory=list)
    fleet: Fleet | None = None
    model: RiskModel = DEFAULT_MODEL
    network: Network | None = None
    schedule: ScheduleSummary | None = None
    demand: Demand | None = None
    shares: Shares | None = None
    forecast_error: ForecastError | None = None
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    lacks: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return {
            "ok": not self.problems,
            "units": None if self.fleet is None else len(self.fleet),
            "capacity_mw": None if self.fleet is None else self.fleet.capacity_mw.sum(),
            "network": self.network,
            "fields": {} if self.fleet is None else assumptions.fields_of(self.fleet),
            "groups": self.model.groups,
            "weather": self.model.weather,
            "direction": self.model.direction,
            "schedule": self.schedule,
            "demand": self._demand(),
            "forecast_error": self.forecast_error,
            "files": [use._asdict() for use in self.files],
            "lacks": self.lacks,
            "warnings": self.warnings,
            "problems": self.problems,
        }

    def blocks(self) -> list[Table | str]:
        blocks: list[Table | str] = []
        for file, columns, notes in self.files:
            rows = [(use.heading, use.field or "ignored", use.remark) for use in columns if use.field or use.remark]
            blocks += [Table(file, ("column", "read as", "remark"), rows, (0, 1, 2))] if rows else []
            if ignored := [use.heading for use in columns if use.heading and not (use.field or use.remark)]:
                blocks.append(f"Ignored in {file}: {', '.join(ignored)}.")
            blocks += [" ".join(notes)] if notes else []
        blocks += [] if self.fleet is None else assumptions.fleet_tables(self.fleet)
        blocks += [] if self.network is None else self.network._tables()
        blocks += assumptions.model_tables(self.model, self.fleet)
        blocks += [] if self.demand is None else self.demand._tables()
        for title, lines in (("Warnings", self.warnings), ("Problems", self.problems), ("Lacking", self.lacks)):
            listed = [(str(line),) for line in lines[:_PROBLEMS_SHOWN]]
            blocks += [Table(title, (), listed, rows_left_out=len(lines) - len(listed))] if listed else []
        if self.problems:
            return [*blocks, f"{counted(len(self.problems), 'problem')} to fix."]
        return [*blocks, f"No problems: {'; '.join(self._contents()) or 'a risk model'}."]

    def _demand(self) -> dict[str, Any] | None:
        if (demand := self.demand) is None:
            return None
        return {"names": demand.names, "steps": len(demand.time), "first": demand.time[0], "last": demand.time[-1]}

    def _contents(self) -> list[str]:
        parts = []
        if self.fleet is not None:
            parts.append(f"{counted(len(self.fleet), 'unit')}, {show_mw(self.fleet.capacity_mw.sum())} MW")
        if self.network is not None:
            parts.append(self.network._words())
        if self.model.groups:
            parts.append(counted(len(self.model.groups), "group"))
        if self.model.weather:
            parts.append(counted(len(self.model.weather), "weather scenario"))
        if self.model.direction == "down":
            parts.append("the downward risk")
        if self.demand is not None:
            parts.append(f"a demand over {counted(len(self.demand.time), 'step')}")
        if self.schedule is not None:
            parts.append(f"{counted(self.schedule.steps, 'step')} from {self.schedule.first} to {self.schedule.last}")
        if (error := self.forecast_error) is not None:
            parts.append(f"a forecast error of mean {show_mw(error.mean_mw)} MW, deviation {show_mw(error.sd_mw)} MW")
        return parts
