"""How a Monte Carlo estimate settled."""

from __future__ import annotations

from typing import TYPE_CHECKING

from spinrisk.base import checks
from spinrisk.report.plots.canvas import BLUE, SKY, axes, legend
from spinrisk.results.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADROOM = 3.0


def convergence(result: Simulation, *, ax: Axes | None = None) -> Axes:
    """The estimate and its 95% interval against the number of samples.

    Parameters
    ----------
    result
        A `Simulation`.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> dispatch = sr.economic_dispatch(sr.cases.rts79()[:13], load_mw=1995)
    >>> sr.plot.convergence(sr.simulate(dispatch, samples=100_000)).get_xlabel()
    'samples'
    """
    path = checks.instance("result", result, Simulation).path
    ax = axes(ax)
    ax.plot(path.samples, path.value, color=BLUE, marker="o", markevery=[-1], label=f"estimate: {result}")
    ax.fill_between(path.samples, path.lower, path.upper, color=SKY, alpha=0.35, linewidth=0, label="95% interval")
    ax.vlines(result.samples, result.lower, result.upper, color=BLUE)
    ax.set(xscale="log", xlabel="samples", ylabel="response risk")
    # The first intervals can be thousands of times the last, and would flatten the rest.
    if result.upper > 0 and ax.get_ylim()[1] > _HEADROOM * result.upper:
        ax.set_ylim(-0.03 * _HEADROOM * result.upper, _HEADROOM * result.upper)
    ax.yaxis.set_major_formatter("{x:.4g}")
    legend(ax)
    return ax
