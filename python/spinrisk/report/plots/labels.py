"""Names beside points of a drawing, placed so that they do not cover each other."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spinrisk.report.plots.canvas import INK, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE_PT = 8.5
_REACH_PT = (12, 22, 34, 52, 75)
_DIRECTIONS = np.exp(1j * np.radians([45, 135, -45, -135, 90, -90, 0, 180, 22, 158, -22, -158, 68, 112, -68, -112]))


class Label(NamedTuple):
    text: str
    place: complex
    edge: str
    """The colour of its frame."""
    note: str = ""


def draw_labels(ax: Axes, labels: Sequence[Label], scale_pt: float, corner: complex) -> None:
    """The earlier labels choose first, and one that finds no room is left out.

    The drawing reaches from -`corner` to `corner`, and one of its units is `scale_pt` points long.
    """
    taken = [(label.place * scale_pt, 6 + 6j) for label in labels]
    for label in labels:
        text, point = literal(label.text, 22) + label.note, label.place * scale_pt
        half = complex(0.32 * _SIZE_PT * len(text) + 3, 0.5 * _SIZE_PT + 3)
        edge = _DIRECTIONS / np.maximum(np.abs(_DIRECTIONS.real) / half.real, np.abs(_DIRECTIONS.imag) / half.imag)
        for middle in (point + edge + np.outer(_REACH_PT, _DIRECTIONS)).ravel().tolist():
            if _within(middle, corner * scale_pt - half) and not any(_within(middle - m, half + h) for m, h in taken):
                taken.append((middle, half))
                ax.annotate(
                    text,
                    (label.place.real, label.place.imag),
                    (middle.real / scale_pt, middle.imag / scale_pt),
                    ha="center",
                    va="center",
                    fontsize=_SIZE_PT,
                    color=INK,
                    zorder=9,
                    bbox={"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": label.edge, "alpha": 0.92},
                    arrowprops={"arrowstyle": "-", "color": INK, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 2},
                ).set_in_layout(False)
                break


def _within(point: complex, half: complex) -> bool:
    return abs(point.real) < half.real and abs(point.imag) < half.imag
