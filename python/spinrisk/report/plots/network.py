"""The network, with the risk on it. Each kind of mark has its own shape as well as its own colour."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base.checks import Floats, Indices
from spinrisk.base.errors import bad, import_extra
from spinrisk.model.network import Network
from spinrisk.report.plots.bus_layout import bus_places
from spinrisk.report.plots.canvas import BLUE, GREY, INK, ORANGE, RED, axes
from spinrisk.report.plots.labels import Label, draw_labels
from spinrisk.results.explanation import Explanation
from spinrisk.results.network import BranchRisk, BusShed
from spinrisk.results.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEAST_MARKED = 0.02
"""Of the greatest figure of its kind."""
_MOST_MARKED = 40
_ALL_NAMED = 12
_ALONG = np.linspace(0, 1, 9)


def network(result: Explanation | Study | Network, *, ax: Axes | None = None) -> Axes:
    """The branches whose outage or limit carries risk, and the buses that lose load. A bare `Network` has no marks.

    Buses stand at their `x` and `y` if most have them, and otherwise so that neighbours are near each other.
    """
    grid, branches, buses = _parts(result)
    ax = axes(ax)
    places = bus_places(grid)
    scale_pt, corner, is_wide = _frame(ax, places)
    routes, count = _routes(grid, places, 9 / scale_pt), len(places)
    fine = float(np.clip(12 / np.sqrt(count), 0.35, 1.3))
    is_link, closed = np.arange(len(routes)) >= len(grid.branches), grid._in_service
    _lines(ax, routes[closed & ~is_link], GREY, fine, label="branch")
    _lines(ax, routes[closed & is_link], INK, 1.3, linestyle=(0, (4, 2)), label="link", zorder=4.5)
    _lines(ax, routes[~closed], GREY, max(fine, 0.8), linestyle=":", label="out of service")
    ax.scatter(places.real, places.imag, (3.6 * fine) ** 2, "#59616b", linewidths=0, zorder=5)

    out, limiting, shed = np.zeros(len(routes)), np.zeros(len(routes)), np.zeros(count)
    for branch in branches:
        out[grid._positions[branch.name]], limiting[grid._positions[branch.name]] = (
            branch.when_out,
            branch.when_limiting,
        )
    shed[[grid._bus_positions[bus.name] for bus in buses]] = [bus.expected_shed_mw for bus in buses]
    peak, most = max(out.max(initial=0), limiting.max(initial=0)), 5 if is_wide else 3
    middles, labels = routes[:, len(_ALONG) // 2], []
    for figures, colour, marker, along, words, layer in (
        (limiting, RED, "D", 3, "its limit binds", 3),
        (out, BLUE, "X", 5, "its outage sheds load", 4),
    ):
        marked = _greatest(figures, peak)
        size = np.sqrt(figures[marked] / peak)
        _lines(ax, routes[marked], colour, (1 + 3.5 * size) * (1.7 if marker == "D" else 1), zorder=layer)
        spots = np.where(
            (np.minimum(out, limiting) >= LEAST_MARKED * peak)[marked], routes[marked, along], middles[marked]
        )
        _marks(ax, spots, (6 + 4 * size) ** 2 * (0.7 if marker == "D" else 1), colour, marker, words, 7)
        labels += [Label(grid._names[i], spot, colour) for i, spot in zip(marked[:most], spots, strict=False)]
    marked = _greatest(shed, shed.max())
    area = (420 if is_wide else 220) * shed[marked] / shed.max(initial=1e-300)
    _marks(ax, places[marked], np.maximum(area, 22), ORANGE, "o", "load is shed", 4.7)
    labels += [Label(_bus_label(grid, bus), places[bus], ORANGE) for bus in marked[:most]]
    if count <= _ALL_NAMED:
        labels += [
            Label(_bus_label(grid, bus), places[bus], "none") for bus in range(count) if bus not in marked[:most]
        ]
    once = {(label.text, label.edge in (RED, BLUE)): label for label in reversed(labels)}
    draw_labels(ax, [label for label in labels if label in once.values()], scale_pt, corner)
    _legend(ax, 3 if is_wide else 2)
    return ax


def _parts(result: object) -> tuple[Network, Sequence[BranchRisk], Sequence[BusShed]]:
    if isinstance(result, Network):
        return result, (), ()
    if not isinstance(result, (Explanation, Study)):
        raise bad("result", f"must be the result of explain or study, or a Network, not {type(result).__name__}")
    if result.network is None or result.model is None or result.model.network is None:
        raise bad("result", "has no network: work it out with one in the model")
    return result.model.network, result.network.branches, result.network.buses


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
    """Points along each connection. Those between the same two places bow apart."""
    start, end = places[grid._ends]
    start, end = np.minimum(start, end), np.maximum(start, end)
    alongside = defaultdict(list)
    for index, pair in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
        alongside[pair].append(index)
    rank = np.zeros(len(start))
    for members in alongside.values():
        rank[members] = np.linspace(-1, 1, len(members)) * min(len(members) - 1, 3) / 2
    length = np.abs(end - start)
    bow = 1j * rank * (end - start) * np.minimum(np.maximum(gap / np.maximum(length, 1e-9), 0.12), 0.3)
    return start[:, np.newaxis] + np.outer(end - start, _ALONG) + np.outer(bow, 4 * _ALONG * (1 - _ALONG))


def _greatest(figures: Floats, peak: float) -> Indices:
    ranks = np.argsort(-figures, kind="stable")[:_MOST_MARKED]
    return ranks[figures[ranks] > LEAST_MARKED * peak]


def _lines(ax: Axes, routes: Any, colour: str, width: float | Floats, **style: Any) -> None:
    if len(routes):
        straight = np.abs(routes[:, 0] + routes[:, -1] - 2 * routes[:, len(_ALONG) // 2]) < 1e-9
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
