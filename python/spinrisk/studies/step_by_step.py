"""The risk on one bus at each step of a chunk, where units have more outcomes or the inputs change."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import InputError, Problem, Problems
from spinrisk.model.dispatch import check_loadings
from spinrisk.model.schedule import StepInputs
from spinrisk.risk.kernel.loss_model import Rows
from spinrisk.risk.kernel.outages import Outages, Stakes
from spinrisk.studies.settings import StudySettings


def step_by_step(
    settings: StudySettings,
    loading_mw: Floats,
    online: Flags,
    ramp_left: Floats | None,
    inputs: StepInputs | None,
    problems: dict[int, list[Problem]],
) -> tuple[Rows, dict[str, Floats], dict[int, Outages]]:
    """The risks with the largest losses, any more columns, and each step's outages. A step may get a problem."""
    count, converged, each = len(loading_mw), True, {}
    lower, upper, margin, largest = np.full((4, count), np.nan)
    offline, error_sd = np.full((2, count), np.nan)
    if settings.model.network is not None:
        # On a worker too, each step's network then shares the same factors.
        settings.on_network.prepare()
    for step in (step for step in range(count) if step not in problems):
        found, own = Problems(), inputs and inputs.row(step)
        try:
            check_loadings(settings.fleet, loading_mw[step], found)
            found.raise_any()
            outages = settings.outages_at(own)
            stakes = outages.stakes(loading_mw[step], online[step], None if ramp_left is None else ramp_left[step])
            lower[step], upper[step], is_narrow = outages.response_of(stakes).tail(settings.rtol)
        except InputError as error:
            problems[step] = list(error.problems)
            continue
        margin[step], largest[step] = stakes.margin_mw.sum() - stakes.gap_mw, largest_loss_mw(outages, stakes)
        each[step], converged = outages, converged and is_narrow
        offline[step] = stakes.margin_mw[~online[step]].sum()
        error_sd[step] = outages.spread.total.sd_mw
    more = {}
    if "start_probability" in settings.fleet._features and settings.model.direction == "up":
        more["offline_margin_mw"] = offline
    if inputs and inputs.energy_mwh is not None:
        more["stored_mwh"] = np.nansum(inputs.energy_mwh, axis=1)
    if inputs and inputs.rate_factor is not None:
        more["highest_rate_factor"] = (inputs.rate_factor[:, : len(settings.fleet)] * online).max(axis=1)
    if inputs and inputs.forecast_error is not None:
        more["forecast_sd_mw"] = error_sd
    return Rows(lower, upper, margin, False, converged, largest), more, each


def largest_loss_mw(outages: Outages, stakes: Stakes) -> float:
    """The most that one trip takes, of a unit or of a group."""
    grouped = stakes.ceiling_mw * stakes.in_groups
    pairs = zip(outages.model.groups, outages.hazards.members, strict=True)
    alone = float((stakes.ceiling_mw * stakes.can_trip * (outages.probability > 0)).max())
    return max([alone, *(float(grouped[members].sum()) for group, members in pairs if group.rate_per_year > 0)])
