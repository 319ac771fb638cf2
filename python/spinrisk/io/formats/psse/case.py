"""A PSS/E RAW case as powerio parses it, with the checks that powerio leaves to its caller."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import import_extra, warn
from spinrisk.io.source import Source

Record = dict[str, Any]

_END_OF_SECTION = re.compile(r"\s*0\s*(/.*)?")
_LABELS_ONLY = re.compile("PSS/E (OWNER|ZONE|INTER-AREA TRANSFER|MULTI-SECTION LINE) section")
_SECTIONS_NEEDED = 9
"""Those up to the DC lines."""


class RawCase:
    """`case["buses"]` is a list of records in powerio's stored form, which alone has circuits and lengths."""

    def __init__(self, source: Source, encoding: str | None) -> None:
        self.source, self.file = source, source.name
        with source.text(encoding) as file:
            self._lines = re.split(r"\r\n?|\n", file.read())
        self._sections = self._split()
        powerio = import_extra("powerio", "psse")
        try:
            module = powerio.parse("\n".join(self._lines).encode(), format="psse", name="case.raw")
            stored = json.loads(powerio.serialize(module).text, object_hook=_with_infinities)["value"]
        except powerio.PowerIOError as error:
            cause = str(error).rpartition("read error: ")[2]
            raise source.error(f"cannot be read as a PSS/E RAW case: {cause}", row=self._row_of(cause)) from None
        self._data: Record = stored["data"]
        self.base_mva = float(self._data["base_mva"])
        for finding in module.diagnostics:
            if finding.severity in ("error", "warning") and not _LABELS_ONLY.match(finding.message):
                warn(f"{self.file}: {re.sub(' is not modeled:.*', ' is left out', finding.message)}")
        if not self["buses"]:
            raise source.error("has no buses")

    def __getitem__(self, table: str) -> list[Record]:
        # A transformer with one winding out of service comes wrapped in a type of its own.
        return [record.get("value", record) for record in self._data.get(table) or ()]

    def properties(self, kind: str) -> dict[str, Record]:
        """The fields that have no place in a record, by its `uid`."""
        entries = (self._data.get("detailed_connectivity") or {}).get("component_metadata", ())
        return {
            entry["component"]["local_id"]: entry.get("properties", {})
            for entry in entries
            if entry["component"]["component_type"] == kind
        }

    def rows(self, buses: Sequence[int]) -> list[int | None]:
        """The lines of the last section whose records start with these buses, one each."""
        wanted = list(map(str, buses))
        for section in reversed(self._sections):
            if len(section) == len(wanted) and [self._first_field(line) for line in section] == wanted:
                return [*section]
        return [None] * len(wanted)

    def at_buses(self, table: str, key: str) -> Floats:
        """The sum at each bus, over the records in service."""
        places = {bus["id"]: place for place, bus in enumerate(self["buses"])}
        total = np.zeros(len(self["buses"]))
        for record in self[table]:
            total[places[record["bus"]]] += record[key] if record["in_service"] else 0
        return total

    def _first_field(self, line: int) -> str:
        return re.split(r"[\s,]", self._lines[line - 1].strip(), maxsplit=1)[0]

    def _split(self) -> list[list[int]]:
        """The line numbers in each section. powerio takes a file that is cut short, or a change case, as whole."""
        numbers = [number for number, line in enumerate(self._lines, 1) if not line.startswith("@!")]
        if numbers and self._first_field(numbers[0]) == "1":
            raise self.source.error("holds changes to another case (IC is 1): save the whole case", row=numbers[0])
        sections: list[list[int]] = [[]]
        for number in numbers[3:]:
            line = self._lines[number - 1]
            if line.strip().upper() == "Q":
                return sections
            if _END_OF_SECTION.fullmatch(line):
                sections.append([])
            elif line.strip():
                sections[-1].append(number)
        if len(sections) <= _SECTIONS_NEEDED:
            cause = "is not a whole PSS/E RAW case: it ends before its DC lines, with no Q. Is it cut short?"
            raise self.source.error(cause)
        return sections

    def _row_of(self, cause: str) -> int | None:
        """powerio quotes the entry that it cannot read, but not its line."""
        quoted = re.search(r'"([^"]+)"|unknown bus (\d+)|value (-\d+)', cause)
        if quoted is None:
            return None
        entry = re.compile(rf"(?<![^\s,]){re.escape(quoted[1] or quoted[2] or quoted[3])}(?![^\s,])")
        found = [number for number, line in enumerate(self._lines, 1) if entry.search(line)]
        return found[0] if len(found) == 1 else None


def _with_infinities(record: Record) -> Record:
    """JSON has no such numbers, so powerio spells them out."""
    return {
        key: float(v) if key != "name" and v in ("Infinity", "-Infinity", "NaN") else v for key, v in record.items()
    }


def column(records: Sequence[Record], key: str) -> Floats:
    return np.array([record.get(key) for record in records], dtype=np.float64)


def windings_in_service(transformer: Record) -> list[bool]:
    each = transformer["extras"].get("winding_in_service", [True] * 3)
    return [transformer["in_service"] and winding for winding in each]


def dc_line_name(line: Record) -> str:
    return str(line["extras"].get("psse_dc_name") or "").strip() or f"DC {line['from']}-{line['to']}"
