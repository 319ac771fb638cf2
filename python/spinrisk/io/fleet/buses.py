"""The bus of each unit: its column in a table, and its check against a network."""

from __future__ import annotations

from collections import defaultdict

from spinrisk.base.printing import shown
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.fleet.failure_data import SUPPLY
from spinrisk.io.tables.cells.measures import squash
from spinrisk.io.tables.cells.text import loose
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
    """A bus that differs from one of the network's only in case or spacing takes the network's spelling."""
    if not any(draft.buses):
        cause = f"no unit has one, and the network needs it: name its column with {MAP_OPTION}, or give it in {SUPPLY}"
        draft.add(cause, field="bus")
        return
    spellings = defaultdict(list)
    for name in network.buses.names:
        spellings[loose(name)].append(name)
    for index, bus in enumerate(draft.buses):
        if bus is None:
            draft.add("is missing, and the network needs it", index, "bus")
        elif bus not in network._bus_positions:
            if len(alike := spellings.get(loose(bus), [])) == 1:
                draft.buses[index] = alike[0]
            else:
                draft.add(f"{shown(bus)} is not a bus of the network", index, "bus")
