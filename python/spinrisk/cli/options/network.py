"""The options that give a network."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.cli.options.fleet import column_meanings
from spinrisk.cli.options.tables import TableOptions
from spinrisk.model.network import Network

if TYPE_CHECKING:
    from spinrisk.io.network.reader import NetworkReader


@dataclass(frozen=True)
class NetworkOptions:
    network_path: Annotated[
        Path | None,
        typer.Option(
            "--network", metavar="PATH", help="A MATPOWER or PSS/E RAW case, or a folder or workbook of tables."
        ),
    ] = None
    rating: Annotated[
        str | None,
        typer.Option("--rating", metavar="RATING", help="The branches' limit: normal, long (the default) or short."),
    ] = None
    branch_failure_rates: Annotated[
        list[str] | None,
        typer.Option(
            "--branch-failure-rate",
            metavar="PER_YEAR",
            help="For the branches and links that have none. KIND=RATE or NAME=RATE is for some, and may be repeated.",
        ),
    ] = None
    branch_failure_rates_per_km: Annotated[
        list[str] | None,
        typer.Option("--branch-failure-rate-per-km", metavar="PER_YEAR", help="The same, for each km of length."),
    ] = None
    network_supplements: Annotated[
        list[Path] | None,
        typer.Option(
            "--network-supplement",
            metavar="FILE",
            help="A table of branch data by name, ends or kind, or of the buses' coordinates. May be repeated.",
        ),
    ] = None
    network_columns: Annotated[
        list[str] | None,
        typer.Option(
            "--network-column",
            metavar="HEADING=FIELD",
            help="What a column of the network's tables is, as in 'Z=X (ohm)' or 'Notes=ignore'. May be repeated.",
        ),
    ] = None
    table: TableOptions = TableOptions()  # noqa: RUF009

    def read(self, of_model: Network | None = None, reader: NetworkReader | None = None) -> Network | None:
        """Without --network, the other flags change the network `of_model`, and need one."""
        if self.network_path is None:
            if (flag := self._first_flag()) is None:
                return of_model
            if of_model is None:
                raise bad(flag, "needs --network")
        reader = reader or self.reader()
        per_year = _rates("--branch-failure-rate", self.branch_failure_rates)
        per_km = _rates("--branch-failure-rate-per-km", self.branch_failure_rates_per_km)
        rating: Any = self.rating
        if self.network_path is None and of_model is not None:
            network = of_model if rating is None else of_model.replace(rating=rating)
        else:
            network = reader.read(self.network_path or "", "long" if rating is None else rating)
        file = str(self.network_path or "the model's network")
        return reader.complete(network, file, self.network_supplements, per_year, per_km)

    def reader(self) -> NetworkReader:
        from spinrisk.io.network.reader import NetworkReader

        return NetworkReader(self.table.format(), column_meanings("--network-column", self.network_columns))

    def _first_flag(self) -> str | None:
        given = {
            "--rating": self.rating is not None,
            "--branch-failure-rate": self.branch_failure_rates,
            "--branch-failure-rate-per-km": self.branch_failure_rates_per_km,
            "--network-supplement": self.network_supplements,
            "--network-column": self.network_columns,
        }
        return next((flag for flag, value in given.items() if value), None)


def _rates(flag: str, texts: list[str] | None) -> dict[str, float] | None:
    rates: dict[str, float] = {}
    for text in texts or ():
        key, _, number = text.rpartition("=")
        try:
            rate = float(number)
        except ValueError:
            raise bad(flag, f"must be a number, or a kind or a name, '=' and a number, not {text!r}") from None
        if rates.setdefault(key.strip() or "*", checks.number(flag, rate, at_least=0)) != rate:
            raise bad(flag, f"is given twice for {key.strip() or 'all'}, with different rates")
    return rates or None
