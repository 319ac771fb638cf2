"""The ramp that a schedule itself uses is not there for a loss as well."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import bad, warn
from spinrisk.model.capability import ramp_mw_per_min
from spinrisk.model.schedule import Chunk
from spinrisk.results.timeline import seconds
from spinrisk.studies.settings import StudySettings

_WORTH_A_WARNING = 0.5
"""The share of a step's margin."""


def with_ramping(settings: StudySettings, chunks: Iterator[Chunk], *, deduct: bool) -> Iterator[Chunk]:
    """The chunks with their `ramp_left` or, unless `deduct`, as they are, with a warning if that matters."""
    ramp, chunk, into = ramp_mw_per_min(settings.fleet), next(chunks, None), np.zeros(len(settings.fleet))
    sign = 1.0 if settings.model.direction == "up" else -1.0
    while chunk is not None:
        following = next(chunks, None)
        out_of = _rise_mw_per_min(chunk, following, deduct, sign)
        # One pass over the cells clears most chunks.
        if not deduct and (np.maximum(out_of.max(axis=0), into) <= _WORTH_A_WARNING * ramp)[ramp > 0].all():
            yield chunk
        elif deduct:
            yield replace(chunk, ramp_left=_ramp_left(ramp, into, out_of))
        elif _warned(settings, chunk, _ramp_left(ramp, into, out_of)):
            yield from filter(None, (chunk, following))
            yield from chunks
            return
        else:
            yield chunk
        chunk, into = following, out_of[-1]


def _ramp_left(ramp: Floats, into_first: Floats, out_of: Floats) -> Floats:
    used = np.maximum(out_of, np.vstack([into_first, out_of[:-1]]))
    return np.asarray(1 - np.minimum(used, ramp) / np.where(ramp > 0, ramp, 1.0))


def _rise_mw_per_min(chunk: Chunk, following: Chunk | None, needed: bool, sign: float) -> Floats:
    """How fast each unit rises from each step to the next. A start is no ramp, and a bad step tells nothing.

    With a `sign` of -1 it is how fast each falls.
    """
    after, row = (chunk, -1) if following is None else (following, 0)
    labels = [*chunk.time, after.time[row]]
    moments = np.array([seconds(label, chunk.step_h) for label in labels])
    moments[[*chunk.problems, *([-1] if following is None or 0 in after.problems else [])]] = np.nan
    for step in np.flatnonzero(np.isnan(moments[:-1])).tolist() if needed else ():
        if step not in chunk.problems:
            raise bad("deduct_ramping", f"needs dates and times to tell how long a step is, not {labels[step]!r}")
    minutes = np.diff(moments) / 60
    rise = np.diff(chunk.loading_mw, axis=0, append=after.loading_mw[[row]])
    rise *= chunk.online & np.vstack([chunk.online[1:], after.online[row]])
    rise *= np.divide(sign, minutes, out=np.zeros_like(minutes), where=minutes > 0)[:, np.newaxis]
    return np.maximum(rise, 0.0, out=rise)


def _warned(settings: StudySettings, chunk: Chunk, left: Floats) -> bool:
    steps = np.flatnonzero(left.min(axis=1) < 1 - _WORTH_A_WARNING)
    if settings.is_plain:
        each = (settings.outages.capability.with_ramp_left(share) for share in (None, left[steps]))
        whole, rest = ((able.margin_mw(chunk.loading_mw[steps]) * chunk.online[steps]).sum(axis=1) for able in each)
    else:
        pairs = [_margins_mw(settings, chunk, step, left[step]) for step in steps.tolist()]
        whole, rest = np.array(pairs).reshape(-1, 2).T
    for place in np.flatnonzero(rest < (1 - _WORTH_A_WARNING) * whole)[:1].tolist():
        warn(
            f"at {chunk.time[steps[place]]}, and perhaps later, the schedule's own ramping leaves only "
            f"{rest[place]:,.1f} of the {whole[place]:,.1f} MW of margin that is counted; "
            "deduct it with --deduct-ramping (deduct_ramping= in Python)"
        )
        return True
    return False


def _margins_mw(settings: StudySettings, chunk: Chunk, step: int, left: Floats) -> list[float]:
    """With all of the ramp, and with what is left."""
    if step in chunk.input_problems:
        return [0.0, 0.0]
    inputs = chunk.inputs and chunk.inputs.row(step)._replace(rate_factor=None, forecast_error=None)
    outages, loading, online = settings.outages_at(inputs), chunk.loading_mw[step], chunk.online[step]
    return [float(outages.stakes(loading, online, share).margin_mw.sum()) for share in (None, left)]
