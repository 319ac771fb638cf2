"""Tables 2 and 3 of Fotuhi-Firuzabad and Billinton, and equations 57 to 59, which join them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from spinrisk.base import checks
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.keywords import RequiredMarginKeywords, takes_model
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, RiskModel
from spinrisk.model.standby import Standby
from spinrisk.results.states.response import ResponseTables
from spinrisk.risk.commitment.copt import table_of
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.refine import LEAST_RTOL, RTOL, between, check_rtol, relative_width, warn_wide
from spinrisk.risk.well_being.response import LEAST_RISK, Responders

if TYPE_CHECKING:
    from typing_extensions import Unpack


_SEPARATE_ROWS = 256
"""With more rows of rapid-start units than this, their risks are read from one curve."""


@takes_model(Index.RESPONSE_WELL_BEING)
def response_tables(
    dispatch: Dispatch,
    *,
    required_margin_mw: float,
    standby: Iterable[Standby] | None = None,
    step_mw: float | None = None,
    rtol: float = RTOL,
    model: RiskModel = DEFAULT_MODEL,
    **_: Unpack[RequiredMarginKeywords],
) -> ResponseTables:
    """The outage tables behind the response risk: one of the spinning units' response, and one of rapid-start units'.

    Parameters
    ----------
    dispatch : Dispatch
        The running units and their loadings. Its `offline` units count in the first table.
    required_margin_mw : float
        The response that must be exceeded, MW. It bears on the risks, and not on the tables.
    standby : list of StandbyUnit and InterruptibleLoad, optional
        Those that are ready within the response time respond. Hot reserve does not.
    step_mw : float, optional
        Round each loss up to a multiple of this, MW. By default the tables are exact, unless one would not fit in
        memory; then it comes with bounds and a warning.
    rtol : float
        The greatest relative width of the risk's bounds.
    model : RiskModel, optional
        The assumptions, as in `response_well_being`. A forecast error bears on the risks alone.

    Returns
    -------
    ResponseTables

    Examples
    --------
    >>> fleet = sr.Fleet([100, 100, 50], 87.6, ramp_mw_per_min=[1, 4, 2])
    >>> tables = sr.response_tables(sr.Dispatch(fleet, [90, 70, 20]), required_margin_mw=35)
    >>> tables.spinning.left_mw.tolist()
    [60.0, 50.0, 40.0, 30.0, 20.0, 10.0, 0.0]
    >>> round(tables.risk.value, 6)
    0.001669
    """
    checks.instance("dispatch", dispatch, Dispatch)
    required, loading = checks.megawatts("required_margin_mw", required_margin_mw), dispatch.loading_mw
    outages, rtol = Outages(dispatch._whole[0], model), check_rtol(rtol)
    everything, units = (Responders(outages, help_, len(dispatch.fleet)) for help_ in (standby, None))
    losses, rapid = units.margin_losses(loading, required), table_of(everything.rapid_start, step_mw)
    helped_mw = rapid.left_mw + everything.interrupted_mw
    if len(rapid) <= _SEPARATE_ROWS:
        given = np.array([units.risk(loading, required - mw, rtol)[1] for mw in helped_mw.tolist()])
    else:
        thresholds = losses.threshold_mw + helped_mw
        checked = thresholds[:: len(rapid) // _SEPARATE_ROWS]
        given = losses.curve(checked, rtol, top_mw=float(thresholds.max()), floor=LEAST_RISK).at(thresholds)[1]
    lower, upper = everything.risk(loading, required, rtol)
    if relative_width(lower, upper, LEAST_RISK) > max(rtol, LEAST_RTOL):
        warn_wide(rtol, lower, upper)
    spinning, interrupted = table_of(losses.trips_only(), step_mw), float(everything.interrupted_mw)
    return ResponseTables(spinning, rapid, interrupted, required, checks.frozen(given), between(lower, upper))
