"""Takes updates in their order: checks each, works out its risk, and has it in the journal before anyone is told."""

from __future__ import annotations

import json
import sqlite3
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from spinrisk.base.errors import bad
from spinrisk.io.formats import watch_lines
from spinrisk.serve.clock import Instant
from spinrisk.serve.journal.recovery import Tip
from spinrisk.serve.journal.store import Alarm, Record, Store
from spinrisk.serve.situation import Situation

CHECKPOINT_EVERY = 1000
MAX_ID_LENGTH = 200
RETRY_WINDOW_S = 12 * 3600
"""Shorter than a day, so that an id such as "14:00" is new again tomorrow."""
_SPARE_S = 0.05
"""For the risks of updates that a newer one has overtaken."""


class JournalError(Exception):
    """The journal could not be written, so the update was not taken."""


@dataclass
class Update:
    """One that has been sent. The intake gives it an `error`, or the record that it `repeats`, or a `tip`."""

    body: str
    message: dict[str, Any]
    sender_id: str | float | None
    received: Instant
    is_new: bool = False
    error: Exception | None = None
    repeats: Record | None = None
    tip: Tip | None = None

    @classmethod
    def of(cls, body: bytes) -> Update:
        message = watch_lines.parse(body)
        sender_id = watch_lines.identity(message)
        if len(str(sender_id)) > MAX_ID_LENGTH:
            raise bad("id", f"must have at most {MAX_ID_LENGTH} characters")
        return cls(body.decode(), message, sender_id, Instant.now())


class Intake:
    """For one thread at a time. `fault` says why the journal cannot be written, until it has been again."""

    def __init__(self, store: Store, tip: Tip) -> None:
        self.store, self.tip = store, tip
        self.fault: str | None = None

    def take(self, updates: Sequence[Update], alarms: Sequence[Alarm] = ()) -> bool:
        """Those that have queued up go in one transaction. Returns whether it was written."""
        taken: list[Update] = []
        for update in updates:
            try:
                self._follow(update, taken)
            except Exception as error:
                update.error = error
        self._assess(taken)
        tips = [update.tip for update in taken if update.tip is not None]
        is_written = not (tips or alarms) or self._write(tips, alarms)
        if not is_written:
            for update in taken:
                update.tip, update.error = None, JournalError(f"{self.fault}; the update was not taken")
        _share_errors(updates, self.tip.line)
        return is_written

    def _write(self, tips: list[Tip], alarms: Sequence[Alarm]) -> bool:
        checkpoints = [tip.checkpoint() for tip in tips if tip.line % CHECKPOINT_EVERY == 0]
        try:
            self.store.write([tip.record for tip in tips if tip.record is not None], checkpoints, alarms)
        except sqlite3.Error as error:
            self.fault = f"the journal cannot be written: {error}"
            return False
        if tips:
            self.tip, self.fault = tips[-1], None
        return True

    def _follow(self, update: Update, taken: list[Update]) -> None:
        events, before = watch_lines.events(update.message), (taken[-1].tip if taken else None) or self.tip
        key = None if update.sender_id is None else json.dumps(update.sender_id)
        if key is not None and not update.is_new and (earlier := self._last_with(key, taken)) is not None:
            is_recent = update.received.wall - earlier.received < RETRY_WINDOW_S
            if is_recent and watch_lines.parse(earlier.body.encode()) == update.message:
                update.repeats = earlier
                return
        situation, received = before.situation.after(events), update.received.wall
        record = Record(before.line + 1, received, key, update.body, situation.holds)
        update.tip = Tip(situation, record, received if "loading_mw" in events else before.metered)
        taken.append(update)

    def _last_with(self, key: str, taken: list[Update]) -> Record | None:
        records = (update.tip.record for update in reversed(taken) if update.tip is not None)
        return next((own for own in records if own is not None and own.id == key), None) or self.store.last_with(key)

    def _assess(self, taken: list[Update]) -> None:
        """The newest first, and the others while that delays it by little."""
        deadline = time.perf_counter() + _SPARE_S
        for update in taken[::-1]:
            if update is not taken[-1] and time.perf_counter() > deadline:
                return
            assert update.tip is not None
            try:
                update.tip = update.tip._replace(record=_with_figures(update.tip.record, update.tip.situation.assess()))
            except Exception as error:
                if update is taken[-1]:
                    update.tip, update.error = None, error
                    taken.pop()


def _with_figures(record: Record | None, situation: Situation) -> Record:
    assert record is not None
    now, risk = situation.now, situation.now.risk
    risks = risk.value, risk.lower, risk.upper, situation.judged(risk, now)
    return Record._make((*record[:4], situation.holds, *risks, bool(now.meets_criterion), now.load_mw, now.margin_mw))


def _share_errors(updates: Sequence[Update], last_line: int) -> None:
    """A retry that came in the same batch as its original fares no better."""
    for update in updates:
        if update.repeats is not None and update.repeats.line > last_line:
            update.repeats = None
            update.error = next(other.error for other in updates if other.error and other.message == update.message)
