"""Loading and margin by unit."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats, Indices
from spinrisk.base.errors import bad
from spinrisk.model.capability import offline_mw
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import DEFAULT_MODEL, RiskModel
from spinrisk.report.plots.canvas import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, axes, legend, literal
from spinrisk.results.decision import Decision

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 120
_LABELS_PER_INCH = 6.5
_OFFLINE = "offline, if it starts"


def loading(
    result: Dispatch | Decision,
    *,
    response_time_min: float | None = None,
    ax: Axes | None = None,
    model: RiskModel | None = None,
) -> Axes:
    """Each unit's loading, with its margin on top, against its capacity. A decision shows before beside after.

    A large fleet is drawn as areas, largest unit first, with a decision's earlier loadings as a line. Marks show what
    is available and what a store can keep up, and offline units what they give in time. A downward margin hangs from
    the loading.

    Parameters
    ----------
    result
        A `Dispatch` or a `Decision`.
    response_time_min, model
        The assumptions behind the margins: see `RiskModel`. By default they are a decision's own.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> dispatch = sr.economic_dispatch(sr.cases.rts79()[:13], load_mw=1995)
    >>> sr.plot.loading(dispatch).get_ylabel()
    'MW'
    """
    if not isinstance(result, (Dispatch, Decision)):
        raise bad("result", f"must be a Dispatch or a Decision, not a {type(result).__name__}")
    model = checks.instance(
        "model", model or (result._model if isinstance(result, Decision) else DEFAULT_MODEL), RiskModel
    )
    if response_time_min is not None:
        model = model.replace(response_time_min=response_time_min)
    dispatch = result.dispatch if isinstance(result, Decision) else result
    fleet, loading_mw, _ = dispatch._whole
    if model.direction == "down":
        fleet, loading_mw = dispatch.fleet, dispatch.loading_mw

    def padded(running: Floats) -> Floats:
        return np.append(np.nan_to_num(running), np.zeros(len(fleet) - len(running)))

    before = None
    if isinstance(result, Decision):
        earlier, margin = result._before_by_unit(model)
        before = padded(earlier), padded(margin)
    starts = offline_mw(fleet, model) * (np.arange(len(fleet)) >= len(dispatch.fleet))
    shown = _Shown(fleet, (loading_mw, padded(dispatch.margin_mw(model=model))), before, starts, model)
    ax = axes(ax)
    (_bars if len(fleet) <= _MOST_BARS else _areas)(ax, shown)
    ax.grid(False, axis="x")
    ax.set_ylabel("MW")
    legend(ax)
    return ax


class _Shown(NamedTuple):
    fleet: Fleet
    after: tuple[Floats, Floats]
    before: tuple[Floats, Floats] | None
    offline_mw: Floats
    model: RiskModel

    @property
    def margin_label(self) -> str:
        return "margin" if self.model.direction == "up" else "downward margin"

    def margin_base(self, loading_mw: Floats, margin_mw: Floats) -> Floats:
        return loading_mw.clip(0) if self.model.direction == "up" else loading_mw - margin_mw

    def mark_limits(self, ax: Axes, places: Floats, order: Indices | slice) -> None:
        fleet, hours = self.fleet, self.model.lead_time_h
        lasting = (
            None if fleet.energy_mwh is None else np.minimum(fleet.energy_mwh / max(hours, 1e-12), fleet.capacity_mw)
        )
        available = None if fleet.available_mw is None else np.minimum(fleet.available_mw, fleet.capacity_mw)
        limits = [("available", available, ORANGE), (f"stored, for {hours:g} h", lasting, PURPLE)]
        for label, mw, color in limits if self.model.direction == "up" else [("minimum", fleet.min_mw, INK)]:
            if mw is not None and (given := ~np.isnan(mw[order])).any():
                ax.hlines(
                    mw[order][given], places[given] - 0.45, places[given] + 0.45, color, linewidth=2.2, label=label
                )


def _bars(ax: Axes, shown: _Shown) -> None:
    fleet = shown.fleet
    places = np.arange(len(fleet))
    sides = [(shown.after, 0.0, 0.8, 1.0, "")]
    if shown.before is not None:
        sides = [(shown.before, -0.2, 0.4, 0.4, " before"), (shown.after, 0.2, 0.4, 1.0, " after")]
    for (loaded, margin), shift, width, alpha, when in sides:
        ax.bar(places + shift, loaded, width, color=BLUE, alpha=alpha, label=f"loading{when}")
        base = shown.margin_base(loaded, margin)
        ax.bar(places + shift, margin, width, base, color=GREEN, alpha=alpha, label=shown.margin_label + when)
    if shown.offline_mw.any():
        ax.bar(places, shown.offline_mw, 0.8, color=SKY, label=_OFFLINE)
    ax.bar(places, fleet.capacity_mw, 0.8, fill=False, edgecolor=GREY, linewidth=0.7, label="capacity")
    shown.mark_limits(ax, places.astype(float), slice(None))
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    named = places[:: int(np.ceil(len(fleet) / (_LABELS_PER_INCH * inches)))]
    labels = [literal(fleet.names[place], 16) for place in named]
    upright = len(labels) * (1 + max(map(len, labels))) > 12 * inches
    ax.set_xticks(named, labels, rotation=90 * upright, fontsize="small")
    ax.set_xlim(-0.7, len(fleet) - 0.3)
    lowest = min(0.0, *(np.minimum(loaded, shown.margin_base(loaded, margin)).min() for (loaded, margin), *_ in sides))
    ax.set_ylim(1.05 * lowest, 1.06 * max(fleet.capacity_mw.max(), 1e-3))


def _areas(ax: Axes, shown: _Shown) -> None:
    capacity = shown.fleet.capacity_mw
    order, edges = np.argsort(-capacity, kind="stable"), np.arange(len(capacity) + 1) + 0.5
    loaded, margin = shown.after[0][order], shown.after[1][order]
    base = shown.margin_base(loaded, margin)
    ax.stairs(loaded, edges, fill=True, color=BLUE, label="loading")
    ax.stairs(base + margin, edges, baseline=base, fill=True, color=GREEN, label=shown.margin_label)
    if shown.offline_mw.any():
        ax.stairs(shown.offline_mw[order], edges, fill=True, color=SKY, label=_OFFLINE)
    if shown.before is not None:
        ax.stairs(shown.before[0][order], edges, color="black", alpha=0.5, linewidth=0.4, label="loading before")
    ax.stairs(capacity[order], edges, color=GREY, linewidth=0.8, label="capacity")
    shown.mark_limits(ax, edges[:-1] + 0.5, order)
    ax.set_xlim(edges[0], edges[-1])
    ax.set_xlabel("units, largest first")
