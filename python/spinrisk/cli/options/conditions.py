"""The options that give a study its inputs over time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

from spinrisk.base.errors import bad
from spinrisk.cli.options.common import option
from spinrisk.cli.options.fleet import column_meanings
from spinrisk.io.schedule.conditions import read_conditions
from spinrisk.model.common_causes import EVERYTHING_ELSE
from spinrisk.model.conditions import Conditions


@dataclass(frozen=True)
class ConditionOptions:
    available_paths: Annotated[
        list[str] | None,
        option("--available", "CSV", "The MW that wind, sun or water allow each unit. May be repeated."),
    ] = None
    energy_path: Annotated[
        str | None, option("--energy", "CSV", "The MWh in each store. Without it, they follow the schedule.")
    ] = None
    storage_sizes: Annotated[
        list[str] | None, option("--storage-size", "[UNIT=]MWH", "The most that a store holds. May be repeated.")
    ] = None
    charge_efficiencies: Annotated[
        list[str] | None,
        option("--charge-efficiency", "[UNIT=]SHARE", "What a store gives back of its intake. May be repeated."),
    ] = None
    rate_factor_path: Annotated[
        str | None, option("--rate-factors", "CSV", "Factors on failure rates: for all, or by name, kind or area.")
    ] = None
    temperature_path: Annotated[
        str | None, option("--temperature", "CSV", "Temperatures: for all, or by name, kind or area.")
    ] = None
    temperature_factor_path: Annotated[
        str | None, option("--temperature-factors", "CSV", "Your table from temperature to rate factor, by kind.")
    ] = None
    error_series_path: Annotated[
        str | None, option("--error-series", "CSV", "The forecast error at each step: sd_mw, mean_mw or scale.")
    ] = None
    condition_columns: Annotated[
        list[str] | None,
        option(
            "--condition-column",
            "HEADING=NAME",
            "Rename a column of these files, or leave it out with 'HEADING='. May be repeated.",
        ),
    ] = None

    def read(self, reading: dict[str, Any]) -> Conditions:
        if self.temperature_path is not None and self.temperature_factor_path is None:
            raise bad("--temperature", "needs --temperature-factors, your own table from temperature to rate factor")
        if self.temperature_factor_path is not None and self.temperature_path is None:
            raise bad("--temperature-factors", "needs --temperature")
        return read_conditions(
            available_mw=self.available_paths,
            energy_mwh=self.energy_path,
            rate_factor=self.rate_factor_path,
            temperature=self.temperature_path,
            temperature_factors=self.temperature_factor_path,
            forecast_error=self.error_series_path,
            storage_mwh=_by_store("--storage-size", self.storage_sizes),
            charge_efficiency=_by_store("--charge-efficiency", self.charge_efficiencies),
            columns=column_meanings("--condition-column", self.condition_columns),
            **reading,
        )


def _by_store(flag: str, given: list[str] | None) -> dict[str, float]:
    values = {}
    for text in given or ():
        name, _, number = text.rpartition("=")
        if (key := name.strip() or EVERYTHING_ELSE) in values:
            raise bad(flag, f"is given twice for {repr(key) if name else 'all stores'}")
        try:
            values[key] = float(number[:-1]) / 100 if number.endswith("%") and "efficiency" in flag else float(number)
        except ValueError:
            raise bad(flag, f"must be a number, or a unit's name, '=' and a number, not {text!r}") from None
    return values
