"""The fields of a MATPOWER case that are written out as data, and what code in the file does to them."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import InputError, warn
from spinrisk.base.printing import some_of
from spinrisk.io.formats.matpower.matlab_text import Assignment, assignments, evaluate, matrix_rows, within_range
from spinrisk.io.source import Source
from spinrisk.io.tables.cells.numbers import CellError

LABELS = ("gen_name", "gentype", "genfuel")
ISOLATED = 4
SAVE = "load the case in MATPOWER and write it out with savecase"

_SUBJECTS = {"gen": "generator", "gencost": "generator", "bus": "bus", "branch": "branch", "dcline": "DC line"}
_READ = (*_SUBJECTS, *LABELS, "reserves.zones", "reserves.qty")
# These hold results, prices, labels, or limits on flows, none of which bears on a unit's margin on one bus.
_IDLE = re.compile(r"(areas?|baseMVA|dclinecost|if|order|reserves|softlims|x|mu|var|lin|nle|nli|raw|(bus|branch)_.*)")
# The columns that code may change, by name and by number. Distribution cases convert their units so.
_FREE = {
    "bus": {"PD", "QD", "BS", "BUS_AREA", "VM", "VA", "BASE_KV", "ZONE", "VMAX", "VMIN", "3", "4"}
    | {str(column) for column in range(6, 14)},
    "branch": {"BR_R", "BR_X", "BR_B", "RATE_A", "RATE_B", "RATE_C", "TAP", "SHIFT", "ANGMIN", "ANGMAX", "12", "13"}
    | {str(column) for column in range(3, 11)},
}
_FIELD = re.compile(r"(reserves\.\w+|\w*)\s*(.*)", re.DOTALL)
_COLUMNS = re.compile(r"\(.*,\s*(?:\[([\w\s,]+)\]|(\w+))\s*\)", re.DOTALL)
_GEN = re.compile(r"(?<![\w.])(\w+\.)?gen\b")


@dataclass
class Case:
    source: Source
    name: str = ""
    fields: dict[str, Assignment] = field(default_factory=dict)
    by_code: dict[str, int] = field(default_factory=dict)
    """The line at which code changes a label, the reserves, or PD."""
    load_factor: float = 1.0
    changed: dict[tuple[str, str], int] = field(default_factory=dict)
    """The line at which code changes a column of the buses or branches, by the name or number that the code uses."""
    unread: dict[str, Assignment] = field(default_factory=dict)
    """The last assignment to each of the other fields."""

    def matrix(
        self, name: str, columns: dict[str, int] | None = None, *, needed: int = 0, endless: Collection[str] = ()
    ) -> Floats:
        """Some columns, counted from 1, or all. Those beyond the `needed` are 0 where the rows are short.

        The `endless` ones may hold Inf.
        """
        rows: list[list[float]] = []
        width = None
        for line, entries in matrix_rows(self.fields[name]) if name in self.fields else ():
            width = width or max(len(entries), needed)
            if len(entries) != width:
                raise self.source.error(f"this row of {name} has {len(entries)} entries; it needs {width}", row=line)
            places = columns or {f"column {place}": place for place in range(1, width + 1)}
            rows.append(
                [self._number(entries, at, line, name, label, label in endless) for label, at in places.items()]
            )
        return np.array(rows) if rows else np.zeros((0, len(columns or ())))

    def _number(self, entries: list[str], place: int, line: int, name: str, label: str, endless: bool) -> float:
        try:
            value = within_range(evaluate(entries[place - 1])) if place <= len(entries) else 0.0
            if np.isnan(value) or (np.isinf(value) and not endless and name != "reserves.qty"):
                raise CellError(f"must be a finite number of ordinary size, not {entries[place - 1]}")
        except CellError as error:
            raise self.source.error(f"{label} of {name}: {error}", row=line) from None
        return value


def read_case(source: Source, encoding: str | None) -> Case:
    statements = [s._replace(target=s.target[:1000], value=s.value.strip()) for s in assignments(source, encoding)]
    case = Case(source, next((s.value for s in statements if s.target.startswith("function")), ""))
    statements = [s for s in statements if not s.target.startswith("function")]
    gens = [match[1] or "" for s in statements if (match := _GEN.match(s.target))]
    if not gens:
        raise source.error("is not a MATPOWER case: it has no matrix mpc.gen")
    # Version 1 of the format has plain variables in place of a struct.
    struct = max(gens, key=bool)
    unknown = []
    for statement in statements:
        target = statement.target
        if target.startswith(struct) and (match := _FIELD.match(target, len(struct))) and match[1]:
            name, index = match.groups()
            if name not in _READ:
                case.unread[name] = statement
            if name in _READ:
                _take(case, name, index, statement)
            elif name == "reserves":
                case.by_code[name] = statement.line
            elif struct and not _IDLE.fullmatch(name.partition(".")[0]) and re.match(r"\[\s*[^\s\]]", statement.value):
                unknown.append(struct + name)
        elif struct and case.fields and re.search(rf"(?:^|^\[(?:.*[\s,])?){struct[:-1]}\b", target):
            raise _by_code(source, "gen", statement)
        elif struct and (match := re.search(rf"(?<![\w.(]){re.escape(struct)}({'|'.join(_SUBJECTS)})\b", target)):
            raise _by_code(source, match[1], statement)
    if unknown:
        warn(f"{source.name}: any power or limit in {some_of(dict.fromkeys(unknown))} is not read")
    return case


def _take(case: Case, name: str, index: str, statement: Assignment) -> None:
    value = statement.value
    if name in LABELS:
        literal = value[:1] + value[-1:] in ("[]", "{}")
    elif name in _SUBJECTS:
        literal = value[:1] + value[-1:] == "[]" and not re.search(r"[\[\]{}']", value[1:-1])
    else:
        # A vector may be transposed, or one bare number.
        statement = statement._replace(value=value.removesuffix("'") if name == "reserves.qty" else value)
        literal = re.fullmatch(r"\[(?:[-+\d.eE\s,;]|[Ii]nf)*\]|[\d.]+", statement.value) is not None
    if literal and not index and name not in case.fields:
        case.fields[name] = statement
    elif name not in _SUBJECTS:
        case.by_code[name if name in LABELS else "reserves"] = statement.line
    else:
        match = _COLUMNS.fullmatch(index)
        columns = set(re.findall(r"\w+", match[1] or match[2])) if match else set()
        if not columns or not columns <= _FREE.get(name, set()) or re.fullmatch(r"\[\s*\]", value):
            raise _by_code(case.source, name, statement)
        case.changed |= {(name, column): statement.line for column in columns}
        if name == "bus" and columns & {"PD", "3"}:
            _scale_load(case, statement)


def _scale_load(case: Case, statement: Assignment) -> None:
    """Follows `mpc.bus(:, PD) = mpc.bus(:, PD) / 1e3`, and nothing harder."""
    target, value = ("".join(text.split()) for text in (statement.target, statement.value))
    factor = re.fullmatch(r"\.?([*/][\d.]+(?:[eE][-+]?\d+)?)", value.removeprefix(target))
    try:
        if not factor or "(:," not in target:
            raise CellError("is no plain scaling")
        if np.isinf(scale := within_range(case.load_factor * evaluate(f"1{factor[1]}"))):
            raise CellError("has no finite result")
        case.load_factor = scale
    except CellError:
        case.by_code["PD"] = statement.line


def _by_code(source: Source, name: str, statement: Assignment) -> InputError:
    return source.error(f"sets the {_SUBJECTS[name]} data by code, which is never run: {SAVE}", row=statement.line)
