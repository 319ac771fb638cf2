"""A plain DC power flow, to check what the readers of networks make of a file."""

import numpy as np


def injections_mw(network, dispatch):
    """Each bus's generation less its load, with the loads scaled to the dispatch."""
    load = network.buses.load_mw
    injected = -load * dispatch.load_mw / load.sum()
    np.add.at(injected, [network.buses.names.index(bus) for bus in dispatch.fleet.bus], dispatch.loading_mw)
    return injected


def dc_flow_mw(network, injected_mw, link_mw=None):
    """Each branch's flow, from one injection for each bus, or from a row of them for each step.

    Flows and angles are both unknowns, so a reactance may be zero. Each island must be balanced.
    """
    places = {name: place for place, name in enumerate(network.buses.names)}
    branches, links = network.branches, network.links

    def incidence(part):
        matrix = np.zeros((len(part), len(places)))
        for row, (start, end) in enumerate(zip(part.from_bus, part.to_bus, strict=True)):
            matrix[row, places[start]] += 1
            matrix[row, places[end]] -= 1
        return matrix * part.in_service[:, None]

    injected = np.atleast_2d(injected_mw - (links.flow_mw if link_mw is None else link_mw) @ incidence(links))
    ends, on = incidence(branches), branches.in_service
    drop = np.diag(np.where(on, branches.reactance_pu, 1))
    system = np.block([[-drop, ends], [ends.T, np.zeros((len(places), len(places)))]])
    shifts = np.tile(network.base_mva * np.radians(branches.shift_deg) * on, (len(injected), 1))
    wanted = np.hstack([shifts, injected]).T
    solution = np.linalg.lstsq(system, wanted, rcond=None)[0]
    assert np.abs(system @ solution - wanted).max() < 1e-6, "an island is not balanced"
    return solution[: len(branches)].T.reshape(*np.shape(injected_mw)[:-1], -1)
