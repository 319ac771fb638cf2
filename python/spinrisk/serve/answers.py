"""The answers to an update, which are those of `watch` with a few more keys."""

from __future__ import annotations

import json
import logging
from dataclasses import replace
from typing import Any

from spinrisk.base.errors import InputError
from spinrisk.io.formats.watch_lines import VERSION
from spinrisk.results.advice import Advice
from spinrisk.serve import findings
from spinrisk.serve.clock import iso
from spinrisk.serve.journal.store import Record
from spinrisk.serve.situation import Situation

Answer = dict[str, Any]


def heading(record: Record | None) -> Answer:
    if record is None:
        return {"version": VERSION, "line": 0, "id": None, "received": None}
    sender_id = record.id and json.loads(record.id)
    return {"version": VERSION, "line": record.line, "id": sender_id, "received": iso(record.received)}


def at_once(situation: Situation) -> Answer:
    """All that is known with no search. To hold is the whole advice; any other is pending."""
    answer = _in_full(situation, situation.now)
    return answer if answer["action"] == "hold" else answer | {"action": "pending"}


def advised(situation: Situation, since: Situation | None = None) -> Answer:
    """A search that fails is an alarm, since the risk and the update stand."""
    try:
        return _in_full(situation, situation.advise(since))
    except Exception as error:
        if not isinstance(error, InputError):
            logging.getLogger("spinrisk").exception("the search for advice failed")
        said = [situation.now.message, f"no advice could be worked out: {error}"]
        failed: Advice = replace(situation.now, message="; ".join(filter(None, said)))._under(situation.now.model)
        return _in_full(situation, failed)


def _in_full(situation: Situation, advice: Advice) -> Answer:
    after = None if advice.decision is None else situation.judged(advice.decision.risk, advice)
    judged = {"judged_risk": situation.judged(advice.risk, advice), "judged_risk_after": after}
    return advice.to_dict() | judged | findings.moves(situation, advice)


def figures(record: Record) -> Answer:
    """What the journal has of an update's answer."""
    risk = None if record.risk is None else {"value": record.risk, "lower": record.lower, "upper": record.upper}
    met = None if record.meets_criterion is None else bool(record.meets_criterion)
    return heading(record) | {
        "risk": risk,
        "judged_risk": record.judged_risk,
        "meets_criterion": met,
        "load_mw": record.load_mw,
        "margin_mw": record.margin_mw,
    }


def overtaken(record: Record) -> Answer:
    return figures(record) | {"action": "overtaken"}
