"""From the journal back to the state: quickly for a restart, or update by update for an audit."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from spinrisk.base.errors import InputError
from spinrisk.decide.realtime.monitor import Monitor
from spinrisk.io.formats import watch_lines
from spinrisk.serve.journal import system
from spinrisk.serve.journal.checkpoint import restored, saved
from spinrisk.serve.journal.store import Checkpoint, Record, Store
from spinrisk.serve.situation import Situation

_LISTED = 100
_ROUNDING = 1e-12


class Tip(NamedTuple):
    """The last update, if any, with the state that it left, and when loadings were last reported."""

    situation: Situation
    record: Record | None = None
    metered: float | None = None

    @property
    def line(self) -> int:
        return 0 if self.record is None else self.record.line

    def checkpoint(self) -> Checkpoint:
        moment = time.time() if self.record is None else self.record.received
        return Checkpoint(self.line, moment, saved(self.situation.monitor) | {"metered": self.metered})


@dataclass
class Audit:
    """How the risks of a replay compare with those that were published. `differences` has the first 100."""

    identical: int = 0
    within_bounds: int = 0
    overtaken: int = 0
    different: int = 0
    differences: list[dict[str, Any]] = field(default_factory=list)

    def differs(self, line: int, cause: str) -> None:
        self.different += 1
        if len(self.differences) < _LISTED:
            self.differences.append({"line": line, "message": cause})


def recover(store: Store, fresh: Monitor) -> Tip:
    """A new journal starts from the monitor's state. An old one has its own."""
    given = {} if store.path is None else system.described(fresh)
    with store.naming_faults():
        if store.is_new:
            store.begin(given, (tip := Tip(Situation(fresh))).checkpoint())
            return tip
        with _sound(store):
            found = system.differences(store.system(), given)
        if found:
            raise store.problem(f"was written with {' and '.join(found)}; give the same, or start a new journal")
        with _sound(store):
            # The last update is always replayed, so that there is something to advise on.
            tips = _replay(store, fresh, max(store.last_line() - 1, 0))
            tip = next(tips)
            for tip in tips:  # noqa: B007
                pass
            if tip.record is not None:
                tip.situation.assess()
            return tip


def audit(store: Store, progress: Callable[[float], None] = lambda share: None) -> Audit:
    """Replays all that the journal holds, from its first checkpoint, and compares each later one too."""
    found = Audit()
    with store.naming_faults(), _sound(store), store.transaction("DEFERRED"):
        first, last = store.one("SELECT min(line) FROM checkpoints")[0] or 0, store.last_line()
        for tip in _replay(store, system.monitor_of(store.system()), first):
            if (record := tip.record) is None:
                continue
            _compare(record, tip.situation, found)
            if store.one("SELECT 1 FROM checkpoints WHERE line = ?", record.line):
                stored, state = store.checkpoint(record.line), json.loads(json.dumps(tip.checkpoint().state))
                assert stored is not None
                if keys := [
                    k for k, v in stored.state.items() if v != state[k] and k not in ("ordered_mw", "steady_mw")
                ]:
                    found.differs(record.line, f"the checkpoint has another {keys[0]} than the updates lead to")
                progress((record.line - first) / (last - first))
    return found


def _compare(record: Record, situation: Situation, found: Audit) -> None:
    if record.lower is None or record.upper is None:
        found.overtaken += 1
        return
    risk = situation.assess().now.risk
    if (risk.value, risk.lower, risk.upper) == (record.risk, record.lower, record.upper):
        found.identical += 1
    elif max(risk.lower, record.lower) <= min(risk.upper, record.upper) * (1 + _ROUNDING):
        found.within_bounds += 1
    else:
        found.differs(record.line, f"the risk was given as {record.risk:.7g}, and replays as {risk.value:.7g}")


def _replay(store: Store, fresh: Monitor, start: int) -> Iterator[Tip]:
    """The last checkpoint up to `start`, and then each update."""
    if (checkpoint := store.checkpoint(start)) is None:
        raise InputError("it has no checkpoint to start from")
    yield (tip := Tip(Situation(restored(fresh, checkpoint.state)), None, checkpoint.state["metered"]))
    for line, record in enumerate(store.records(checkpoint.line), checkpoint.line + 1):
        if record.line != line:
            raise InputError(f"update {line} is missing")
        try:
            events = watch_lines.events(watch_lines.parse(record.body.encode()))
            situation = tip.situation.after(events)
        except InputError as error:
            raise InputError(f"update {line} cannot be taken again: {error.problems[0]}") from None
        situation.settle(bool(record.holds))
        yield (tip := Tip(situation, record, record.received if "loading_mw" in events else tip.metered))


@contextmanager
def _sound(store: Store) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise store.problem(f"is damaged: {error.problems[0]}") from None
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise store.problem(f"is damaged: its contents are not as spinrisk wrote them ({error!r})") from None
