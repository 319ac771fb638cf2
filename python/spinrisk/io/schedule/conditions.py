"""Reads what changes over a study besides the loadings."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import InputError, Problem, Problems, warn
from spinrisk.base.printing import shown, some_of
from spinrisk.io.schedule.series import SeriesTable
from spinrisk.io.tables.cells.measures import MW, Unit, squash, unit
from spinrisk.io.tables.column_map import ColumnMap, renamed
from spinrisk.io.tables.frames import FrameRows, is_frame
from spinrisk.io.tables.table import InputTable, TableFormat, read_table
from spinrisk.model.common_causes import EVERYTHING_ELSE
from spinrisk.model.conditions import Conditions

_SCALE = re.compile(
    r"(.*?)(?:(?<![ _])[ _]*(?:[(\[]\s*(?:°|deg\.? ?)?([CFK])\s*[)\]]|(?:°|deg ?)([CF]))|_([CF]))", re.I
)
_TEMPERATURE = ("temperature", "temp")
_FOR_ALL = ("all", "factor", "ratefactor", *_TEMPERATURE)
_ERROR_NAMES = dict.fromkeys(("sd", "std", "sigma", "standarddeviation"), "sd_mw")
_ERROR_NAMES |= {"mean": "mean_mw", "bias": "mean_mw", "scale": "scale"}


def read_conditions(
    *,
    available_mw: Any = None,
    energy_mwh: Any = None,
    rate_factor: Any = None,
    temperature: Any = None,
    temperature_factors: Any = None,
    forecast_error: Any = None,
    storage_mwh: Mapping[str, float] | float | None = None,
    charge_efficiency: Mapping[str, float] | float | None = None,
    columns: Mapping[str, str | None] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> Conditions:
    r"""Read what changes over a study besides the loadings.

    Each table is a path or a pandas frame. One over time is wide (the time, then a column for each name) or long
    (time, name, value). An unreadable value spoils only its step. `Conditions` says what each input does.

    Parameters
    ----------
    available_mw
        The MW that each unit could give. It may be a list of tables, such as one for wind and one for sun.
    energy_mwh
        The MWh that each store holds.
    rate_factor
        Factors on the failure rates, by name, kind or area. A column headed "all" is for everything else.
    temperature, temperature_factors
        Temperatures by name, kind or area; and a table with a column of temperatures on the same scale, and one of
        rate factors for each kind. The second may be a mapping, as in `Conditions`.
    forecast_error
        A table with any of the columns `sd_mw`, `mean_mw` and `scale`.
    storage_mwh, charge_efficiency
        The most MWh that a store holds, and the share of its intake that it gives back: one figure, or one by name.
    columns
        Maps headings in all of the tables to new ones, or to None to drop them.
    encoding, delimiter, decimal, date_order, sheet
        How the files are written, where they do not show that themselves: see `read_fleet`.

    Returns
    -------
    Conditions
        For `study` or `plan`.

    Examples
    --------
    A storm in the second hour makes every trip ten times as likely.

    >>> from pathlib import Path
    >>> _ = Path("storm.csv").write_text("time,all\n2030-01-15 06:00,1\n2030-01-15 07:00,10\n")
    >>> fleet = sr.Fleet([100], 8.76, ramp_mw_per_min=5)
    >>> schedule = sr.Schedule.from_arrays(fleet, [[80], [80]], time=["2030-01-15 06:00", "2030-01-15 07:00"])
    >>> study = sr.study(schedule, conditions=sr.read_conditions(rate_factor="storm.csv"))
    >>> study.steps["cgrr"].round(4).tolist()
    [0.001, 0.01]
    """
    table_format, mapping = TableFormat(encoding, delimiter, decimal, date_order, sheet), ColumnMap(columns)
    several = list(available_mw) if isinstance(available_mw, (list, tuple)) else [available_mw]
    scales: dict[str, str] = {}

    def unscaled(heading: str) -> str:
        if found := _SCALE.fullmatch(heading):
            scales[next(filter(None, found.groups()[1:])).upper()] = heading
        return found[1] if found else heading

    def read(field: str, table: Any, measure: Unit | None, key_of: Callable[[str], str] = str) -> Any:
        if table is None:
            return None
        opened = SeriesTable(field, table, table_format, mapping, measure)
        for heading in opened.headings if field == "temperature" else ():
            unscaled(heading)
        return opened.series(key_of)

    curves = temperature_factors
    if curves is not None and not isinstance(curves, Mapping):
        curves = _read_curves(curves, table_format, mapping, unscaled)
    conditions = Conditions(
        available_mw=[read("available_mw", table, MW) for table in several if table is not None] or None,
        energy_mwh=read("energy_mwh", energy_mwh, unit("MWh")),
        rate_factor=read("rate_factor", rate_factor, None, _key),
        temperature=read("temperature", temperature, None, lambda heading: _key(unscaled(heading))),
        temperature_factors=curves,
        forecast_error=read("forecast_error", forecast_error, MW, lambda name: _ERROR_NAMES.get(squash(name), name)),
        storage_mwh=storage_mwh,
        charge_efficiency=charge_efficiency,
    )
    if len(scales) > 1:
        cause = f"the headings {some_of(scales.values())} are on different scales; give all on one"
        raise InputError(Problem(cause, field="temperature"))
    if mapping.unused():
        warn(f"the conditions have no column headed {some_of(mapping.unused())} to rename or drop")
    tables = (*several, energy_mwh, rate_factor, temperature, temperature_factors, forecast_error)
    conditions._set(_paths=tuple(os.path.abspath(table) for table in tables if isinstance(table, (str, os.PathLike))))
    return conditions


def _key(heading: str) -> str:
    return EVERYTHING_ELSE if squash(heading) in _FOR_ALL else heading


def _read_curves(
    table: Any, table_format: TableFormat, mapping: ColumnMap, unscaled: Callable[[str], str]
) -> dict[str, Floats]:
    """A blank cell is no point, so each kind may have temperatures of its own."""

    def is_temperature(heading: str) -> bool:
        return squash(heading).startswith(_TEMPERATURE) and squash(unscaled(heading)) in _TEMPERATURE

    if is_frame(table):
        read = InputTable(FrameRows(table, "the temperature_factors frame", table_format, index_heading=None))
    else:
        read = read_table(table, table_format, known=lambda heading: is_temperature(heading) or heading in mapping)
    headings = {column: heading for column, heading in enumerate(renamed(read.headings, mapping)) if heading}
    found = [column for column, heading in headings.items() if is_temperature(heading)]
    if len(found) != 1 or len(headings) < 2:
        raise InputError(Problem("needs one column headed temperature, and one of factors for each kind", read.file))
    problems, curves = Problems(read.file), {}
    degrees = read.numbers(found[0], problems, required=True)
    for column in (column for column in headings if column != found[0]):
        if (key := _key(headings[column])) in curves:
            problems.add(f"has two columns for {shown(key)}")
        factors = read.numbers(column, problems)
        curves[key] = np.column_stack([degrees, factors])[~np.isnan(factors)]
    problems.raise_any()
    return curves
