"""`spinrisk journal`: what the service's journal holds, its audit, and its pruning."""

from __future__ import annotations

import time
import warnings
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from spinrisk.base import checks
from spinrisk.base.errors import SpinriskWarning
from spinrisk.base.printing import Table
from spinrisk.cli.options.common import Json
from spinrisk.cli.output import CRITERION_NOT_MET, print_json, progress_bar
from spinrisk.serve.journal import recovery, upkeep
from spinrisk.serve.journal.store import Store


def command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A journal of `spinrisk serve`.")],
    audit: Annotated[
        bool, typer.Option("--audit", help="Replay it, and compare each risk with the one that was given.")
    ] = False,
    keep_days: Annotated[
        float | None, typer.Option("--keep-days", metavar="DAYS", help="Delete older updates and alarms.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Describes, audits or prunes a journal, even while the service writes it.

    Exit status is 3 if the audit finds a difference, and then nothing is pruned.

    \b
    Example:
      spinrisk journal today.db --audit --keep-days 30
    """
    if keep_days is not None:
        checks.number("--keep-days", keep_days, at_least=0)
    found, pruned = None, None
    with closing(Store(path, create=False)) as store:
        if audit:
            # They were given when the updates came.
            warnings.simplefilter("ignore", SpinriskWarning)
            with progress_bar("Replaying") as progress:
                found = recovery.audit(store, progress)
        if keep_days is not None and not (found and found.different):
            pruned = upkeep.prune(store, time.time() - 86400 * keep_days)
        summary = upkeep.summary(store) | {"pruned": pruned}
    if as_json:
        print_json(summary | {"audit": found})
    else:
        from spinrisk.report.terminal import print_blocks

        print_blocks([_contents(summary), *(_findings(found) if found else ())])
    if found and found.different:
        raise typer.Exit(CRITERION_NOT_MET)


def _contents(summary: dict[str, Any]) -> Table:
    rows = [("updates", f"{summary['updates']:,}"), ("size, MB", f"{summary['bytes'] / 1e6:,.2f}")]
    rows += [(end, f"{own['line']:,} at {own['received']}") for end in ("first", "last") if (own := summary[end])]
    if summary["pruned"] is not None:
        rows.append(("updates pruned", f"{summary['pruned']:,}"))
    return Table(f"Journal, version {summary['version']}", (), rows)


def _findings(found: recovery.Audit) -> list[Table]:
    rows = [
        ("the same risk", f"{found.identical:,}"),
        ("the same, within its bounds", f"{found.within_bounds:,}"),
        ("overtaken, so no risk was given", f"{found.overtaken:,}"),
        ("different", f"{found.different:,}"),
    ]
    listed = [(f"{own['line']:,}", own["message"]) for own in found.differences]
    differences = Table("Differences", ("update", "what"), listed, (1,), found.different - len(listed))
    return [Table("Audit: " + ("FAILED" if listed else "passed"), (), rows), *[differences] * bool(listed)]
