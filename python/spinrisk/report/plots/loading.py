"""Loading and margin by unit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.risk_model import DEFAULT_MODEL, RiskModel
from spinrisk.report.plots.canvas import BLUE, GREEN, GREY, axes, legend, literal
from spinrisk.results.decision import Decision

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 120
_LABELS_PER_INCH = 6.5


def loading(
    result: Dispatch | Decision,
    *,
    response_time_min: float | None = None,
    ax: Axes | None = None,
    model: RiskModel | None = None,
) -> Axes:
    """Each unit's loading, with its margin on top, against its capacity. A decision shows before beside after.

    The model is the decision's, unless one is given. A large fleet is drawn as areas, largest unit first,
    with a decision's earlier loadings as a line.
    """
    if not isinstance(result, (Dispatch, Decision)):
        raise bad("result", f"must be a Dispatch or a Decision, not a {type(result).__name__}")
    model = checks.instance(
        "model", model or (result._model if isinstance(result, Decision) else DEFAULT_MODEL), RiskModel
    )
    if response_time_min is not None:
        model = model.replace(response_time_min=response_time_min)
    dispatch = result.dispatch if isinstance(result, Decision) else result
    after = dispatch.loading_mw, dispatch.margin_mw(model=model)
    before = None
    if isinstance(result, Decision):
        earlier, margin = result._before_by_unit(model)
        before = np.nan_to_num(earlier), np.nan_to_num(margin)
    ax = axes(ax)
    (_bars if len(dispatch.fleet) <= _MOST_BARS else _areas)(ax, dispatch, after, before)
    ax.grid(False, axis="x")
    ax.set_ylabel("MW")
    legend(ax)
    return ax


def _bars(ax: Axes, dispatch: Dispatch, after: tuple[Floats, Floats], before: tuple[Floats, Floats] | None) -> None:
    fleet = dispatch.fleet
    places = np.arange(len(fleet))
    sides = [(after, 0.0, 0.8, 1.0, "")]
    if before is not None:
        sides = [(before, -0.2, 0.4, 0.4, " before"), (after, 0.2, 0.4, 1.0, " after")]
    for (loaded, margin), shift, width, alpha, when in sides:
        ax.bar(places + shift, loaded, width, color=BLUE, alpha=alpha, label=f"loading{when}")
        ax.bar(places + shift, margin, width, loaded.clip(0), color=GREEN, alpha=alpha, label=f"margin{when}")
    ax.bar(places, fleet.capacity_mw, 0.8, fill=False, edgecolor=GREY, linewidth=0.7, label="capacity")
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    named = places[:: int(np.ceil(len(fleet) / (_LABELS_PER_INCH * inches)))]
    labels = [literal(fleet.names[place], 16) for place in named]
    upright = len(labels) * (1 + max(map(len, labels))) > 12 * inches
    ax.set_xticks(named, labels, rotation=90 * upright, fontsize="small")
    ax.set_xlim(-0.7, len(fleet) - 0.3)
    lowest = min(0.0, *(loaded.min() for (loaded, _), *_ in sides))
    ax.set_ylim(1.05 * lowest, 1.06 * max(fleet.capacity_mw.max(), 1e-3))


def _areas(ax: Axes, dispatch: Dispatch, after: tuple[Floats, Floats], before: tuple[Floats, Floats] | None) -> None:
    capacity = dispatch.fleet.capacity_mw
    order, edges = np.argsort(-capacity, kind="stable"), np.arange(len(capacity) + 1) + 0.5
    loaded, margin = after[0][order], after[1][order]
    ax.stairs(loaded, edges, fill=True, color=BLUE, label="loading")
    ax.stairs(loaded.clip(0) + margin, edges, baseline=loaded.clip(0), fill=True, color=GREEN, label="margin")
    if before is not None:
        ax.stairs(before[0][order], edges, color="black", alpha=0.5, linewidth=0.4, label="loading before")
    ax.stairs(capacity[order], edges, color=GREY, linewidth=0.8, label="capacity")
    ax.set_xlim(edges[0], edges[-1])
    ax.set_xlabel("units, largest first")
