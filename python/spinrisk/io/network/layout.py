"""Which files of a folder, or sheets of a workbook, are a network's tables."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field

from spinrisk.base.errors import InputError, Problem, warn
from spinrisk.base.printing import some_of
from spinrisk.io.source import Source
from spinrisk.io.tables.cells.measures import squash

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".parquet")
_ROLES = {
    "buses": "bus|buses|busses|nodes?",
    "areas": "areas?|zones?|regions?",
    "lines": "branch|branches|(ac)?lines?|cables?",
    "transformers": "transformers?|trafos?",
    "links": "links?|ties?|tielines?|interconnectors?|dc(branch|branches|lines?|links?)|hvdc",
}
_SUGGESTIVE = re.compile("branch|line|cable|transformer|trafo|link|^tie|hvdc|switch|^loads?$|shunt")


@dataclass
class TableSet:
    """Each table as a path that `Source` opens."""

    place: str
    buses: str
    branches: list[str]
    transformers: list[str]
    """Those of `branches` that hold transformers."""
    links: list[str]
    others: list[str] = field(default_factory=list)
    """The names of the tables that are not read."""

    def name_the_rest(self) -> None:
        if doubtful := [name for name in self.others if _SUGGESTIVE.search(squash(_stem(name)))]:
            warn(
                f"{self.place}: {some_of(doubtful)} may be part of the network, but only tables named buses, branches, "
                "lines, transformers and links are read"
            )


def data_folder(folder: str) -> str:
    """RTS-GMLC keeps its tables one or two levels down."""
    inner = (os.path.join(folder, *steps) for steps in (["SourceData"], ["RTS_Data", "SourceData"]))
    return next(filter(os.path.isdir, inner), folder)


def in_folder(folder: str) -> TableSet:
    return _sort_out(folder, _table_files(data_folder(folder)), "file", ".csv")


def in_workbook(source: Source) -> TableSet:
    from spinrisk.io.tables.workbook import read_sheets

    if source.sheet is not None:
        raise source.error("names one sheet, but a network takes several: give the workbook's name alone")
    sheets = {name: f"{source.name}#{name}" for name, sheet in read_sheets(source, None).items() if sheet.rows}
    return _sort_out(source.name, sheets, "sheet", "")


def files_read_in(folder: str) -> list[str]:
    """The files that a reader of networks or fleets may open, given this folder. Of RTS-GMLC's, all."""
    inner = data_folder(folder)
    try:
        files = _table_files(inner)
    except InputError:
        return []
    return [path for name, path in files.items() if "gen.csv" in files or _role(name)]


def _table_files(folder: str) -> dict[str, str]:
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}", folder)) from None
    tables = (name for name in names if name.lower().endswith(_TABLES) and not name.startswith((".", "~$")))
    return {name: os.path.join(folder, name) for name in tables}


def _stem(name: str) -> str:
    return os.path.splitext(name)[0] if name.lower().endswith(_TABLES) else name


def _role(name: str) -> str | None:
    key = squash(_stem(name)).removesuffix("data")
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, key)), None)


def _sort_out(place: str, paths: dict[str, str], noun: str, suffix: str) -> TableSet:
    named = {role: [name for name in paths if _role(name) == role] for role in _ROLES}
    buses = named["buses"] or named["areas"]
    found = f"; it has {some_of(paths)}" if paths else ""
    if not buses:
        raise InputError(Problem(f"has no {noun} named buses{suffix} or areas{suffix}{found}", place))
    connections = [*named["lines"], *named["transformers"], *named["links"]]
    if not connections:
        raise InputError(Problem(f"has no {noun} named branches{suffix}, links{suffix} or ties{suffix}{found}", place))
    # The same table saved twice would double every line.
    stems = [squash(_stem(name)).removesuffix("es").removesuffix("s").removesuffix("e") for name in connections]
    twins = (
        buses if len(buses) > 1 else [n for n, stem in zip(connections, stems, strict=True) if stems.count(stem) > 1]
    )
    if twins:
        raise InputError(Problem(f"has {some_of(twins)}, which may be the same table: keep one", place))
    lines, transformers, links = ([paths[name] for name in named[role]] for role in ("lines", "transformers", "links"))
    others = [name for name in paths if name not in (*buses, *connections)]
    return TableSet(place, paths[buses[0]], lines + transformers, transformers, links, others)
