"""Margins, and linear demands on them, in the linopy model that PyPSA has made."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinrisk.base.checks import Floats, Indices
from spinrisk.base.errors import import_extra
from spinrisk.io.formats.pypsa.components import Components
from spinrisk.io.formats.pypsa.units import Units

NO_VARIABLE = -1
SPINNING_MW = 0.01
"""A generator with no status is online only while it is loaded, so one that holds all its margin gives this much."""


class ModelRows:
    """Tables are snapshots x units, of the labels of linopy's variables. `reach_mw` is 0 for a unit with no margin."""

    def __init__(self, network: Any, units: Units, capacity_mw: Floats, reach_mw: Floats) -> None:
        self._network, self._model, self._places, self._count = network, network.model, units.places, 0
        power, self.status, size = self._labels("p_dispatch", "p"), self._labels("status"), self._labels("p_nom")
        self.output, self.margin = self.variables("output", power.shape), self.variables("margin", power.shape)
        self.reserve = self.variables("reserve", power.shape[:1])
        has_status, grows = self.status != NO_VARIABLE, size != NO_VARIABLE
        generators = Components(network, "Generator")
        tops = dict(zip(generators.names, generators.series("p_max_pu", 1).T, strict=True))
        top = np.column_stack([tops.get(name, np.ones(len(power))) for _, name in self._places]) * units.gain
        holds, given = np.tile(reach_mw > 0, (len(power), 1)), (units.gain, power)
        self._each(np.ones_like(holds), [given, (-1.0, self.output)], 0.0)
        self._each(np.ones_like(holds), [(1.0, self.margin), (-reach_mw, self.status)], reach_mw * ~has_status)
        within = [given, (1.0, self.margin)]
        self._each(holds & ~grows, [*within, (-capacity_mw, self.status)], capacity_mw * ~has_status)
        self._each(holds & grows, [*within, (-top, size)], 0.0)
        self._each(holds & ~has_status, [(SPINNING_MW, self.margin), (-reach_mw * units.gain, power)], 0.0)
        labels = np.column_stack([self.reserve, self.margin])
        self.at_most(np.append(1.0, -np.ones(len(reach_mw))) + 0 * labels, labels, np.zeros(len(labels)))

    def variables(self, name: str, shape: tuple[int, ...]) -> Indices:
        xarray, dims = import_extra("xarray", "pypsa"), ("spinrisk_step", "spinrisk_unit")[: len(shape)]
        lower = xarray.DataArray(np.zeros(shape), coords=dict(zip(dims, map(np.arange, shape), strict=True)), dims=dims)
        # PyPSA 0.35 takes whatever comes before a hyphen in a name for one of its components.
        return np.asarray(self._model.add_variables(lower=lower, name=f"spinrisk_{name}").labels.to_numpy())

    def charge(self, name: str, cost: float) -> None:
        added = cost * self._model.variables[f"spinrisk_{name}"].sum()
        self._model.add_objective(self._model.objective.expression + added, overwrite=True)

    def at_most(self, factors: Floats, labels: Indices, most: Floats) -> None:
        """A constraint for each row of the tables."""
        if not len(most):
            return
        xarray, linopy = import_extra("xarray", "pypsa"), import_extra("linopy", "pypsa")
        self._count += 1
        rows, labels = f"spinrisk_row_{self._count}", np.where(factors == 0, NO_VARIABLE, labels)
        dims, coords = (rows, "_term"), {rows: np.arange(len(most))}
        terms = xarray.Dataset({"coeffs": (dims, factors), "vars": (dims, labels)}, coords)
        limit = xarray.DataArray(most, coords, rows)
        self._model.add_constraints(
            linopy.LinearExpression(terms, self._model) <= limit, name=f"spinrisk_{self._count}"
        )

    def _each(self, where: Any, terms: list[tuple[Any, Indices]], most: Any) -> None:
        factors = np.column_stack([np.broadcast_to(factor, where.shape)[where] for factor, _ in terms])
        labels = np.column_stack([own[where] for _, own in terms])
        self.at_most(factors.astype(np.float64), labels, np.broadcast_to(most, where.shape)[where].astype(np.float64))

    def _labels(self, *attributes: str) -> Indices:
        """Of the first of these variables that each unit has."""
        table = np.full((len(self._network.snapshots), len(self._places)), NO_VARIABLE, dtype=np.intp)
        for kind in dict.fromkeys(kind for kind, _ in self._places):
            for key in [key for own in attributes if (key := f"{kind}-{own}") in self._model.variables][:1]:
                labels = self._model.variables[key].labels
                (named,) = (dim for dim in labels.dims if dim != "snapshot")
                columns = dict(
                    zip(map(str, labels[named].to_numpy()), labels.transpose(named, ...).to_numpy(), strict=True)
                )
                for place, (own, name) in enumerate(self._places):
                    if own == kind and name in columns:
                        table[:, place] = columns[name]
        return table
