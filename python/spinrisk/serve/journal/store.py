"""The journal's tables. A service with no journal keeps its recent past in the same tables, in memory."""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from spinrisk.base.errors import InputError, Problem

VERSION = 1
APPLICATION_ID = int.from_bytes(b"SPRK", "big")
KEPT_IN_MEMORY, BYTES_IN_MEMORY = 10_000, 16 * 2**20
ALARMS_IN_MEMORY = 1000
_ROW_BYTES, _SWEEP_BYTES = 200, 2**19

_TABLES = (
    "CREATE TABLE system (part TEXT PRIMARY KEY, text TEXT NOT NULL)",
    "CREATE TABLE updates (line INTEGER PRIMARY KEY, received REAL NOT NULL, id TEXT, body TEXT NOT NULL,"
    " holds INTEGER NOT NULL, risk REAL, lower REAL, upper REAL, judged_risk REAL, meets_criterion INTEGER,"
    " load_mw REAL, margin_mw REAL)",
    "CREATE INDEX by_id ON updates (id) WHERE id IS NOT NULL",
    "CREATE TABLE checkpoints (line INTEGER PRIMARY KEY, time REAL NOT NULL, state TEXT NOT NULL)",
    "CREATE TABLE alarms (number INTEGER PRIMARY KEY, time REAL NOT NULL, level TEXT NOT NULL, message TEXT NOT NULL)",
)


class Record(NamedTuple):
    """An update that was taken. `id` is as JSON. One that was overtaken before it was assessed has no figures."""

    line: int
    received: float
    id: str | None
    body: str
    holds: bool
    risk: float | None = None
    lower: float | None = None
    upper: float | None = None
    judged_risk: float | None = None
    meets_criterion: bool | None = None
    load_mw: float | None = None
    margin_mw: float | None = None


class Checkpoint(NamedTuple):
    """The state after the update of this `line`."""

    line: int
    time: float
    state: dict[str, Any]


class Alarm(NamedTuple):
    number: int
    time: float
    level: str
    message: str


class Store:
    """For one thread at a time. What `write` has returned from is on the disk."""

    def __init__(self, path: Path | None = None, *, create: bool = True) -> None:
        self.path, self._lock, self._bytes = path, None, 0
        if path is not None and not (path.is_file() or (create and not path.exists())):
            raise self.problem("is not an ordinary file" if path.exists() else "there is no such file")
        with self.naming_faults():
            if path is not None and create:
                with suppress(FileExistsError):
                    path.touch(0o600, exist_ok=False)
            name = ":memory:" if path is None else os.path.abspath(path)
            self.db = sqlite3.connect(name, isolation_level=None, check_same_thread=False)
        try:
            with self.naming_faults():
                self.is_new = self._is_new(create)
                if path is not None and create:
                    self._lock = self._alone(path)
                    if self.is_new:
                        self.db.execute("PRAGMA auto_vacuum = INCREMENTAL")
                    self.db.execute("PRAGMA journal_mode = WAL")
                self.db.execute("PRAGMA synchronous = FULL")
                self.db.execute("PRAGMA fullfsync = ON")
        except InputError:
            self.close()
            raise

    def _is_new(self, may_be: bool) -> bool:
        kind, version, pages = (self.one(f"PRAGMA {n}")[0] for n in ("application_id", "user_version", "page_count"))
        if may_be and not kind and not (pages and self.one("SELECT count(*) FROM sqlite_master")[0]):
            return True
        if kind != APPLICATION_ID:
            raise self.problem("is not a journal of spinrisk")
        if version > VERSION:
            raise self.problem(f"is a journal of version {version}, and this release reads up to version {VERSION}")
        return False

    def _alone(self, path: Path) -> Any:
        """A lock that the system lifts however the process ends, and that lets others read the journal."""
        name = f"{os.path.realpath(path)}-lock"
        lock = sqlite3.connect(name, timeout=0, isolation_level=None, check_same_thread=False)
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            lock.close()
            if "locked" in str(error):
                raise self.problem("is in use by another service") from None
            raise
        return lock

    def close(self) -> None:
        self.db.close()
        if self._lock is not None:
            self._lock.close()

    def problem(self, message: str) -> InputError:
        return InputError(Problem(message, None if self.path is None else str(self.path)))

    @contextmanager
    def naming_faults(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            raise self.problem(f"cannot be used as a journal: {getattr(error, 'strerror', None) or error}") from None

    @contextmanager
    def transaction(self, kind: str = "IMMEDIATE") -> Iterator[None]:
        self.db.execute(f"BEGIN {kind}")
        try:
            yield
            self.db.execute("COMMIT")
        finally:
            if self.db.in_transaction:
                self.db.execute("ROLLBACK")

    def one(self, query: str, *values: object) -> Any:
        return self.db.execute(query, values).fetchone()

    def begin(self, system: dict[str, str], outset: Checkpoint) -> None:
        with self.transaction():
            for statement in (
                *_TABLES,
                f"PRAGMA application_id = {APPLICATION_ID}",
                f"PRAGMA user_version = {VERSION}",
            ):
                self.db.execute(statement)
            self.db.executemany("INSERT INTO system VALUES (?, ?)", system.items())
            self._insert((), (outset,), ())

    def write(self, records: Sequence[Record], checkpoints: Sequence[Checkpoint], alarms: Sequence[Alarm]) -> None:
        """All of them or none."""
        if self.path is not None:
            with self.transaction():
                self._insert(records, checkpoints, alarms)
            return
        self._insert(records, (), alarms)
        self._bytes += sum(len(record.body) + _ROW_BYTES for record in records)
        if self._bytes > _SWEEP_BYTES:
            self._forget(records[-1].line)
        if alarms:
            self.db.execute("DELETE FROM alarms WHERE number <= ?", (alarms[-1].number - ALARMS_IN_MEMORY,))

    def _insert(self, records: Sequence[Record], checkpoints: Iterable[Checkpoint], alarms: Iterable[Alarm]) -> None:
        self.db.executemany("INSERT INTO updates VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", records)
        for line, time, state in checkpoints:
            self.db.execute("INSERT INTO checkpoints VALUES (?, ?, ?)", (line, time, json.dumps(state)))
        for alarm in alarms:
            self.db.execute("INSERT OR REPLACE INTO alarms VALUES (?, ?, ?, ?)", alarm)

    def _forget(self, last: int) -> None:
        self._bytes = 0
        self.db.execute("DELETE FROM updates WHERE line <= ?", (last - KEPT_IN_MEMORY,))
        count, size = self.one("SELECT count(*), total(length(body)) FROM updates")
        if size > BYTES_IN_MEMORY:
            self.db.execute("DELETE FROM updates WHERE line <= ?", (last - 1 - int(count * BYTES_IN_MEMORY / size),))

    def system(self) -> dict[str, str]:
        return dict(self.db.execute("SELECT part, text FROM system"))

    def last_line(self) -> int:
        return int(self.one("SELECT max(line) FROM updates")[0] or 0)

    def last_with(self, sender_id: str) -> Record | None:
        row = self.one("SELECT * FROM updates WHERE id = ? ORDER BY line DESC LIMIT 1", sender_id)
        return None if row is None else Record(*row)

    def records(self, after: int, limit: int = -1) -> Iterator[Record]:
        query = "SELECT * FROM updates WHERE line > ? ORDER BY line LIMIT ?"
        with closing(self.db.execute(query, (after, limit))) as rows:
            yield from map(Record._make, rows)

    def risks(self, after: int) -> Iterable[tuple[float, float]]:
        """The time and the judged risk of each later update that has one."""
        return self.db.execute(
            "SELECT received, judged_risk FROM updates WHERE line > ? AND judged_risk >= 0", (after,)
        )

    def checkpoint(self, at_most: int) -> Checkpoint | None:
        """The last up to that line."""
        row = self.one("SELECT * FROM checkpoints WHERE line <= ? ORDER BY line DESC LIMIT 1", at_most)
        return None if row is None else Checkpoint(row[0], row[1], json.loads(row[2]))

    def line_before(self, time: float) -> int:
        """That of the last checkpoint up to which all is older, or of the first."""
        newer = self.one("SELECT min(line) FROM checkpoints WHERE time >= ?", time)[0]
        older = self.one("SELECT max(line) FROM checkpoints WHERE line < coalesce(?, line + 1)", newer)[0]
        return int(newer or 0 if older is None else older)

    def alarms(self, count: int) -> list[Alarm]:
        """The last so many, oldest first."""
        rows = self.db.execute("SELECT * FROM alarms ORDER BY number DESC LIMIT ?", (count,)).fetchall()
        return [Alarm(*row) for row in reversed(rows)]
