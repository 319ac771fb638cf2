"""The units whose output the weather bounds, as far as their kinds tell."""

from __future__ import annotations

import re

import numpy as np

from spinrisk.base.checks import Flags
from spinrisk.base.immutable import kept
from spinrisk.model.fleet import Fleet

WEATHER = re.compile(r"\b((on|off)(shore)?)?wind(farm|park|power)?\b|\b(solar|photovoltaics?|rtpv)\b")
WEATHER_CODE = re.compile(r"\b(pv|wt|wnd|sun)\b")
_SOLAR_THERMAL = re.compile(r"\bcsp\b")


def words_of(label: str) -> str:
    return re.sub(r"[\d_]", " ", label.casefold())


@kept
def unknown_supply(fleet: Fleet) -> Flags:
    """Wind, sun and solar thermal units that have neither an `available_mw` nor an `energy_mwh`."""
    kinds, patterns = fleet.kind or [None] * len(fleet), (WEATHER, WEATHER_CODE, _SOLAR_THERMAL)
    bound = {kind for kind in set(kinds) if kind and any(pattern.search(words_of(kind)) for pattern in patterns)}
    unknown = np.array([kind in bound for kind in kinds])
    for stated in (fleet.available_mw, fleet.energy_mwh):
        unknown &= True if stated is None else np.isnan(stated)
    return unknown
