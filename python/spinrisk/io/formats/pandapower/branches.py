"""The lines, transformers, impedances and bus-bus switches of a pandapower network, as branches."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.io.formats.circuits import Row, circuits, warn_of
from spinrisk.io.formats.pandapower import tables
from spinrisk.io.formats.pandapower.tables import CONNECTIONS, FILE, column, in_service
from spinrisk.model.network_parts import LEAST_RATING_MW

_SIDES = ("hv", "mv", "lv")
_NO_LIMIT_MVA = 99_999
"""What pandapower's converters write for a branch with no rating."""
_SWITCH_R_OVER_X = 2
"""The default of runpp and rundcpp."""


def star_point(transformer: str) -> str:
    return f"{transformer} star"


class BranchRows:
    """`rows` has every branch, in service or not. `used` are the buses at which a unit or a load takes or gives MW."""

    def __init__(self, net: Any, per_unit: dict[str, Floats], used: Collection[str]) -> None:
        self._net, self._buses, self._names = net, tables.bus_names(net), tables.names(net, CONNECTIONS)
        opened = net.switch[column(net.switch, "closed", 1) == 0]
        self._open = set(zip(opened["et"], opened["element"], opened["bus"], strict=True))
        lines, transformers = list(self._lines()), list(self._transformers())
        windings = [list(self._windings(side)) for side in _SIDES]
        rows = [*lines, *transformers, *(row for side in windings for row in side), *self._impedances()]
        for field, values in per_unit.items():
            for row, value in zip(rows, values.tolist(), strict=True):
                row[field] = value
        warn_of(FILE, (r["names"] for r in rows if r["in_service"] and np.isnan(r["normal_mw"])), "there is no rating")
        rows += self._switches()
        self._fail_as_one(windings, rows, used)
        self.rows = [circuit for row in rows for circuit in circuits(row, int(row.pop("parallel", 1)))]

    def _rows(self, table: str, start: str, end: str, closed: Flags, /, **fields: Any) -> Iterator[Row]:
        frame = self._net[table]
        for place, (index, first, second) in enumerate(zip(frame.index, frame[start], frame[end], strict=True)):
            row = {"names": self._names[table, index], "from_bus": self._buses[first], "to_bus": self._buses[second]}
            yield row | {"in_service": bool(closed[place])} | {key: values[place] for key, values in fields.items()}

    def _closed(self, table: str, switch_type: str, *ends: str) -> Flags:
        frame, closed = self._net[table], np.ones(len(self._net[table]), dtype=bool)
        for end in ends:
            opened = [(switch_type, index, bus) in self._open for index, bus in frame[end].items()]
            closed &= in_service(self._net, table, end) & ~np.array(opened, dtype=bool)
        return closed

    def _kv(self, table: str, *ends: str) -> list[Floats]:
        return [column(self._net.bus.reindex(self._net[table][end]), "vn_kv") for end in ends]

    def _kinds(self, noun: str, table: str, *ends: str) -> list[str]:
        return [f"{'/'.join(f'{kv:g}' for kv in own)} kV {noun}" for own in zip(*self._kv(table, *ends), strict=True)]

    def _lines(self) -> Iterator[Row]:
        frame, ends = self._net.line, ("from_bus", "to_bus")
        thermal = np.sqrt(3) * self._kv("line", "from_bus")[0] * column(frame, "max_i_ka")
        cables = [tables.text(label) == "cs" for label in frame.get("type", [None] * len(frame))]
        kinds = np.where(cables, self._kinds("cable", "line", "from_bus"), self._kinds("line", "line", "from_bus"))
        closed, length = self._closed("line", "l", *ends), column(frame, "length_km")
        return self._rows("line", *ends, closed, kind=kinds.tolist(), length_km=length, **_ratings(frame, thermal))

    def _transformers(self) -> Iterator[Row]:
        frame, ends = self._net.trafo, ("hv_bus", "lv_bus")
        kinds, ratings = self._kinds("transformer", "trafo", *ends), _ratings(frame, column(frame, "sn_mva"))
        return self._rows("trafo", *ends, self._closed("trafo", "t", *ends), kind=kinds, **ratings)

    def _windings(self, side: str) -> Iterator[Row]:
        frame, end = self._net.trafo3w, f"{side}_bus"
        kinds = self._kinds("transformer", "trafo3w", *(f"{each}_bus" for each in _SIDES))
        ratings = _ratings(frame, column(frame, f"sn_{side}_mva"))
        for row in self._rows("trafo3w", end, end, self._closed("trafo3w", "t3", end), kind=kinds, **ratings):
            name = row["names"]
            yield row | {"names": f"{name} {side}", "to_bus" if side == "hv" else "from_bus": star_point(name)}

    def _impedances(self) -> Iterator[Row]:
        frame, ends = self._net.impedance, ("from_bus", "to_bus")
        closed = self._closed("impedance", "", *ends)
        pairs = [("rft_pu", "rtf_pu"), ("xft_pu", "xtf_pu"), ("bf_pu", "bt_pu")]
        uneven = np.any([column(frame, there, 0) != column(frame, back, 0) for there, back in pairs], axis=0)
        names = [self._names["impedance", index] for index in frame.index[closed & uneven]]
        warn_of(FILE, names, "the impedance differs by direction, and that from `from_bus` is used")
        ratings = _ratings(frame, column(frame, "sn_mva"))
        return self._rows("impedance", *ends, closed, kind=["impedance"] * len(frame), **ratings)

    def _switches(self) -> list[Row]:
        net, rows, unrated = self._net, [], []
        frame = net.switch[net.switch["et"] == "b"]
        ends = [net.bus.reindex(frame[end]) for end in ("bus", "element")]
        closed = np.all([column(frame, "closed", 1), *(column(end, "in_service", 0) for end in ends)], axis=0)
        kv = column(ends[0], "vn_kv")
        reactance = column(frame, "z_ohm", 0).clip(0) * net.sn_mva / kv**2 / np.hypot(1, _SWITCH_R_OVER_X)
        rating = np.sqrt(3) * kv * column(frame, "in_ka")
        for place, (index, start, end) in enumerate(zip(frame.index, frame["bus"], frame["element"], strict=True)):
            name, rated = self._names["switch", index], rating[place] >= LEAST_RATING_MW
            if rated and closed[place] and reactance[place] == 0:
                unrated.append(name)
            rows.append(
                {
                    "names": name,
                    "from_bus": self._buses[start],
                    "to_bus": self._buses[end],
                    "in_service": bool(closed[place]),
                    "reactance_pu": reactance[place],
                    "resistance_pu": reactance[place] * _SWITCH_R_OVER_X,
                    "charging_pu": 0.0,
                    "normal_mw": rating[place] if rated and reactance[place] > 0 else np.nan,
                    "kind": "switch",
                    "failure_rate_per_year": 0.0,
                }
            )
        others = net.switch[(net.switch["et"] != "b") & (column(net.switch, "in_ka") > 0)]
        unrated += [self._names["switch", index] for index in others.index]
        warn_of(FILE, unrated, "in_ka is no limit: only a bus-bus switch with a z_ohm has a flow of its own")
        return rows

    def _fail_as_one(self, windings: list[list[Row]], rows: list[Row], used: Collection[str]) -> None:
        """With power on two sides only, the outage of one winding is that of the transformer. With three, none is."""
        degree = Counter(row[end] for row in rows if row["in_service"] for end in ("from_bus", "to_bus"))
        inexact = []
        for index, own in zip(self._net.trafo3w.index, zip(*windings, strict=True), strict=True):
            buses = [own[0]["from_bus"], own[1]["to_bus"], own[2]["to_bus"]]
            closed = [(row, bus) for row, bus in zip(own, buses, strict=True) if row["in_service"]]
            live = [row for row, bus in closed if bus in used or degree[bus] > 1]
            if len(live) == len(_SIDES):
                inexact.append(self._names["trafo3w", index])
                continue
            for row, _ in closed:
                if row is not (live[0] if live else closed[0][0]):
                    row["failure_rate_per_year"] = 0.0
        warn_of(
            FILE,
            inexact,
            "the three windings cannot fail together. Each fails alone at the transformer's rate, which counts a trip "
            "up to three times, and misses a failure that needs all three out. To trip them as one, give them a "
            "rate of 0 and make them the members of an OutageGroup",
        )


def _ratings(frame: Any, thermal_mva: Floats) -> dict[str, Floats]:
    """As pandapower's OPF and contingency analysis take them. To its OPF, 0 means no limit."""
    parallel = column(frame, "parallel", 1)
    whole = np.where(thermal_mva < _NO_LIMIT_MVA, thermal_mva, np.nan) * column(frame, "df", 1) * parallel
    normal, after_outage = column(frame, "max_loading_percent", 0), column(frame, "max_loading_percent_nminus1")
    ratings = {"normal_mw": whole * np.where(normal > 0, normal, 100) / 100, "long_mw": whole * after_outage / 100}
    usable = {
        key: np.where((mw > 0) & np.isfinite(mw), mw.clip(LEAST_RATING_MW), np.nan) for key, mw in ratings.items()
    }
    return usable | {"parallel": parallel}
