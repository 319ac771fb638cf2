"""Which units respond, where the user has not said: wind, sun and stores do only within a known limit."""

from __future__ import annotations

import re
from itertools import compress

import numpy as np

from spinrisk.base.checks import Flags
from spinrisk.io.fleet.draft import Draft
from spinrisk.io.fleet.failure_data import SUPPLY
from spinrisk.model.wind_and_sun import WEATHER, WEATHER_CODE, words_of

NEEDS_LIMIT = "needs_limit"
"""In a Draft, 1 for a unit that by its format responds only with a ramp, and an available output or a stored energy."""

_STORE = re.compile(r"\b(batter(y|ies)|b?ess|flywheel)\b|^(energy )?storage$")
_STORE_CODES = {"BA", "CE", "ES", "FW"}
"""MATPOWER's unit types for a battery, compressed air, other storage and a flywheel."""


def hold_until_limited(draft: Draft, units: Flags) -> None:
    draft[NEEDS_LIMIT] = units | (draft[NEEDS_LIMIT] == 1)


def are_stores(draft: Draft) -> Flags:
    """By their classes."""
    labels = {label for own in draft.classes for label in own}
    stores = {label for label in labels if label in _STORE_CODES or _STORE.search(label.casefold())}
    return np.array([not stores.isdisjoint(own) for own in draft.classes], dtype=bool)


def follow_weather(draft: Draft, among: Flags) -> tuple[Flags, Flags]:
    """The units whose class says wind or sun, and those of which a code or the name suggests it."""
    classes = [" ".join(labels) for labels in draft.classes]
    stated = _matching([WEATHER], classes, among)
    hints = [labels or name for labels, name in zip(classes, draft.names, strict=True)]
    return stated, _matching([WEATHER, WEATHER_CODE], hints, among & ~stated)


def settle_response(draft: Draft) -> None:
    unsaid, available, stored = ~draft.has("responds"), draft.has("available_mw"), draft.has("energy_mwh")
    limited, marked = available | stored, unsaid & (draft[NEEDS_LIMIT] == 1)
    rampless = marked & limited & ~draft.has("ramp_mw_per_min")
    draft.warn_for(rampless, f"there is no ramp rate, so no margin is counted: give one in {SUPPLY}")
    stated, guessed = follow_weather(draft, unsaid & ~marked)
    if (curtailed := (stated | guessed) & available).any():
        draft.notes.append(f"Wind or sun holds margin up to available_mw, for {draft.listed(curtailed)}.")
        stated, guessed = stated & ~curtailed, guessed & ~curtailed
    outcome = "so spare capacity is no margin unless available_mw is given, or a 'responds' column says yes"
    if stated.any():
        draft.notes.append(f"Wind or sun sets the output of {draft.listed(stated)}, {outcome}.")
    draft.warn_for(guessed, f"wind or sun seems to set the output, {outcome}")
    unknown = unsaid & ~stored & are_stores(draft)
    cause, remedy = "the class is storage but no energy is given", f"give energy_mwh in {SUPPLY}"
    sized = draft.has("storage_mwh") | draft.has("storage_h")
    draft.warn_for(unknown & ~marked & ~sized, f"{cause}, so nothing limits the margin: {remedy}")
    if (held := unknown & marked).any():
        draft.notes.append(f"For {draft.listed(held)}, {cause}, so no margin is counted: {remedy}.")
    draft.fill("responds", ~(stated | guessed | rampless | (marked & ~limited)))


def _matching(patterns: list[re.Pattern[str]], texts: list[str], among: Flags) -> Flags:
    words = {text: words_of(text) for text in set(compress(texts, among))}
    found = {each for each in set(words.values()) if any(pattern.search(each) for pattern in patterns)}
    return np.array([asked and words[text] in found for text, asked in zip(texts, among, strict=True)], dtype=bool)
