"""What the service shows: the last update, the advice that stands, the age of both, and the alarms."""

from __future__ import annotations

import asyncio
import logging
import time
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

from spinrisk.base.errors import InputError
from spinrisk.base.printing import printable
from spinrisk.results.study import apart
from spinrisk.serve import answers, findings
from spinrisk.serve.alarms import AlarmLog, switchings
from spinrisk.serve.answers import Answer
from spinrisk.serve.clock import Instant, in_words
from spinrisk.serve.journal.recovery import Tip
from spinrisk.serve.journal.store import ALARMS_IN_MEMORY, Store
from spinrisk.serve.newest import Newest
from spinrisk.serve.situation import Situation
from spinrisk.serve.streams import Streams
from spinrisk.serve.trend import Trend

_LONGEST_REFUSAL = 300
_PATIENCE_S = 0.1
"""The longest that the state waits for its causes."""


class Playing(Protocol):
    """Telemetry that the service plays to itself, on a clock of its own."""

    name: str
    speed: float
    time: float


class Board:
    """Advice that comes late is still shown, with its own line, unless something was switched or a hold came since."""

    def __init__(self, tip: Tip, store: Store, stale_after_s: float) -> None:
        self.tip, self.stale_after_s, self.max_risk = tip, stale_after_s, tip.situation.monitor._settings.max_risk
        self.received = None if tip.record is None else Instant.at(tip.record.received)
        self.playing: Playing | None = None
        self.fault: str | None = None
        self.refusal: str | None = None
        """Why the last update was refused, until another is taken."""
        self._spoiled: str | None = None
        self.streams, self.trend, self.revision = Streams(), Trend(), 0
        self.situation: Situation | None = tip.situation
        """The last that was assessed."""
        self.answer: Answer = {}
        self.advising: asyncio.Future[Answer | None] | None = None
        self.advice: Answer | None = None
        self.causes: Answer | None = None
        self.adviser, self._explainer = Newest[Answer]("advice"), Newest[Any]("causes")
        self._explaining: tuple[Situation, asyncio.Future[Any]] | None = None
        self._advised: Situation | None = None
        self._switchings = self._orders = 0
        """Counts of the events that void the causes, and the advice."""
        self._was_met, self._was_stale, self._alarmed = True, tip.record is None, False
        with store.naming_faults():
            self.alarms = AlarmLog(store.alarms(ALARMS_IN_MEMORY), self.streams, self.clock)
            since = store.line_before(time.time() - self.trend.span_s)
            for point in store.risks(since):
                self.trend.add(*point)
        if tip.record is not None:
            self.alarms.add("info", f"The service has restarted, from update {tip.line} of its journal")
            return
        try:
            self.situation = tip.situation.after({}).assess()
        except InputError:
            self.situation = None

    def clock(self) -> float:
        return time.time() if self.playing is None else self.playing.time

    def close(self) -> None:
        self.adviser.close()
        self._explainer.close()
        self.alarms.add("info", "The service has stopped")

    def freshness(self) -> dict[str, Any]:
        age_s = None if self.received is None else self.received.age_s
        if self.fault is not None:
            reason: str | None = f"Updates are being refused, since {self.fault}"
        elif self._spoiled is not None or age_s is None:
            reason = self._spoiled or "No update has been received yet"
        else:
            reason = f"No update for {in_words(age_s)}" if age_s > self.stale_after_s else None
        return {"stale": reason is not None, "stale_reason": reason, "age_s": age_s and round(age_s, 3)}

    def check_age(self) -> None:
        if (fresh := self.freshness())["stale"] != self._was_stale:
            self._was_stale, self.revision = fresh["stale"], self.revision + 1
            if fresh["stale"]:
                self.alarms.add("alarm", f"{fresh['stale_reason']}: the risk is not known")
            else:
                self.alarms.add("info", "Updates are arriving")

    def set_fault(self, fault: str | None) -> None:
        if fault != self.fault:
            logging.getLogger("spinrisk").warning(fault or "the journal is being written again")
            if fault is not None and self._was_stale:
                self.alarms.add("alarm", f"Updates are being refused, since {fault}")
            self.fault = fault
            self.check_age()

    def note_refusal(self, cause: str) -> None:
        self.refusal, self.revision = printable(cause[:_LONGEST_REFUSAL]), self.revision + 1
        self.alarms.add_seldom("warning", f"An update was refused: {cause}")

    def spoil(self, reason: str) -> None:
        """The data is stale until the next update, however young it is."""
        self._spoiled, self._was_stale = reason, False
        self.check_age()

    def note(self, tip: Tip, received: Instant) -> None:
        """Every update that was taken, in order."""
        before, record, situation = self.tip.situation, tip.record, tip.situation
        assert record is not None
        self.tip, self.received, self.refusal, self.revision = tip, received, None, self.revision + 1
        if self._was_stale:
            self._spoiled = None
            self.check_age()
        if not situation.is_switched_as(before):
            self._switchings, self.causes, self._alarmed = self._switchings + 1, None, False
            self._void_advice()
            for level, message in switchings(before, situation):
                self.alarms.add(level, message)
        for message in situation.warnings:
            self.alarms.add_seldom("warning", message)
        if record.judged_risk is not None:
            self.situation = situation
            self.trend.add(record.received if self.playing is None else self.playing.time, record.judged_risk)
            if record.meets_criterion != self._was_met:
                self._was_met, risk = bool(record.meets_criterion), apart(record.judged_risk, self.max_risk)
                if self._was_met:
                    self.alarms.add("info", f"The criterion is met again, at a risk of {risk}")
                else:
                    self.alarms.add("alarm", f"The risk is {risk}, above the criterion of {self.max_risk:g}")
        self.streams.publish("risk", partial(answers.figures, record))

    def advise(self) -> None:
        """On the last update."""
        if (situation := self.situation) is None:
            return
        heading = answers.heading(self.tip.record)
        self.answer, self.advising = heading | answers.at_once(situation), None
        if self.answer["action"] == "hold":
            self.adviser.drop()
            self._void_advice()
            self._show(self.answer)
            return
        if self.advice is not None and self.advice["action"] == "hold":
            self.advice = None
        self.advising = self.adviser.submit(lambda: heading | answers.advised(situation, self._advised))
        self.advising.add_done_callback(partial(self._on_advice, situation, self._orders))

    def _void_advice(self) -> None:
        self._orders, self.advice, self._advised = self._orders + 1, None, None

    def _on_advice(self, situation: Situation, orders: int, done: asyncio.Future[Answer | None]) -> None:
        if (advice := done.result()) is not None and orders == self._orders:
            self._advised = situation
            if situation is self.situation:
                self.answer = advice
            self._show(advice)

    def _show(self, advice: Answer) -> None:
        self.advice, self.revision = advice, self.revision + 1
        if advice["line"]:
            self.streams.publish("advice", lambda: advice)
            if advice["action"] == "alarm" and not self._alarmed:
                self.alarms.add("alarm", advice["message"])
            self._alarmed = advice["action"] == "alarm"

    async def explain(self) -> None:
        """Causes are worked out only when someone looks."""
        if (situation := self.situation) is None:
            return
        if self._explaining is None or self._explaining[0] is not situation:
            self._explaining = situation, self._explainer.submit(partial(findings.causes, situation))
            self._explaining[1].add_done_callback(partial(self._on_causes, self.tip.line, self._switchings))
        if not self._explaining[1].done():
            with suppress(Exception):
                await asyncio.wait_for(asyncio.shield(self._explaining[1]), _PATIENCE_S)

    def _on_causes(self, line: int, switched: int, done: asyncio.Future[Any]) -> None:
        if (error := done.exception()) is not None:
            self.causes = None
            self.alarms.add_seldom("warning", f"The causes of the risk could not be worked out: {error}")
        elif done.result() is not None and switched == self._switchings:
            self.causes, self.revision = {"line": line, "likeliest": done.result()}, self.revision + 1
