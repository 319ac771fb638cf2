"""Writes spinrisk's own table format: an ordinary CSV file with the fields of Fleet as its columns."""

from __future__ import annotations

import csv
import math
import os
from typing import Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.errors import InputError, Problem, bad
from spinrisk.base.files import atomic_path
from spinrisk.io.fleet.quantities import FORMAT_COLUMN, FORMAT_VERSIONS
from spinrisk.io.source import FilePath
from spinrisk.io.tables.cells.text import CONTROL, text_cell
from spinrisk.io.tables.writing import names_parquet, write_table
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fields import FIELDS, LABELS
from spinrisk.model.fleet import Fleet


def write_fleet(fleet: Fleet, path: FilePath) -> None:
    """Write a file from which `read_fleet` gives the same fleet.

    Parameters
    ----------
    fleet
        The `Fleet`.
    path
        The CSV file, or a Parquet one if its name ends in .parquet.

    Examples
    --------
    >>> sr.write_fleet(sr.cases.rts79(), "fleet.csv")
    >>> sr.read_fleet("fleet.csv") == sr.cases.rts79()
    True
    """
    write_columns(table_columns(checks.instance("fleet", fleet, Fleet)), path)


def write_dispatch(dispatch: Dispatch, path: FilePath) -> None:
    """Write a file from which `read_dispatch` gives the same dispatch.

    Parameters
    ----------
    dispatch
        The `Dispatch`. Its offline units follow the running ones.
    path
        The CSV file, or a Parquet one if its name ends in .parquet.

    Examples
    --------
    >>> sr.write_dispatch(sr.Dispatch(sr.Fleet([100, 100], 4), [90, 40]), "dispatch.csv")
    >>> sr.read_dispatch("dispatch.csv").loading_mw.tolist()
    [90.0, 40.0]
    """
    write_columns(table_columns(checks.instance("dispatch", dispatch, Dispatch)), path)


def table_columns(model: Fleet | Dispatch) -> dict[str, list[Any]]:
    """The columns that have a value for some unit. A gap is NaN, or None among cost curves and texts."""
    fleet, loading_mw, online = model._whole if isinstance(model, Dispatch) else (model, None, None)
    columns: dict[str, list[Any]] = {"name": list(fleet.names)}
    if loading_mw is not None:
        columns["loading_mw"] = loading_mw.tolist()
        columns["online"] = [True] * len(fleet) if online is None else online.tolist()
    for name in (*FIELDS, "responds"):
        if (values := getattr(fleet, name)) is not None and (values == values).any():
            columns[name] = values.tolist()
    if any(curve is not None for curve in fleet.cost_curve or ()):
        columns["cost_curve"] = [None if curve is None else curve.tolist() for curve in fleet.cost_curve or ()]
    return columns | {name: list(texts) for name in LABELS if any(texts := getattr(fleet, name) or ())}


def write_columns(columns: dict[str, list[Any]], path: FilePath) -> None:
    if not isinstance(path, (str, os.PathLike)):
        raise bad("path", f"must be a file's path, not a {type(path).__name__}")
    if os.fspath(path).lower().endswith((".xlsx", ".xls", ".json", ".m")):
        raise InputError(Problem("would be written as CSV: give it the extension .csv", os.fspath(path)))
    version = max(FORMAT_VERSIONS.get(name, 1) for name in columns)
    if names_parquet(path):
        write_table(
            path,
            {name: _typed(values) for name, values in columns.items()}
            | {FORMAT_COLUMN: np.full(len(columns["name"]), version)},
        )
        return
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    texts = [text for name in ("name", *LABELS) for text in columns.get(name, ()) if text]
    encoding = "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"
    with atomic_path(path) as draft, draft.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*columns, FORMAT_COLUMN])
        for row in zip(*columns.values(), strict=True):
            try:
                for name, value in zip(columns, row, strict=True):
                    if isinstance(value, str) and (control := CONTROL.search(value)):
                        raise csv.Error(f"its {name} holds the control character {control[0]!r}; rename it")
                cells = [*map(_cell, row), str(version)]
                if max(map(len, cells)) > csv.field_size_limit():
                    raise csv.Error("its name or its cost curve is too long for a cell")
                writer.writerow(cells)
            except (UnicodeError, csv.Error) as error:
                raise InputError(Problem(f"cannot be written: {error}", os.fspath(path), unit=row[0])) from None


def _typed(values: list[Any]) -> np.ndarray[Any, Any]:
    if isinstance(values[0], (bool, float)):
        return np.array(values)
    return np.array([_cell(value) if isinstance(value, list) else value for value in values], dtype=object)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return text_cell(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list):
        return " ".join(f"({_cell(mw)} {_cell(cost)})" for mw, cost in value)
    return "" if value is None or math.isnan(value) else repr(value).removesuffix(".0")
