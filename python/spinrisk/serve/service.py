"""The service, apart from HTTP. Each update's risk is published at once, and its advice when that is ready."""

from __future__ import annotations

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from spinrisk.base.errors import InputError
from spinrisk.decide.realtime.monitor import Monitor
from spinrisk.io.formats import watch_lines
from spinrisk.serve import answers
from spinrisk.serve.answers import Answer
from spinrisk.serve.board import Board
from spinrisk.serve.intake import Intake, JournalError, Update
from spinrisk.serve.journal.recovery import recover
from spinrisk.serve.journal.store import Alarm, Store
from spinrisk.serve.state import state_of

MAX_WAITING, MAX_QUESTIONS = 256, 4
_TICK_S, _HEARTBEAT_S = 0.2, 1.0
_QUICK_S = 0.002
"""An intake that is quicker than this is not worth a change of thread."""
_PAGE_BYTES = 4 * 2**20

_Result = TypeVar("_Result")


class BusyError(Exception):
    """Too much is waiting already."""


class Service:
    """Its coroutines all run on one event loop, beside `run`. Whatever may be slow goes to a thread."""

    def __init__(self, monitor: Monitor, store: Store, stale_after_s: float) -> None:
        tip = recover(store, monitor)
        self.board, self._intake = Board(tip, store, stale_after_s), Intake(store, tip)
        self.counts: Counter[str] = Counter()
        self._queue: list[tuple[Update, asyncio.Future[Any]]] = []
        self._taking: asyncio.Task[None] | None = None
        self._thread, self._asking = (ThreadPoolExecutor(1, f"spinrisk-{name}") for name in ("intake", "what-if"))
        self._may_be_quick = store.path is None and monitor.model.network is None
        self._is_quick, self._reading, self._questions = False, 0, 0

    async def run(self) -> None:
        """Keeps the listeners and the log up to date, until it is cancelled."""
        board, sent, sent_at = self.board, None, 0.0
        board.advise()
        while True:
            board.check_age()
            if board.alarms.unwritten and self._taking is None:
                self._taking = asyncio.create_task(self._take_queued())
            if (is_due := time.monotonic() - sent_at >= _HEARTBEAT_S) or sent != board.revision:
                if board.streams.want("state"):
                    await board.explain()
                    board.streams.publish("state", partial(state_of, board))
                if is_due:
                    board.streams.keep_alive()
                sent, sent_at = board.revision, time.monotonic() if is_due else sent_at
            await asyncio.sleep(_TICK_S)

    async def close(self) -> None:
        if self._taking is not None:
            await self._taking
        self.board.close()
        await self._take_queued()
        self._asking.shutdown(wait=False, cancel_futures=True)
        self._thread.shutdown()

    async def update(self, body: bytes, *, wait: bool = True, is_new: bool = False) -> Answer:
        """Returns once the update is in the journal and, if it is to `wait`, advised on or overtaken.

        One that `is_new` is never taken for a retry.
        """
        try:
            if len(self._queue) >= MAX_WAITING:
                raise BusyError(f"{MAX_WAITING} updates are waiting already")
            update = Update.of(body)
            update.is_new = is_new
            if self._is_quick and self._taking is None and not self._reading:
                self._timed([update], [])
                (outcome,) = self._published([update])
            else:
                self._queue.append((update, turn := asyncio.get_running_loop().create_future()))
                self._taking = self._taking or asyncio.create_task(self._take_queued())
                outcome = await asyncio.shield(turn)
            if update.error is not None:
                raise update.error
        except Exception as error:
            self.refused(error)
            raise
        answer, advice = outcome
        if wait and advice is not None and answer["action"] == "pending":
            answer = answer | (await asyncio.shield(advice) or {"action": "overtaken"})
        return answer

    def refused(self, error: Exception | str) -> None:
        """The operator must know, since the picture may now be wrong."""
        self.counts["refused"] += 1
        if not isinstance(error, JournalError):
            cause = error.problems[0] if isinstance(error, InputError) else error
            self.board.note_refusal(str(cause))

    async def what_if(self, body: bytes, *, advise: bool = True) -> Answer:
        question, tip = Update.of(body), self.board.tip
        events, freshness = watch_lines.events(question.message), self.board.freshness()
        if self._questions >= MAX_QUESTIONS:
            raise BusyError(f"{MAX_QUESTIONS} questions are waiting already")

        def work() -> Answer:
            situation = tip.situation.after(events).assess()
            return answers.advised(situation) if advise else answers.at_once(situation)

        self._questions += 1
        try:
            answer = await asyncio.get_running_loop().run_in_executor(self._asking, work)
        finally:
            self._questions -= 1
        if freshness["stale"]:
            answer["meets_criterion"] = None
        return answers.heading(tip.record) | {"id": question.sender_id} | freshness | answer

    async def history(self, after: int | None, limit: int) -> list[Answer]:
        """Oldest first: those after that line, or else the last."""

        def read() -> list[Answer]:
            store, page, size = self._intake.store, list[Answer](), 0
            for record in store.records(store.last_line() - limit if after is None else after, limit):
                page.append(answers.figures(record) | {"update": watch_lines.parse(record.body.encode())})
                if (size := size + len(record.body)) > _PAGE_BYTES:
                    break
            return page

        self._reading += 1
        try:
            return await self._on_thread(read)
        finally:
            self._reading -= 1

    def _on_thread(self, job: Callable[[], _Result]) -> asyncio.Future[_Result]:
        return asyncio.get_running_loop().run_in_executor(self._thread, job)

    async def _take_queued(self) -> None:
        unwritten = self.board.alarms.unwritten
        while True:
            (queued, self._queue), alarms = (self._queue, []), list(unwritten)
            updates = [update for update, _ in queued]
            try:
                is_written = await self._on_thread(partial(self._timed, updates, alarms))
                while is_written and alarms and unwritten and unwritten[0].number <= alarms[-1].number:
                    unwritten.popleft()
                for (_, turn), outcome in zip(queued, self._published(updates), strict=True):
                    turn.set_result(outcome)
            except Exception as error:
                logging.getLogger("spinrisk").exception("the intake failed")
                for _, turn in queued:
                    turn.set_exception(error)
            if not self._queue:
                self._taking = None
                return

    def _timed(self, updates: list[Update], alarms: list[Alarm]) -> bool:
        began = time.perf_counter()
        is_written = self._intake.take(updates, alarms)
        if updates:
            self._is_quick = self._may_be_quick and time.perf_counter() - began < _QUICK_S
        return is_written

    def _published(self, updates: list[Update]) -> list[tuple[Answer, Any]]:
        """For each update its answer so far, and the advice to come."""
        board, outcomes = self.board, list[tuple[Answer, Any]]()
        board.set_fault(self._intake.fault)
        for update in updates:
            if (tip := update.tip) is not None:
                assert tip.record is not None
                self.counts["taken"] += 1
                board.note(tip, update.received)
                if tip is self._intake.tip:
                    board.advise()
                    outcomes.append((board.answer, board.advising))
                else:
                    outcomes.append((answers.overtaken(tip.record), None))
            elif (record := update.repeats) is not None:
                self.counts["repeated"] += 1
                is_last = record.line == board.answer.get("line") == self._intake.tip.line
                answer = board.answer if is_last else answers.overtaken(record)
                outcomes.append((answer | {"repeated": True}, board.advising if is_last else None))
            else:
                outcomes.append(({}, None))
        return outcomes
