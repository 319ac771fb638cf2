"""The FLEET argument and the options that say how to read it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import typer

from spinrisk import cases
from spinrisk.cli.table_options import TableOptions
from spinrisk.model.checks import Flags, Floats
from spinrisk.model.errors import bad
from spinrisk.model.fleet import Fleet

_BUILT_IN = {"rts79": cases.rts79, "rbts": cases.rbts}


@dataclass(frozen=True)
class FleetState:
    """Every unit of a file, with the loadings and the commitment if the file gives them."""

    fleet: Fleet
    loading_mw: Floats | None = None
    online: Flags | None = None


@dataclass(frozen=True)
class FleetSource:
    fleet_name: Annotated[str, typer.Argument(metavar="FLEET", help="A file, rts79 or rbts.")]
    table: TableOptions = TableOptions()  # noqa: RUF009

    def read(self) -> FleetState:
        if self.fleet_name not in _BUILT_IN:
            raise bad("FLEET", f"{self.fleet_name!r} is not a built-in case")
        return FleetState(_BUILT_IN[self.fleet_name]())
