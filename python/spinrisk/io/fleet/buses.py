"""The bus of each unit: its column in a table, and its check against a network."""

from __future__ import annotations

from spinrisk.base.printing import shown
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.fleet.failure_data import SUPPLY
from spinrisk.io.tables.cells.labels import Spellings
from spinrisk.io.tables.cells.measures import squash
from spinrisk.io.tables.column_map import MAP_OPTION
from spinrisk.model.network import Network

_HEADINGS = (
    "bus busid busno busnumber busnum busi genbus generatorbus atbus connectionbus busbar node nodeid nodeno "
    "nodenumber connectionnode busname nodename"
)
_RANKS = {word: rank for rank, word in enumerate(_HEADINGS.split())}


def bus_rank(heading: str) -> int | None:
    """None unless the heading names a bus. Of two columns, the one with the lower rank is used."""
    return _RANKS.get(squash(heading[:200]))


def check_buses(draft: Draft, network: Network) -> None:
    """Each bus takes the network's spelling."""
    if not any(draft.buses):
        cause = f"no unit has one, and the network needs it: name its column with {MAP_OPTION}, or give it in {SUPPLY}"
        draft.add(cause, field="bus")
        return
    spellings = Spellings(network.buses.names)
    draft.buses = list(map(spellings, draft.buses))
    for index, bus in enumerate(draft.buses):
        if bus not in spellings:
            cause = f"{shown(bus)} is not a bus of the network" if bus else "is missing, and the network needs it"
            draft.add(cause, index, "bus")
