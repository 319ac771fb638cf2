"""The capacity that each unit has left in every state, from the twin of the richer outages."""

import itertools

import numpy as np

import spinrisk as sr
from support.rich_twin import TIE, every_state, random_rich


def random_commitment(seed, units=5):
    """Running units, a model, and a load of 40% to 90% of their capacity."""
    drawn = (random_rich(seed + 1001 * attempt, units) for attempt in itertools.count())
    dispatch, model = next(own for own in drawn if len(own[0]._whole[0]) == units)
    fleet = dispatch._whole[0].replace(start_probability=None, min_mw=0)
    share = np.random.default_rng(seed).uniform(0.4, 0.9)
    return fleet, model, 5.0 * round(share * standing(fleet, model)[1].max(axis=0).sum() / 5)


def standing(fleet, model):
    """The probability of each state, and states x units of capacity."""
    idle = sr.Dispatch(fleet.replace(ramp_mw_per_min=1e9, responds=True, response_probability=None), 0)
    states = [(chance, margin) for chance, _, _, margin, *_ in every_state(idle, model)]
    return tuple(map(np.concatenate, zip(*states, strict=True)))


def is_short(supply_mw, need_mw, model):
    return supply_mw <= need_mw + (TIE if model.ties == "fail" else -TIE)


def holds(truth, lower, upper, rtol=1e-6, floor=0.0):
    """The bounds contain the truth, and are narrow."""
    return (
        lower - 1e-11 * truth <= truth <= upper + 1e-11 * truth and upper - lower <= rtol * max(truth, floor) + 1e-270
    )
