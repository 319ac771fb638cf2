"""Commitment risk and well-being at each step of a chunk.

A unit's capacity here is its loading plus its headroom. One that holds no margin has no headroom: a schedule
does not say how much more wind, sun or water there was. Pumping and charging count as load.
"""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.model.firm import as_commitment
from spinrisk.model.fleet import Fleet
from spinrisk.risk.commitment.pjm import commitment_risk
from spinrisk.risk.response.evaluator import Evaluator
from spinrisk.risk.well_being.commitment import well_being
from spinrisk.studies.settings import Plan

_NO_RAMP_LIMIT_MIN = 1e9


def commitment_risks(plan: Plan, loading_mw: Floats, online: Flags, assessed: Flags) -> tuple[Floats, bool]:
    """The upper bound at each assessed step, and whether all bounds meet `rtol`.

    Commitment risk is the response risk of units with no ramp limit, so one call serves the whole chunk.
    """
    options = plan.without("response_time_min")
    unlimited = Evaluator(plan.fleet.replace(ramp_mw_per_min=1.0), response_time_min=_NO_RAMP_LIMIT_MIN, **options)
    rows = unlimited._rows(loading_mw, online)
    upper = np.where(assessed, rows.upper, np.nan)
    # The two part at no reserve, where a commitment fails with nothing lost.
    for step in np.flatnonzero(assessed & (rows.margin_mw <= 2 * TIE_MW)).tolist():
        fleet, load = _commitment(plan.fleet, loading_mw[step], online[step])
        upper[step] = commitment_risk(fleet, load_mw=load, **options).upper
    return upper, rows.converged


def well_being_columns(plan: Plan, loading_mw: Floats, online: Flags, assessed: Flags) -> dict[str, Floats]:
    columns = {name: np.full(len(loading_mw), np.nan) for name in ("healthy", "marginal", "at_risk")}
    for step in np.flatnonzero(assessed).tolist():
        fleet, load = _commitment(plan.fleet, loading_mw[step], online[step])
        found = well_being(fleet, load_mw=load, **plan.without("response_time_min"))
        for name, column in columns.items():
            column[step] = getattr(found, name)
    return columns


def _commitment(fleet: Fleet, loading_mw: Floats, online: Flags) -> tuple[Fleet, float]:
    """A step's units and its load."""
    return as_commitment(fleet[online], loading_mw[online])
