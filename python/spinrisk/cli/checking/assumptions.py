"""What a fleet and a model say beyond single trips: how many units have each field, the groups, and the weather."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinrisk.base.printing import ROWS_SHOWN, Table, listed, show_mw
from spinrisk.model.fields import FEATURES
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.risk.kernel.hazards import Hazards


def fields_of(fleet: Fleet) -> dict[str, dict[str, Any]]:
    """For each field that some unit has, how many have it, and its range or its texts."""
    fields: dict[str, dict[str, Any]] = {}
    for name in (*FEATURES, "derated_mw"):
        if (column := getattr(fleet, name)) is not None and (given := column[~np.isnan(column)]).size:
            fields[name] = {"units": given.size, "least": float(given.min()), "most": float(given.max())}
    for name in ("kind", "area"):
        if texts := [text for text in getattr(fleet, name) or () if text]:
            parts = (part.strip() for text in texts for part in (text.split(",") if name == "kind" else [text]))
            fields[name] = {"units": len(texts), "values": list(dict.fromkeys(parts))}
    return fields


def fleet_tables(fleet: Fleet) -> list[Table]:
    rows = [
        (
            name,
            f"{about['units']:,}",
            listed(tuple(about["values"]), 12) if "values" in about else _span(about["least"], about["most"]),
        )
        for name, about in fields_of(fleet).items()
    ]
    return [Table("Optional fields", ("field", "units", "values"), rows, (0, 2))] if rows else []


def model_tables(model: RiskModel, fleet: Fleet | None) -> list[Table]:
    """The groups' capacity and the units' rate factors are known only with a fleet."""
    hazards, tables = None if fleet is None else Hazards(fleet, model), []
    if model.groups:
        rows = [
            (
                group.name,
                f"{group.rate_per_year:g}",
                "" if hazards is None else show_mw(hazards.fleet.capacity_mw[hazards.members[place]].sum()),
                listed(group.members),
            )
            for place, group in enumerate(model.groups[:ROWS_SHOWN])
        ]
        headings = ("group", "trips a year", "capacity MW", "members")
        tables.append(Table("Groups", headings, rows, (0, 3), rows_left_out=len(model.groups) - len(rows)))
    if model.weather:
        rows = [
            (
                scenario.name,
                f"{scenario.probability:g}",
                "" if hazards is None else f"{np.count_nonzero(hazards.unit_factors[place] != 1):,}",
                _factors(scenario.rate_factor),
            )
            for place, scenario in enumerate(model.weather)
        ]
        tables.append(Table("Weather", ("scenario", "probability", "units affected", "rate factor"), rows, (0, 3)))
    return tables


def _span(least: float, most: float) -> str:
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"


def _factors(given: float | dict[str, float]) -> str:
    return listed(tuple(f"{key} x{own:g}" for key, own in given.items())) if isinstance(given, dict) else f"{given:g}"
