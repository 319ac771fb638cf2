"""The options that settle how table files are written. They apply to every table that a command reads."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from spinrisk.io.tables.options import TableFormat


@dataclass(frozen=True)
class TableOptions:
    """The fields are named as the keywords of the readers."""

    encoding: Annotated[
        str | None, typer.Option("--encoding", metavar="NAME", help="Of text files, such as cp1250.")
    ] = None
    delimiter: Annotated[
        str | None, typer.Option("--delimiter", metavar="CHAR", help="Between cells: a character, or tab.")
    ] = None
    decimal: Annotated[
        str | None, typer.Option("--decimal", metavar="MARK", help="The decimal mark: point or comma.")
    ] = None
    date_order: Annotated[
        str | None, typer.Option("--date-order", metavar="ORDER", help="dmy or mdy, for 03/04/2020.")
    ] = None
    sheet: Annotated[
        str | None,
        typer.Option("--sheet", metavar="NAME", help="Of workbooks. FILE.xlsx#NAME names it for one file."),
    ] = None

    def keywords(self) -> dict[str, Any]:
        return dict(vars(self))

    def format(self) -> TableFormat:
        return TableFormat(**self.keywords())
