"""The electric part of a PyPSA network at one snapshot, as a Network."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.base.errors import bad
from spinrisk.io.formats.circuits import columns, warn_of, with_gaps
from spinrisk.io.formats.islands import Island
from spinrisk.io.formats.pypsa.branches import BASE_MVA, branch_rows
from spinrisk.io.formats.pypsa.components import Components
from spinrisk.io.formats.pypsa.links import link_rows
from spinrisk.io.formats.pypsa.selection import check_network, electric_buses, steps_of
from spinrisk.io.formats.pypsa.units import FILE, SOURCES, Units
from spinrisk.io.network.completion import Rates
from spinrisk.io.network.reader import NetworkReader
from spinrisk.io.tables.options import TableFormat
from spinrisk.model.network import Network, Rating
from spinrisk.model.network_parts import Branches, Buses, Links


def network_from_pypsa(
    network: Any,
    *,
    snapshot: Any = None,
    rating: Rating = "long",
    branch_failure_rate_per_year: Rates = None,
    branch_failure_rate_per_km_year: Rates = None,
    supplement: Any = None,
) -> Network:
    """The electric buses of a PyPSA network with their loads, and the lines, transformers and links between them.

    Parameters
    ----------
    network
        The `pypsa.Network`.
    snapshot
        The snapshot whose loads and limits are taken. It is needed if there are several.
    rating, branch_failure_rate_per_year, branch_failure_rate_per_km_year, supplement
        The rating to keep to, and the failure rates that PyPSA lacks: see `read_network`.

    Returns
    -------
    Network
        For a `RiskModel`. Pass it to `from_pypsa` as `on_network`, for the units of all islands.

    Examples
    --------
    >>> import pypsa
    >>> network = pypsa.Network()
    >>> _ = network.add("Bus", ["west", "east"], v_nom=220)
    >>> _ = network.add("Line", "tie", bus0="west", bus1="east", x=25, s_nom=250)
    >>> lines = sr.network_from_pypsa(network, branch_failure_rate_per_year=0.3).branches
    >>> lines.names, lines.normal_mw.tolist()
    (('tie',), [250.0])
    """
    check_network(network)
    step = steps_of(network, snapshot, needed_for="a Network").start or 0
    every = Components(network, "Bus")
    if not len(every):
        raise bad("network", "has no bus")
    electric = Island(frozenset(electric_buses(every, required=True)))
    buses = every[electric.holds(every.names)]
    warn_of(FILE, every[~electric.holds(every.names)].names, "the carrier is not electricity, so the bus is left out")
    branches = branch_rows(network, step, electric)
    links = link_rows(network, step, electric, taken={row["names"] for row in branches})
    sums = _Sums(buses.names)
    loads, shunts = Components(network, "Load"), Components(network, "ShuntImpedance")
    drawn = -loads.static("sign") * loads.exist()[step]
    load_mw, load_mvar = (sums.of(loads, np.nan_to_num(loads.series(s)[step]) * drawn) for s in ("p_set", "q_set"))
    siemens_to_mw = buses.static("v_nom") ** 2
    load_mw += sums.of(shunts, shunts.static("g") * -shunts.static("sign")) * siemens_to_mw
    load_mw += sums.at(links.loss_buses, links.loss_mw)
    load_mw -= _other_injections(network, step, electric, links.own_names, sums)
    x, y = buses.static("x"), buses.static("y")
    placed = bool(x.any() or y.any())
    read = Network(
        Buses(
            buses.names,
            load_mw,
            area=[area or None for area in buses.text("country")],
            x=with_gaps(x) if placed else None,
            y=with_gaps(y) if placed else None,
            load_mvar=load_mvar,
            shunt_mvar=sums.of(shunts, shunts.static("b")) * siemens_to_mw,
            **_voltage_control(network, step, buses, sums),
        ),
        Branches(**columns(branches)) if branches else None,
        Links(**columns(links.rows)) if links.rows else None,
        rating=rating,
        base_mva=BASE_MVA,
    )
    rates = branch_failure_rate_per_year, branch_failure_rate_per_km_year
    return NetworkReader(TableFormat(), None).complete(read, FILE, supplement, *rates)


class _Sums:
    """Adds up values by bus, and passes over any at other buses."""

    def __init__(self, buses: list[str]) -> None:
        self._places = {bus: place for place, bus in enumerate(buses)}

    def at(self, buses: list[str], values: Any) -> Floats:
        count = len(self._places)
        places = np.array([self._places.get(bus, count) for bus in buses], dtype=np.intp)
        return np.bincount(places, np.asarray(values, dtype=np.float64), count + 1)[:count].astype(np.float64)

    def of(self, parts: Components, values: Any) -> Floats:
        return self.at(parts.text("bus"), values)


def _other_injections(network: Any, step: int, electric: Island, links: set[str], sums: _Sums) -> Floats:
    """What the results bring to each bus by neither a unit nor a link of the Network, such as a heat pump's draw."""
    parts = Components(network, *SOURCES)
    parts = parts[~(parts.are("Link") & np.array([name in links for name in parts.names], dtype=bool))]
    units = Units(network, electric, links)
    total = -sums.at(units.buses, np.nan_to_num(units.loading[step]))
    ports = np.zeros(len(parts), dtype=int)
    for port in parts.ports:
        gain = -1 if port else parts.static("sign", 0)
        total += sums.at(parts.text(f"bus{port}"), np.nan_to_num(parts.over(0, f"p{port}")[step]) * gain)
        ports += electric.holds(parts.text(f"bus{port}"))
    warn_of(
        FILE,
        parts[ports > 1].names,
        "a Network has no such link between electric buses, so the flows are held as in the results and never fail",
    )
    known = set(units.places)
    draws = [place not in known for place in zip(parts.kinds, parts.names, strict=True)]
    warn_of(
        FILE,
        parts[np.array(draws, dtype=bool) & (ports == 1)].names,
        "what is drawn in the results is a fixed load" if units.solved else "there are no results, so no load is read",
    )
    return np.where(abs(total) > TIE_MW, total, 0.0)


def _voltage_control(network: Any, step: int, buses: Components, sums: _Sums) -> dict[str, Any]:
    """PyPSA has no reactive limits. Where no unit holds the voltage, the units give their q_set."""
    units = Components(network, "Generator", "StorageUnit", "Store")
    held = sums.of(units, [control in ("PV", "Slack") for control in units.text("control")]) > 0
    fixed = sums.of(units, np.nan_to_num(units.series("q_set")[step]) * units.static("sign"))
    mvar = with_gaps(np.where(held, np.nan, fixed))
    voltage = np.where(held, buses.series("v_mag_pu_set", 1)[step], np.nan)
    return {"voltage_pu": with_gaps(voltage), "min_mvar": mvar, "max_mvar": mvar}
