"""Fleets and dispatches to and from pandas."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, overload

from spinrisk.base import checks
from spinrisk.base.errors import bad, import_extra
from spinrisk.io.fleet.completion import Additions, as_dispatch, complete, frame_table
from spinrisk.io.fleet.table import read_units
from spinrisk.io.fleet.writer import table_columns
from spinrisk.io.tables.frames import UNIT_NAMES, is_frame
from spinrisk.io.tables.options import TableFormat
from spinrisk.io.tables.summary_rows import suggests_summary
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.network import Network


@overload
def from_pandas(frame: Any, *, kind: Literal["fleet"] = "fleet", **options: Any) -> Fleet: ...
@overload
def from_pandas(frame: Any, *, kind: Literal["dispatch"], **options: Any) -> Dispatch: ...
def from_pandas(  # type: ignore[misc]
    frame: Any,
    *,
    kind: str = "fleet",
    supplement: Any = None,
    failure_rate_per_year: float | None = None,
    ramp_mw_per_min: float | str | None = None,
    response_probability: float | None = None,
    network: Network | None = None,
    columns: Mapping[str, str | None] | None = None,
    decimal: str | None = None,
) -> Fleet | Dispatch:
    """The units in a pandas frame. A frame of loadings over time goes to `read_schedule`.

    Parameters
    ----------
    frame
        A `pandas.DataFrame` with a row for each unit. Its columns are understood as in a file.
    kind
        "fleet" for all the units, or "dispatch" for those that are online, at their loadings.
    supplement, failure_rate_per_year, ramp_mw_per_min, response_probability
        The data that the source lacks: see `read_fleet`.
    network, columns, decimal
        A `Network` to check the buses against, what headings mean, and the decimal mark in text: see `read_fleet`.

    Returns
    -------
    Fleet or Dispatch
        As `kind` says.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Unit": ["coal", "gas"], "Pmax": [400, 250], "MTTF": [1095, 876]})
    >>> sr.from_pandas(frame).failure_rate_per_year.tolist()
    [8.0, 10.0]
    """
    checks.choice("kind", kind, ("fleet", "dispatch"))
    if not is_frame(frame):
        raise bad("frame", f"must be a pandas DataFrame, not a {type(frame).__name__}")
    table_format = TableFormat(decimal=decimal)
    additions = Additions(
        supplement, failure_rate_per_year, ramp_mw_per_min, columns, table_format, network, response_probability
    )
    draft = read_units(frame_table(frame, "the frame", table_format), additions.mapping, state=kind != "fleet")
    state = complete(draft, additions)
    return state.fleet if kind == "fleet" else as_dispatch(state, draft.file)


def to_pandas(model: Fleet | Dispatch) -> Any:
    """The units as a pandas frame, from which `from_pandas` gives them back.

    Parameters
    ----------
    model
        A `Fleet` or a `Dispatch`.

    Returns
    -------
    pandas.DataFrame
        A row for each unit, indexed by name, and a column for each field that is present.

    Examples
    --------
    >>> sr.to_pandas(sr.cases.rts79()).loc[["G1", "G5"], "capacity_mw"].tolist()
    [50.0, 400.0]
    """
    if not isinstance(model, (Fleet, Dispatch)):
        raise bad("model", f"must be a Fleet or a Dispatch, not a {type(model).__name__}")
    frame = import_extra("pandas", "pandas").DataFrame(table_columns(model)).set_index("name")
    if doubtful := [name for name in frame.index if suggests_summary(name)]:
        frame.attrs[UNIT_NAMES] = doubtful
    return frame
