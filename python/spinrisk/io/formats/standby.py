"""The TOML file of standby units and interruptible loads."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from spinrisk.base.errors import InputError, Problems
from spinrisk.io.formats.toml import read_toml, unknown_key
from spinrisk.io.source import FilePath, Source
from spinrisk.model.standby import InterruptibleLoad, Standby, StandbyUnit

VERSION = 1

_MAX_BYTES = 1_000_000
_UNIT = {"name": "?", "capacity_mw": 0, "ready_min": 0, "rates_per_h": {"2>1": 1}}
# For each section: its maker, its required keys, and its optional ones. A missing key is given the value shown,
# only so that the entry's other keys are still checked.
_SECTIONS: dict[str, tuple[Callable[..., Standby], dict[str, Any], tuple[str, ...]]] = {
    "rapid_start": (partial(StandbyUnit, kind="rapid_start"), _UNIT, ("ramp_mw_per_min",)),
    "hot_reserve": (partial(StandbyUnit, kind="hot_reserve"), _UNIT, ("ramp_mw_per_min",)),
    "interruptible_load": (InterruptibleLoad, {"name": "?", "load_mw": 0, "ready_min": 0}, ()),
}


def read_standby(path: FilePath) -> tuple[StandbyUnit | InterruptibleLoad, ...]:
    r"""Read standby units and interruptible loads.

    Parameters
    ----------
    path
        A TOML file with `version = 1`, and any number of `[[rapid_start]]`, `[[hot_reserve]]` and
        `[[interruptible_load]]` tables. Their keys are the parameters of `StandbyUnit`, less `kind`, and of
        `InterruptibleLoad`.

    Returns
    -------
    tuple of StandbyUnit or InterruptibleLoad
        For `standby=`.

    Examples
    --------
    >>> from pathlib import Path
    >>> text = 'version = 1\n[[interruptible_load]]\nname = "smelter"\nload_mw = 15\nready_min = 10\n'
    >>> _ = Path("standby.toml").write_text(text)
    >>> [(load.name, load.load_mw) for load in sr.read_standby("standby.toml")]
    [('smelter', 15.0)]
    """
    source = Source(path)
    problems = Problems(source.name)
    document = read_toml(source, VERSION, _MAX_BYTES, problems)
    items: list[Standby] = []
    names: set[str] = set()
    for section, entries in document.items():
        if section not in _SECTIONS:
            problems.add(unknown_key(section, [*_SECTIONS]), field=section)
        elif not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            problems.add(f"must be written [[{section}]], once for each entry", field=section)
        else:
            for place, entry in enumerate(entries, 1):
                items += _read_entry(section, place, entry, names, problems)
    problems.raise_any()
    return tuple(items)


def _read_entry(section: str, place: int, entry: dict[str, Any], names: set[str], problems: Problems) -> list[Standby]:
    make, required, optional = _SECTIONS[section]
    name = entry.get("name")
    label = name if isinstance(name, str) and name.strip() else f"{section} {place}"
    known = [*required, *optional]
    for key in entry:
        if key not in known:
            problems.add(unknown_key(key, known), unit=label, field=key)
    for key in required:
        if key not in entry:
            problems.add("is missing", unit=label, field=key)
    if label in names:
        problems.add("duplicate name", unit=label, field="name")
    names.add(label)
    try:
        return [make(**required | {key: entry[key] for key in known if key in entry})]
    except InputError as error:
        for problem in error.problems:
            problems.add(problem.message, unit=label, field=problem.field)
        return []
