"""What all plots share: their axes, their style, safe text, and saving.

A plot is a function `name(result, *, ax=None) -> Axes` that starts with `ax = axes(ax)`. It takes its colours
from here, and passes each name that came from a user through `literal`. No global setting of Matplotlib changes.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from spinrisk.base.errors import InputError, Problem, bad, import_extra
from spinrisk.base.files import atomic_path, check_can_write
from spinrisk.base.printing import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# These stay apart for colour-blind readers. RED is kept for risk, failure and the criterion.
BLUE = "#0072b2"
SKY = "#56b4e9"
GREEN = "#009e73"
ORANGE = "#e69f00"
RED = "#d55e00"
PURPLE = "#cc79a7"
GREY = "#8a9099"
INK = "#22272e"

SIZE_IN = (8.0, 4.5)
_FORMATS = ("png", "svg", "pdf")
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new pyplot figure, in the shared style."""
    if ax is None:
        figure: Figure = import_extra("matplotlib.pyplot", "report").figure(figsize=SIZE_IN, layout="constrained")
        ax = figure.add_subplot()
    elif not issubclass(type(ax), import_extra("matplotlib.axes", "report").Axes):
        raise bad("ax", f"must be Matplotlib axes, not {type(ax).__name__}")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(True, color=GREY, alpha=0.25, linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def legend(ax: Axes) -> None:
    """A legend in rows above the axes, where it hides no data. It leaves no room for a title."""
    handles, labels = ax.get_legend_handles_labels()
    if handles:
        if isinstance(ax.yaxis.get_major_formatter(), import_extra("matplotlib.ticker", "report").ScalarFormatter):
            # The default puts a factor such as 1e-5 just where the legend begins.
            ax.yaxis.set_major_formatter("{x:,.10g}")
        columns = 4 if ax.figure.bbox.width / ax.figure.dpi >= 6 else 2
        ax.legend(handles, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, borderpad=0)


def literal(text: str, longest: int = 40) -> str:
    """A user's text as a label that is drawn as it stands, never as mathtext, and is cut if it is long."""
    shown = printable(text)
    if len(shown) > longest:
        shown = f"{shown[: longest // 2]}…{shown[len(shown) - (longest - 1) // 2 :]}"
    return shown.replace("$", r"\$")


def new_figure(size_in: tuple[float, float] = SIZE_IN) -> Figure:
    """A figure that pyplot knows nothing of, so it needs no display and no closing."""
    return cast("Figure", import_extra("matplotlib.figure", "report").Figure(figsize=size_in, layout="constrained"))


def check_plot_path(path: str | os.PathLike[str] | None) -> None:
    """Raise now whatever would stop `save_plot` after long work. None, for no plot, passes."""
    if path is not None:
        _format(path)
        check_writable(path)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Matplotlib is installed, and a file could be written there."""
    import_extra("matplotlib", "report")
    check_can_write(path)


def save_plot(
    path: str | os.PathLike[str],
    draw: Callable[..., object],
    *args: Any,
    size_in: tuple[float, float] = SIZE_IN,
    **keywords: Any,
) -> None:
    """Call `draw(*args, ax=..., **keywords)` and write the picture, whole or not at all."""
    kind = _format(path)
    figure = new_figure(size_in)
    draw(*args, ax=figure.add_subplot(), **keywords)
    with atomic_path(path) as draft, warnings.catch_warnings():
        # A name in a script that the font lacks would warn once for each letter.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        figure.savefig(draft, format=kind, dpi=130, metadata=_UNDATED[kind])


def _format(path: str | os.PathLike[str]) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise InputError(Problem("a plot's name must end in .png, .svg or .pdf", file=os.fspath(path)))
    return kind
