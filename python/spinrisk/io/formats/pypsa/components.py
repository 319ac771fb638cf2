"""The attributes of PyPSA's components as arrays, whether they are static, time series or piecewise."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from spinrisk.base.checks import Flags, Floats


class Components:
    """The active components of some kinds, one kind after another. A kind that this PyPSA lacks has none."""

    def __init__(self, network: Any, *kinds: str, inactive: bool = False) -> None:
        self.network = network
        # network.generators and the like mean another thing under PyPSA's option new_components_api.
        tables = [network.components[kind] for kind in kinds if kind in network.all_components]
        self._parts = [
            (c, c.static[c.static["active"].astype(bool)] if "active" in c.static and not inactive else c.static)
            for c in tables
        ]

    def __len__(self) -> int:
        return sum(len(static) for _, static in self._parts)

    def __getitem__(self, kept: Flags) -> Components:
        subset = copy.copy(self)
        subset._parts = [(table, static[kept[part]]) for table, static, part in self._each()]
        return subset

    @property
    def names(self) -> list[str]:
        return [str(name) for _, static in self._parts for name in static.index]

    @property
    def kinds(self) -> list[str]:
        return [table.name for table, static in self._parts for _ in static.index]

    @property
    def ports(self) -> list[str]:
        """What follows 'bus' in the attributes that name a bus: '' for a generator, '0', '1' and so on for a link."""
        found = (re.fullmatch(r"bus(\d*)", str(column)) for _, static in self._parts for column in static.columns)
        return sorted({match[1] for match in found if match})

    def unique_names(self, taken: Iterable[str] = ()) -> list[str]:
        """PyPSA's names are unique only within a kind, so one that is taken gets its kind in front."""
        seen, names = set(taken), []
        for name, kind in zip(self.names, self.kinds, strict=True):
            names.append(f"{kind} {name}" if name in seen else name)
            seen.add(name)
        return names

    def are(self, kind: str) -> Flags:
        return np.array([own == kind for own in self.kinds], dtype=bool)

    def text(self, attribute: str) -> list[str]:
        values = (value for _, static in self._parts for value in static.get(attribute, [""] * len(static)))
        return [value if isinstance(value, str) else "" for value in values]

    def static(self, attribute: str, default: float = np.nan) -> Floats:
        parts = [static.get(attribute, [default] * len(static)) for _, static in self._parts]
        return np.concatenate([np.asarray(part, dtype=np.float64) for part in parts])

    def series(self, attribute: str, default: float = np.nan) -> Floats:
        """Snapshots x components, from the time series where there is one and else from the static value."""
        return self.over(self.static(attribute, default), attribute)

    def over(self, fallback: Any, attribute: str) -> Floats:
        """Snapshots x components, from the time series where there is one and else from `fallback`."""
        snapshots = self.network.snapshots
        values = np.full((len(snapshots), len(self)), fallback, dtype=np.float64)
        for table, static, part in self._each():
            series = table.dynamic.get(attribute)
            if series is not None and len(names := series.columns.intersection(static.index)):
                given = series[names].reindex(snapshots).to_numpy(dtype=np.float64)
                values[:, part.start + static.index.get_indexer(names)] = given
        return values

    def breakpoints(self, attribute: str) -> Iterator[tuple[int, Floats, Floats]]:
        """For each component on which the attribute is piecewise: its place, the shares of p_nom, and the values."""
        for table, static, part in self._each():
            curves = getattr(table, "piecewise", {}).get(attribute)
            if curves is None or curves.empty:
                continue
            for name in curves.columns.unique(0).intersection(static.index):
                if len(points := curves[name].dropna()):
                    shares, values = points.drop(columns=attribute).to_numpy()[:, 0], points[attribute].to_numpy()
                    yield part.start + static.index.get_loc(name), shares, values

    def default(self, attribute: str) -> Any:
        return self._parts[0][0].defaults["default"].get(attribute)

    def changed(self, known: re.Pattern[str]) -> Iterator[tuple[str, Flags]]:
        """Each input that PyPSA defines and `known` does not match, and where it is not at its default."""
        for table, static, part in self._each():
            inputs = table.defaults[table.defaults["status"].str.startswith("Input")]["default"]
            for attribute, default in inputs.items():
                if attribute in static and not known.fullmatch(attribute):
                    found, column = np.zeros(len(self), dtype=bool), static[attribute]
                    found[part] = (column != default) & column.notna()
                    found[part] |= static.index.isin(getattr(table.dynamic.get(attribute), "columns", []))
                    yield attribute, found

    def exist(self) -> Flags:
        """Snapshots x components: false in an investment period before it is built or after its lifetime."""
        snapshots = self.network.snapshots
        if snapshots.nlevels == 1:
            return np.ones((len(snapshots), len(self)), dtype=bool)
        age = np.asarray(snapshots.get_level_values(0))[:, None] - self.static("build_year", 0)
        return np.asarray((age >= 0) & (age < self.static("lifetime", np.inf)))

    def nominal(self, attribute: str, optimised: bool) -> Floats:
        """p_nom or s_nom, as the optimiser left it if it has run. Without one, there is no limit."""
        extended = (self.static(f"{attribute}_extendable", 0) == 1) & optimised
        return np.where(extended, self.static(f"{attribute}_opt"), self.static(attribute, np.inf))

    def _each(self) -> Iterator[tuple[Any, Any, slice]]:
        start = 0
        for table, static in self._parts:
            yield table, static, slice(start, start + len(static))
            start += len(static)
