"""A failure rate from whichever failure data a unit has."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import HOURS_PER_YEAR, Flags, Floats
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.fleet.quantities import BARE_OUTAGE_RATE

FAILURE = ("failure_rate_per_year", "mttf_h", "forced_outage_rate", BARE_OUTAGE_RATE)
REPAIR = ("repair_time_h", "repair_rate_per_h")
SUPPLY = "a second table, --supplement FILE (supplement= in Python)"

_ROUNDING = 0.1
"""Published figures that agree but for their rounding are within this share of each other."""


def settle_failure_rate(draft: Draft, fallback_per_year: float | None, *, needed: bool = True) -> None:
    """The rate itself comes first, then the MTTF, then the forced outage rate with the repair time."""
    with np.errstate(all="ignore"):
        from_repair_rate = np.where(draft["repair_rate_per_h"] > 0, 1 / draft["repair_rate_per_h"], np.nan)
        draft.warn_for(
            disagree(draft["repair_time_h"], from_repair_rate),
            "the repair time and the repair rate disagree; the time is used",
        )
        draft.fill("repair_time_h", from_repair_rate)
        mttf, repair = draft["mttf_h"], draft["repair_time_h"]
        outage, bare = draft["forced_outage_rate"], draft[BARE_OUTAGE_RATE]
        never_out = (outage == 0) | (bare == 0)
        from_mttf = np.where(mttf > 0, HOURS_PER_YEAR / mttf, np.nan)
        from_outage = np.where(never_out, 0.0, _rate(outage, repair))
        _take_higher(draft, from_mttf, "the failure rate and the MTTF")
        rate = draft["failure_rate_per_year"]
        draft.warn_for(
            disagree(rate, _rate(bare / 100, repair)) & ~(abs(rate / _rate(bare, repair) - 1) <= _ROUNDING),
            "the forced outage rate and repair time disagree with the failure rate or MTTF, which is used",
        )
        _take_higher(draft, from_outage, "the forced outage rate with the repair time, and the failure rate or MTTF,")

    lacking = ~draft.has("failure_rate_per_year") & ~draft.is_spoiled(FAILURE + REPAIR)
    if not needed and fallback_per_year is None:
        draft.fill("failure_rate_per_year", np.where(lacking, 0.0, np.nan))
        return
    for units, field, cause in (
        (mttf == 0, "mttf_h", "is 0; for a unit that does not fail, give inf, or a failure rate of 0"),
        (outage >= 1, "forced_outage_rate", "must be below 1, or below 100%"),
        (
            ((outage > 0) | (bare > 0)) & ~(repair > 0) & (fallback_per_year is None),
            "forced_outage_rate",
            "is the long-run share of time out, and alone does not say how often a running unit trips: "
            "add the repair time (MTTR), or give the MTTF or the failure rate",
        ),
        (
            (bare > 0) & (repair > 0),
            "forced_outage_rate",
            "may be a percentage or a fraction: head it 'FOR (%)' or 'FOR (fraction)', or give "
            "--column 'FOR=FOR %' or 'FOR=FOR fraction' (columns= in Python)",
        ),
    ):
        draft.add_for(lacking & units, field, cause)
        lacking &= ~units
    if fallback_per_year is not None:
        draft.fill("failure_rate_per_year", np.where(lacking, fallback_per_year, np.nan))
        note_fallback(draft, lacking, "failure rate")
    else:
        draft.add_for(
            lacking,
            "failure_rate_per_year",
            f"is missing: give a failure rate or MTTF in {SUPPLY}, or one rate for all that lack it, "
            "--failure-rate PER_YEAR (failure_rate_per_year= in Python)",
        )


def _take_higher(draft: Draft, other: Floats, which: str) -> None:
    """`other` fills the gaps, and replaces a rate that it exceeds by more than rounding."""
    rate = draft["failure_rate_per_year"]
    apart = disagree(rate, other)
    draft.warn_for(apart, f"{which} disagree; the higher rate is used unless you map a column to ignore")
    draft["failure_rate_per_year"] = np.where(apart | np.isnan(rate), np.fmax(rate, other), rate)


def note_fallback(draft: Draft, units: Flags, what: str) -> None:
    if units.any():
        draft.notes.append(f"The {what} that was given is used for {draft.listed(units)}.")
    elif not draft.problems:
        draft.warn_for(~units, f"there is a {what} already, so the one that was given is not used")


def disagree(left: Floats, right: Floats) -> Flags:
    """False where either is missing."""
    return np.asarray(np.abs(left - right) > _ROUNDING * np.maximum(left, right))


def _rate(outage: Floats, repair_h: Floats) -> Floats:
    """From FOR = MTTR / (MTTF + MTTR)."""
    return np.where((outage < 1) & (repair_h > 0), HOURS_PER_YEAR * outage / (1 - outage) / repair_h, np.nan)
