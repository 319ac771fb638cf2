"""spinrisk check: how a file was understood, and everything that is wrong with it."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import Any

import typer

from spinrisk.base.errors import InputError, Problem, Problems, SpinriskWarning
from spinrisk.base.printing import Table, show_mw
from spinrisk.cli.options.common import Json
from spinrisk.cli.options.fleet import FleetSource
from spinrisk.cli.options.model import ModelFile
from spinrisk.cli.output import BAD_INPUT, print_json
from spinrisk.io.fleet.completion import FleetState, as_dispatch, complete
from spinrisk.io.fleet.draft import Draft
from spinrisk.model.capability import ramp_mw_per_min
from spinrisk.model.risk_model import DEFAULT_MODEL, RiskModel
from spinrisk.report.terminal import print_blocks
from spinrisk.risk.kernel.outages import Outages

_PROBLEMS_SHOWN = 200


def command(source: FleetSource, assumptions: ModelFile, as_json: Json = False) -> None:
    """Show how a fleet file is understood: each column, what is ignored, and every problem at once.

    Exit status is 2 if there is a problem.

    \b
    Example:
      spinrisk check units.xlsx --column "RR=ramp MW/h"
    """
    findings = _examine(source, assumptions)
    if as_json:
        print_json(findings.to_dict())
    else:
        print_blocks(findings.blocks())
    if findings.problems:
        raise typer.Exit(BAD_INPUT)


@dataclass
class _Findings:
    drafts: list[Draft] = field(default_factory=list)
    state: FleetState | None = None
    problems: tuple[Problem, ...] = ()
    warnings: list[str] = field(default_factory=list)
    lacks: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        fleet = None if self.state is None else self.state.fleet
        return {
            "ok": not self.problems,
            "units": None if fleet is None else len(fleet),
            "capacity_mw": None if fleet is None else fleet.capacity_mw.sum(),
            "files": [{"file": d.file, "columns": d.columns, "notes": d.notes} for d in self.drafts],
            "lacks": self.lacks,
            "warnings": self.warnings,
            "problems": self.problems,
        }

    def blocks(self) -> list[Table | str]:
        blocks: list[Table | str] = []
        for draft in self.drafts:
            shown = [use for use in draft.columns if use.field or use.remark]
            rows = [(use.heading, use.field or "ignored", use.remark) for use in shown]
            blocks += [Table(draft.file, ("column", "read as", "remark"), rows, (0, 1, 2))] if rows else []
            if ignored := [use.heading for use in draft.columns if use.heading and not (use.field or use.remark)]:
                blocks.append(f"Ignored in {draft.file}: {', '.join(ignored)}.")
            blocks += [" ".join(draft.notes)] if draft.notes else []
        for title, lines in (("Warnings", self.warnings), ("Problems", self.problems), ("Lacking", self.lacks)):
            rows = [(str(line),) for line in lines[:_PROBLEMS_SHOWN]]  # type: ignore[misc]
            blocks += [Table(title, (), rows, rows_left_out=len(lines) - len(rows))] if rows else []
        if self.state is None or self.problems:
            return [*blocks, f"{len(self.problems):,} problem{'s' * (len(self.problems) > 1)} to fix."]
        fleet = self.state.fleet
        return [
            *blocks,
            f"No problems: {len(fleet):,} unit{'s' * (len(fleet) > 1)}, {show_mw(fleet.capacity_mw.sum())} MW.",
        ]


def _examine(source: FleetSource, assumptions: ModelFile) -> _Findings:
    findings, additions = _Findings(), source.additions()
    problems = Problems()
    model = problems.take(assumptions.read)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpinriskWarning)
        try:
            findings.drafts.append(source.draft(additions))
            findings.state = state = complete(findings.drafts[0], additions)
            findings.lacks = _lacks(state, model or DEFAULT_MODEL)
            if state.loading_mw is not None and (state.online is None or state.online.any()):
                as_dispatch(state, findings.drafts[0].file)
        except InputError as error:
            problems.found += error.problems
    findings.problems = tuple(problems.found)
    findings.drafts += [] if additions.second is None else [additions.second]
    findings.warnings = [str(warning.message) for warning in caught]
    return findings


def _lacks(state: FleetState, model: RiskModel) -> list[str]:
    """What does not stop the fleet from loading, but will stop some commands."""
    fleet = state.fleet
    lacks = [] if state.loading_mw is not None else ["loading_mw: the fleet has none, so commands need --load"]
    lacks = [state.no_dispatch.message] if state.no_dispatch else lacks
    for needs in (
        lambda: ramp_mw_per_min(fleet),
        lambda: Outages(fleet, model).probability,
        lambda: fleet._costs.require_convex(),
    ):
        try:
            needs()
        except InputError as error:
            more = len(error.problems) - 1
            lacks.append(f"{error.problems[0]}" + (f" (and {more:,} more like it)" if more else ""))
    return lacks
