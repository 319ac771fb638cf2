"""Commitment risk and well-being at each step of a chunk, on the units' firm capacity."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from spinrisk.base.checks import TIE_MW, Flags, Floats
from spinrisk.model.capability import as_commitment
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel
from spinrisk.risk.commitment.pjm import commitment_risk
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.well_being.commitment import well_being
from spinrisk.studies.settings import StudySettings
from spinrisk.studies.step_model import model_for

_NO_RAMP_LIMIT_MIN = 1e9


def commitment_risks(
    settings: StudySettings, outages: Mapping[int, Outages], loading_mw: Floats, online: Flags, assessed: Flags
) -> tuple[Floats, bool]:
    """The upper bound at each assessed step, and whether all bounds meet `rtol`.

    Of plain units it is the response risk with no ramp limit, so one call serves the whole chunk.
    """
    model, rtol = settings.model, settings.rtol

    def alone(step: int) -> float:
        fleet, load, own = _committed(outages.get(step, settings.outages), loading_mw[step], online[step])
        return commitment_risk(fleet, load_mw=load, model=own, rtol=rtol).upper

    if not settings.is_plain:
        return np.array([alone(step) if counts else np.nan for step, counts in enumerate(assessed)]), True
    unlimited = Outages(
        settings.fleet.replace(ramp_mw_per_min=1.0), model.replace(response_time_min=_NO_RAMP_LIMIT_MIN)
    )
    rows = unlimited.prepared_response(rtol).rows(loading_mw, online)
    upper = np.where(assessed, rows.upper, np.nan)
    # The two part at no reserve, where a commitment fails with nothing lost.
    for step in np.flatnonzero(assessed & (rows.margin_mw <= 2 * TIE_MW)).tolist():
        upper[step] = alone(step)
    return upper, rows.converged


def _committed(outages: Outages, loading_mw: Floats, online: Flags) -> tuple[Fleet, float, RiskModel]:
    fleet, load = as_commitment(outages.fleet[online], loading_mw[online])
    return fleet, load, model_for(outages, fleet)


def well_being_columns(
    settings: StudySettings, outages: Mapping[int, Outages], loading_mw: Floats, online: Flags, assessed: Flags
) -> dict[str, Floats]:
    columns = {name: np.full(len(loading_mw), np.nan) for name in ("healthy", "marginal", "at_risk")}
    for step in np.flatnonzero(assessed).tolist():
        fleet, load, model = _committed(outages.get(step, settings.outages), loading_mw[step], online[step])
        found = well_being(fleet, load_mw=load, model=model, rtol=settings.rtol)
        for name, column in columns.items():
            column[step] = getattr(found, name)
    return columns
