"""The links of a PyPSA network that join two electric buses."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from spinrisk.base.checks import MAX_MW, TIE_MW, Floats
from spinrisk.io.formats.circuits import Row, lossy_link, warn_of
from spinrisk.io.formats.islands import Island
from spinrisk.io.formats.pypsa.components import Components
from spinrisk.io.formats.pypsa.units import FILE, is_optimised


class LinkRows(NamedTuple):
    rows: list[Row]
    own_names: set[str]
    """As PyPSA names them. A row is 'Link 1' where a branch is '1' too."""
    loss_buses: list[str]
    loss_mw: Floats


def link_rows(network: Any, step: int, electric: Island, taken: Collection[str]) -> LinkRows:
    """Those whose bus0 and bus1, and no other bus, are electric."""
    links = Components(network, "Link", inactive=True)
    joins = np.ones(len(links), dtype=bool)
    for port in links.ports:
        joins &= electric.holds(links.text(f"bus{port}")) == (port in ("0", "1"))
    links, optimised = links[joins], is_optimised(network)
    names = np.array(links.unique_names(taken), dtype=object)
    closed = (links.static("active", 1) == 1) & links.exist()[step]
    efficiency = links.series("efficiency", 1)[step]
    for index, _, values in links.breakpoints("efficiency"):
        efficiency[index] = values.min()
    set_point = links.series("p_set")[step]
    sent = np.nan_to_num(links.over(0 if optimised else set_point, "p0")[step]) * closed
    lost = np.nan_to_num(sent + links.over(-efficiency * sent, "p1")[step]) * closed
    size = np.minimum(links.nominal("p_nom", optimised), MAX_MW)
    status = np.where(links.static("committable", 0) == 1, links.over(1, "status")[step], 1)
    size *= (status - links.static("maintenance_pu", 1) * links.over(0, "maintenance")[step]).clip(0, 1)
    least, most = size * links.series("p_min_pu", 0)[step], size * links.series("p_max_pu", 1)[step]
    # Before PyPSA 1.0 the static p_set is 0 by default, and pins nothing.
    pinned = ~np.isnan(links.over(np.nan if links.default("p_set") == 0 else set_point, "p_set")[step]) & optimised
    least, most = np.where(pinned, sent, least), np.where(pinned, sent, most)
    other_ports = [[bool(bus) for bus in links.text(f"bus{port}")] for port in links.ports if port not in ("0", "1")]
    ramps = np.fmin(links.series("ramp_limit_up")[step], links.series("ramp_limit_down")[step])
    doubts = {
        "the present loss is a fixed load at bus1": (efficiency != 1) | (abs(lost) > TIE_MW),
        "the flow may fall to 0, though p_set or its limits forbid that": (least > TIE_MW) | (most < -TIE_MW),
        "the flow is beyond p_nom, and is taken as the limit": (sent > most + 1e-3) | (sent < least - 1e-3),
        "only the ports bus0 and bus1 are read": np.any(other_ports, axis=0),
        "ramp limits and delays are not kept to": ~np.isnan(ramps) | (links.static("delay", 0) > 0),
    }
    for message, where in doubts.items():
        warn_of(FILE, names[closed & where], message)
    forward, reverse = np.maximum(most, sent).clip(0, MAX_MW), (-np.minimum(least, sent)).clip(0, MAX_MW)
    rows = [
        lossy_link(forward[place], reverse[place], sent[place], lost[place], efficiency[place])
        | {"names": names[place], "from_bus": start, "to_bus": end, "in_service": closed[place]}
        for place, (start, end) in enumerate(zip(links.text("bus0"), links.text("bus1"), strict=True))
    ]
    return LinkRows(rows, set(links.names), links.text("bus1"), lost)
