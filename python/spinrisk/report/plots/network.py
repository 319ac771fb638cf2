"""The network, with the risk on it. Each kind of mark has its own shape as well as its own colour."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad, import_extra
from spinrisk.model.network import Network
from spinrisk.report.plots.bus_layout import bus_places
from spinrisk.report.plots.canvas import BLUE, GREY, INK, ORANGE, RED, axes
from spinrisk.report.plots.labels import Label, draw_labels
from spinrisk.results.explanation import Explanation
from spinrisk.results.network import BranchRisk, BusShed
from spinrisk.results.network_study import NetworkStudy
from spinrisk.results.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEAST_MARKED = 0.02
"""Of the greatest figure of its kind."""
_MOST_MARKED = 40
_ALL_NAMED = 12
_GAP_PT = 8.0
_ALONG, _MIDDLE = np.linspace(0, 1, 17), 8
_BRANCH_MARKS = (RED, "D", "its limit binds", 1.7, -3), (BLUE, "X", "its outage sheds load", 1.0, 3)
"""The colour, the marker, the words, the breadth of the line, and how far the marker steps aside for the other."""


class _Findings(NamedTuple):
    grid: Network
    branches: Sequence[BranchRisk] = ()
    buses: Sequence[BusShed] = ()
    single_sheds: Sequence[tuple[str, float]] = ()
    """The most MW that each outage sheds alone."""


def network(result: Explanation | Study | Network, *, ax: Axes | None = None) -> Axes:
    """The branches whose outage or limit carries risk, and the buses that lose load.

    Buses stand at their `x` and `y` if most have them, and otherwise so that neighbours are near each other.

    Parameters
    ----------
    result
        An `Explanation` or a `Study` with a network in its model; or a bare `Network`, which has no marks.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> lines = sr.Branches(["west", "west"], "east", 0.1, normal_mw=80, failure_rate_per_year=8.76)
    >>> model = sr.RiskModel(network=sr.Network(sr.Buses(["west", "east"], [0, 100]), lines))
    >>> why = sr.explain(sr.Dispatch(sr.Fleet([200], 0, ramp_mw_per_min=5, bus="west"), [100]), model=model)
    >>> sr.plot.network(why).figure.savefig("network.svg")
    """
    found = _findings(result)
    ax, grid, places = axes(ax), found.grid, bus_places(found.grid)
    scale_pt, corner, is_wide = _frame(ax, places)
    fine = float(np.clip((12 if is_wide else 7) / np.sqrt(len(places)), 0.35, 1.3))
    routes = _routes(grid, places, _GAP_PT * min(fine, 1.0) / scale_pt)
    is_link, closed = np.arange(len(routes)) >= len(grid.branches), grid._in_service
    _lines(ax, routes[closed & ~is_link], GREY, fine, label="branch")
    _lines(ax, routes[closed & is_link], INK, 1.3, linestyle=(0, (4, 2)), label="link", zorder=4.5)
    _lines(ax, routes[~closed], GREY, max(fine, 0.8), linestyle=":", label="out of service")
    ax.scatter(places.real, places.imag, (3.6 * fine) ** 2, "#59616b", linewidths=0, zorder=5)

    size, named = (1.0, 5) if is_wide else (0.7, 3)
    labels = _mark_branches(ax, found, routes, size * min(fine + 0.35, 1.0), named)
    buses = _mark_buses(ax, found, places, size, named)
    draw_labels(ax, [*buses[:2], *labels, *buses[2:]], scale_pt, corner)
    _legend(ax, 3 if is_wide else 2)
    return ax


def _findings(result: object) -> _Findings:
    if isinstance(result, Network):
        return _Findings(result)
    if not isinstance(result, (Explanation, Study)):
        raise bad("result", f"must be the result of explain or study, or a Network, not {type(result).__name__}")
    added = result.network
    if added is None or result.model is None or result.model.network is None:
        raise bad("result", "has no network: work it out with one in the model")
    if isinstance(added, NetworkStudy):
        sheds = [(single.name, single.most_shed_mw) for single in added.single_outages]
    else:
        sheds = [(state.name, state.shed_mw) for state in added.single_outages if state.branches]
    return _Findings(result.model.network, added.branches, added.buses, sheds)


def _mark_branches(ax: Axes, found: _Findings, routes: Any, size: float, named: int) -> list[Label]:
    grid, sheds = found.grid, dict(found.single_sheds)
    risks, shed = np.zeros((2, len(routes))), np.array([sheds.get(name, 0.0) for name in grid._names])
    for branch in found.branches:
        risks[:, grid._positions[branch.name]] = branch.when_limiting, branch.when_out
    shares = risks / risks.max(initial=1e-300)
    has_both, labels = shares.min(axis=0) > LEAST_MARKED, {}
    for share, (colour, marker, words, breadth, aside) in zip(shares, _BRANCH_MARKS, strict=True):
        # Of those that carry about the same risk, the one that sheds more comes first.
        ranks = np.lexsort((-share, -shed, -np.round(8 * np.log10(np.maximum(share, 1e-9)))))
        marked = ranks[share[ranks] > LEAST_MARKED][:_MOST_MARKED]
        weight = np.sqrt(share[marked])
        _lines(ax, routes[marked], colour, size * breadth * (1 + 3.5 * weight), zorder=5 - breadth)
        spots = routes[marked, _MIDDLE + aside * has_both[marked]]
        _marks(ax, spots, (size * (6 + 4 * weight)) ** 2, colour, marker, words, 7)
        for index, spot in zip(marked[:named].tolist(), spots, strict=False):
            note = f": {shed[index]:,.{int(shed[index] < 10)}f} MW" if shed[index] and marker == "X" else ""
            labels[index] = Label(grid._names[index], spot, colour, note)
    return list(labels.values())


def _mark_buses(ax: Axes, found: _Findings, places: Any, size: float, named: int) -> list[Label]:
    grid, peak = found.grid, max((bus.expected_shed_mw for bus in found.buses), default=0.0)
    losing = [bus for bus in found.buses[:_MOST_MARKED] if bus.expected_shed_mw > LEAST_MARKED * peak]
    marked = [grid._bus_positions[bus.name] for bus in losing]
    area = np.array([max(420 * size**2 * bus.expected_shed_mw / peak, 22) for bus in losing])
    _marks(ax, places[marked], area, ORANGE, "o", "load is shed", 4.7)
    shown = dict.fromkeys([*marked[:named], *(range(len(places)) if len(places) <= _ALL_NAMED else ())])
    return [Label(_bus_label(grid, bus), places[bus], ORANGE if bus in marked else "none") for bus in shown]


def _frame(ax: Axes, places: Any) -> tuple[float, complex, bool]:
    """Fits the drawing to the axes. Gives the points to a unit, the upper right corner, and whether there is room."""
    box, figure = ax.get_position(), ax.figure.bbox
    width, height = box.width * figure.width, box.height * figure.height
    # A constrained layout gives the axes the margins too, since they have no ticks.
    width, height = 72 / ax.figure.dpi * 1.2 * width, 72 / ax.figure.dpi * 1.1 * height
    border = min(110 if len(places) <= _ALL_NAMED else 50, 0.3 * width, 0.3 * height)
    spans = max(np.ptp(places.real), 0.1), max(np.ptp(places.imag), 0.1)
    scale = float(min((width - border) / spans[0], (height - border) / spans[1]))
    corner = complex(width, height) / (2 * scale)
    ax.set(xlim=(-corner.real, corner.real), ylim=(-corner.imag, corner.imag))
    ax.set_axis_off()
    return scale, corner, width >= 400


def _routes(grid: Network, places: Any, gap: float) -> Any:
    """Points along each connection. Those that would lie on each other bow apart."""
    from scipy.spatial import KDTree

    points = np.column_stack([places.real, places.imag])
    site = np.array([min(near) for near in KDTree(points).query_ball_point(points, gap)])
    ends = np.where(site[grid._ends[0]] <= site[grid._ends[1]], grid._ends, grid._ends[::-1])
    start, end = places[ends]
    alongside = defaultdict(list)
    for index, pair in enumerate(site[ends].T.tolist()):
        alongside[tuple(pair)].append(index)
    rank = np.zeros(len(start))
    for members in alongside.values():
        rank[members] = np.linspace(-1, 1, len(members)) * min(len(members) - 1, 3) / 2
    length = np.abs(end - start)
    bow = 1j * rank * (end - start) * np.clip(2 * gap / np.maximum(length, 1e-9), 0.1, 0.3)
    return start[:, np.newaxis] + np.outer(end - start, _ALONG) + np.outer(bow, 4 * _ALONG * (1 - _ALONG))


def _lines(ax: Axes, routes: Any, colour: str, width: float | Floats, **style: Any) -> None:
    if len(routes):
        straight = np.abs(routes[:, 0] + routes[:, -1] - 2 * routes[:, _MIDDLE]) < 1e-9
        points = np.stack([routes.real, routes.imag], axis=-1)
        segments = [
            route[[0, -1]] if is_straight else route for route, is_straight in zip(points, straight, strict=True)
        ]
        lines = import_extra("matplotlib.collections", "report").LineCollection
        ax.add_collection(lines(segments, colors=colour, linewidths=width, **style), autolim=False)


def _marks(ax: Axes, spots: Any, area: Floats, colour: str, marker: str, words: str, layer: float) -> None:
    if len(spots):
        edge, alpha = (INK, 0.75) if marker == "o" else ("white", 1.0)
        style: dict[str, Any] = {"edgecolors": edge, "linewidths": 0.7, "alpha": alpha, "zorder": layer}
        ax.scatter(spots.real, spots.imag, area, colour, marker=marker, label=words, **style)


def _bus_label(grid: Network, bus: int) -> str:
    name = grid.buses.names[bus]
    return f"bus {name}" if name.isdecimal() else name


def _legend(ax: Axes, columns: int) -> None:
    if ax.get_legend_handles_labels()[0]:
        legend = ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, borderpad=0)
        for handle in legend.legend_handles:
            if hasattr(handle, "set_sizes"):
                handle.set_sizes([70])  # type: ignore[union-attr]
