"""The units of a PyPSA network, as a fleet, a dispatch or a schedule."""

from __future__ import annotations

from typing import Any, Literal, overload

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.base.errors import bad, warn
from spinrisk.base.printing import some_of
from spinrisk.io.fleet.completion import Additions, FleetState, as_dispatch, complete
from spinrisk.io.formats.islands import CHOOSE, Island, find_island, island_of, name_injections
from spinrisk.io.formats.pypsa.components import Components
from spinrisk.io.formats.pypsa.selection import check_network, electric_buses, steps_of
from spinrisk.io.formats.pypsa.units import FILE, SOURCES, Units, is_optimised
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.network import Network
from spinrisk.model.schedule import Schedule

_SOLVER_SLACK = 1e-3
"""The share of the load by which the results may miss it."""


@overload
def from_pypsa(network: Any, *, kind: Literal["fleet"] = "fleet", **options: Any) -> Fleet: ...
@overload
def from_pypsa(network: Any, *, kind: Literal["dispatch"], **options: Any) -> Dispatch: ...
@overload
def from_pypsa(network: Any, *, kind: Literal["schedule"], **options: Any) -> Schedule: ...
def from_pypsa(  # type: ignore[misc]
    network: Any,
    *,
    kind: str = "fleet",
    snapshot: Any = None,
    buses: Any = None,
    on_network: Network | None = None,
    supplement: Any = None,
    failure_rate_per_year: float | None = None,
    ramp_mw_per_min: float | str | None = None,
    response_probability: float | None = None,
) -> Fleet | Dispatch | Schedule:
    """The active units of a PyPSA network; or, once it is solved, their dispatch or their whole schedule.

    A unit's classes are its carrier and its component. A link that feeds the island is a unit, and what lies beyond
    it is left out. PyPSA has no failure rates, and its ramps are optional, so give them here.

    Parameters
    ----------
    network
        The `pypsa.Network`.
    kind
        "fleet", "dispatch" or "schedule".
    snapshot
        Take the limits and costs of this snapshot. Stores and curtailed plant then hold margin, within their charge
        and their `p_max_pu`. A dispatch needs it if there are several, and a schedule refuses it.
    buses
        Read the islands that these buses lie in. By default it is the electric island with the most load.
    on_network
        The `Network` from `network_from_pypsa`. The units are then those of all its islands, and its links are no
        units.
    supplement, failure_rate_per_year, ramp_mw_per_min, response_probability
        The data that the source lacks: see `read_fleet`.

    Returns
    -------
    Fleet or Dispatch or Schedule
        As `kind` says.

    Examples
    --------
    >>> import pypsa
    >>> network = pypsa.Network()
    >>> _ = network.add("Bus", "town")
    >>> _ = network.add("Generator", ["coal", "gas"], bus="town", p_nom=[400, 250])
    >>> fleet = sr.from_pypsa(network, failure_rate_per_year=8, ramp_mw_per_min="2%")
    >>> fleet.names, fleet.ramp_mw_per_min.tolist()
    (('coal', 'gas'), [8.0, 5.0])
    """
    checks.choice("kind", kind, ("fleet", "dispatch", "schedule"))
    check_network(network)
    if on_network is not None:
        checks.instance("on_network", on_network, Network)
    additions = Additions(
        supplement,
        failure_rate_per_year,
        ramp_mw_per_min,
        network=on_network,
        response_probability=response_probability,
    )
    if kind == "schedule" and snapshot is not None:
        raise bad("snapshot", "does not apply to a schedule, which has them all")
    steps = steps_of(network, snapshot, needed_for="a dispatch" if kind == "dispatch" else "")
    island, load = _island(network, steps, buses, on_network)
    units = Units(network, island, () if on_network is None else _links_in(network, on_network))
    if kind != "fleet" and not units.solved:
        raise bad("network", "has no results: solve it first, with network.optimize()")
    moment = snapshot is not None or kind == "dispatch"
    draft = units.draft(steps, as_run=kind != "fleet", step=int(steps.start or 0) if moment else None)
    if kind == "fleet":
        if network.snapshots.nlevels > 1 and snapshot is None:
            warn("the network has investment periods, and the fleet holds the units of all of them")
        return complete(draft, additions).fleet
    fleet = complete(draft, additions).fleet
    # A snapshot that was left out of the solve has no output, and would look perfectly safe.
    unmet = units.loading.clip(0).sum(axis=1) < load * (1 - _SOLVER_SLACK) - TIE_MW
    if unmet[steps].any():
        labels = some_of(map(str, network.snapshots[steps][unmet[steps]]))
        cause = f"has results that do not meet the load at {labels}: solve it there, or again if it has changed"
        if unmet[steps].all():
            raise bad("network", cause)
        warn(f"{FILE} {cause}. Those steps cannot be assessed")
    loading, online = np.where(unmet[:, None], np.nan, units.loading), units.online
    if kind == "dispatch":
        return as_dispatch(FleetState(fleet, loading[steps][0], online[steps][0]), FILE)
    time = [" ".join(map(str, s)) if isinstance(s, tuple) else s for s in network.snapshots]
    return Schedule.from_arrays(fleet, loading, online=online, time=time)


def units_of(network: Any, buses: Any) -> Units:
    """Those of the schedule that `from_pypsa` gives, in its order."""
    return Units(network, _island(network, slice(None), buses, None)[0])


def _links_in(network: Any, on_network: Network) -> set[str]:
    links = Components(network, "Link", inactive=True)
    known = zip(links.names, links.unique_names(on_network.branches.names), strict=True)
    return {own for own, name in known if name in on_network.links.names}


def _island(network: Any, steps: slice, chosen: Any, on_network: Network | None) -> tuple[Island, Floats]:
    """The island, and its load at each snapshot. Lines and transformers join buses, as in PyPSA's sub-networks."""
    buses, sources, loads = (Components(network, *kinds) for kinds in (["Bus"], SOURCES, ["Load"]))
    electric = electric_buses(buses, required=chosen is None and on_network is None)
    branches = Components(network, "Line", "Transformer")
    closed = branches.exist()
    if is_optimised(network):
        # A power flow takes no notice of s_nom, but the optimiser sends nothing over a line without it.
        closed &= (branches.nominal("s_nom", True) > TIE_MW) & (branches.series("s_max_pu") > 0)
    branches = branches[np.asarray(closed[steps].all(axis=0))]
    demand = np.nan_to_num(loads.series("p_set") * -loads.static("sign")) * loads.exist()
    island = (
        find_island(
            buses.names,
            zip(branches.text("bus0"), branches.text("bus1"), strict=True),
            sources=[bus for port in sources.ports for bus in sources.text(f"bus{port}") if bus in electric],
            loads_mw=[
                (bus, mw) for bus, mw in zip(loads.text("bus"), demand.mean(axis=0), strict=True) if bus in electric
            ],
            chosen=chosen,
        )
        if on_network is None
        else island_of(on_network, {bus: bus for bus in buses.names}, chosen=chosen)
    )
    if island.buses & electric and (foreign := sorted(map(str, island.buses - electric))):
        warn(f"{FILE}: the carrier of bus {some_of(foreign)} does not seem to be electricity, yet is read as such")
    # Fuel, heat and the like need no mention where a link ties them to the island.
    ends = np.array([sources.text(f"bus{port}") for port in sources.ports], dtype=object).T.tolist()
    tied = {bus for own in ends if island.holds(own).any() for bus in own}.difference(electric)
    plant = Components(network, "Generator", "StorageUnit")
    known = island.buses | tied
    others = [name for name, bus in zip(plant.names, plant.text("bus"), strict=True) if bus not in known]
    island.name_the_rest(FILE, others, CHOOSE)
    inside = island.holds(loads.text("bus"))
    name_injections(FILE, [f"Load {name}" for name in loads[inside & (demand[steps] < -TIE_MW).any(axis=0)].names])
    return island, demand[:, inside].sum(axis=1)
