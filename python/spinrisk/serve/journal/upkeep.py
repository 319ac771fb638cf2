"""What a journal holds, and the pruning of it. Both can run beside the service that writes it."""

from __future__ import annotations

import time
from typing import Any

from spinrisk.serve.clock import iso
from spinrisk.serve.journal.store import Store

_AT_ONCE = 10
"""Checkpoints in one transaction, for which the service has to wait."""
_PAGES_AT_ONCE = 2000
_PAUSE_S = 0.03
"""Lets in a writer that is waiting."""


def summary(store: Store) -> dict[str, Any]:
    with store.naming_faults(), store.transaction("DEFERRED"):
        first, last = (store.one(f"SELECT line, received FROM updates ORDER BY line {way}") for way in ("ASC", "DESC"))
        pages, size, version = (store.one(f"PRAGMA {n}")[0] for n in ("page_count", "page_size", "user_version"))
        return {
            "version": version,
            "updates": store.one("SELECT count(*) FROM updates")[0],
            "first": first and {"line": first[0], "received": iso(first[1])},
            "last": last and {"line": last[0], "received": iso(last[1])},
            "bytes": pages * size,
        }


def prune(store: Store, before: float) -> int:
    """Drops older updates and alarms, back to a checkpoint and never the last update. Returns how many updates."""
    dropped = 0
    with store.naming_faults():
        end = min(store.line_before(before), store.last_line() - 1)
        lines = [
            line for (line,) in store.db.execute("SELECT line FROM checkpoints WHERE line <= ? ORDER BY 1", (end,))
        ]
        for line in lines[:0:-_AT_ONCE][::-1]:
            with store.transaction():
                dropped += store.db.execute("DELETE FROM updates WHERE line <= ?", (line,)).rowcount
                store.db.execute("DELETE FROM checkpoints WHERE line < ?", (line,))
            time.sleep(_PAUSE_S)
        store.db.execute("DELETE FROM alarms WHERE time < ? AND number < (SELECT max(number) FROM alarms)", (before,))
        for _ in range(-(-store.one("PRAGMA freelist_count")[0] // _PAGES_AT_ONCE)):
            store.db.executescript(f"PRAGMA incremental_vacuum({_PAGES_AT_ONCE})")
            time.sleep(_PAUSE_S)
    return dropped
