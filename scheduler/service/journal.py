"""The SQLite journal. It holds each mission's present state, so recovery reads only what is still open."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from scheduler.errors import InputError
from scheduler.replanning.records import TaskRecord
from scheduler.replanning.saving import decode_record, encode

FORMAT = 1
FILE_NAME = "journal.sqlite"
_APPLICATION_ID = int.from_bytes(b"EOSS")
_IDS_PER_QUERY = 500
_SCHEMA = f"""
BEGIN;
CREATE TABLE parts (mission TEXT, name TEXT, body BLOB NOT NULL, PRIMARY KEY (mission, name));
CREATE TABLE tasks (mission TEXT, id TEXT, is_open INTEGER NOT NULL, body BLOB NOT NULL, PRIMARY KEY (mission, id));
CREATE INDEX open_tasks ON tasks (mission) WHERE is_open;
CREATE TABLE events (mission TEXT, seq INTEGER, body BLOB NOT NULL, PRIMARY KEY (mission, seq)) WITHOUT ROWID;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class Journal:
    """With no folder, it is a temporary file that lasts as long as the process."""

    def __init__(self, folder: Path | None) -> None:
        self.is_durable = folder is not None
        try:
            if folder is not None:
                folder.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(folder / FILE_NAME if folder else "", timeout=1.0, isolation_level=None)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{folder}: cannot keep the scheduler's state there: {error}") from None
        try:
            self._prepare()
        except (sqlite3.Error, InputError) as error:
            self._db.close()
            if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                raise InputError(
                    f"{folder} is in use by another scheduler; stop it, or choose another folder"
                ) from None
            raise InputError(f"{folder}: {FILE_NAME} cannot be used: {error}") from None

    def _prepare(self) -> None:
        db = self._db
        db.execute("PRAGMA locking_mode = EXCLUSIVE")  # keeps a second server out, and ends when the process does
        db.executescript("BEGIN EXCLUSIVE; COMMIT")
        is_new = not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
        if not is_new and db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise InputError("it is not an eossim journal")
        if not is_new and (found := db.execute("PRAGMA user_version").fetchone()[0]) != FORMAT:
            raise InputError(f"it has format {found} and this version reads format {FORMAT}; upgrade eossim")
        db.execute(f"PRAGMA journal_mode = {'WAL' if self.is_durable else 'MEMORY'}")
        db.execute(f"PRAGMA synchronous = {'FULL' if self.is_durable else 'OFF'}")
        if is_new:
            db.executescript(_SCHEMA)

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of it is on disk when this ends, or it raises sqlite3.Error and none of it is."""
        self._db.execute("BEGIN")
        try:
            yield
            self._db.execute("COMMIT")
        finally:
            if self._db.in_transaction:
                self._db.execute("ROLLBACK")

    def write(
        self,
        mission: str,
        parts: Mapping[str, bytes],
        records: Iterable[TaskRecord],
        events: Iterable[tuple[int, bytes]],
    ) -> None:
        db = self._db
        db.executemany("REPLACE INTO parts VALUES (?, ?, ?)", [(mission, *part) for part in parts.items()])
        db.executemany(
            "REPLACE INTO tasks VALUES (?, ?, ?, ?)", [(mission, r.id, r.is_open, encode(r)) for r in records]
        )
        db.executemany("INSERT INTO events VALUES (?, ?, ?)", [(mission, *event) for event in events])

    def delete(self, mission: str) -> None:
        for table in ("parts", "tasks", "events"):
            self._db.execute(f"DELETE FROM {table} WHERE mission = ?", (mission,))

    def missions(self) -> list[str]:
        return [name for (name,) in self._db.execute("SELECT DISTINCT mission FROM parts")]

    def parts(self, mission: str) -> dict[str, bytes]:
        return dict(self._db.execute("SELECT name, body FROM parts WHERE mission = ?", (mission,)))

    def open_records(self, mission: str) -> list[TaskRecord]:
        query = "SELECT body FROM tasks INDEXED BY open_tasks WHERE mission = ? AND is_open"
        return [decode_record(body) for (body,) in self._db.execute(query, (mission,))]

    def records(self, mission: str, ids: Sequence[str]) -> dict[str, TaskRecord]:
        found = {}
        for first in range(0, len(ids), _IDS_PER_QUERY):
            some = ids[first : first + _IDS_PER_QUERY]
            query = f"SELECT id, body FROM tasks WHERE mission = ? AND id IN ({', '.join('?' * len(some))})"
            found.update({key: decode_record(body) for key, body in self._db.execute(query, (mission, *some))})
        return found

    def events(self, mission: str, after: int, most: int, most_bytes: int) -> list[bytes]:
        query = "SELECT body FROM events WHERE mission = ? AND seq > ? ORDER BY seq LIMIT ?"
        bodies, cursor = [], self._db.execute(query, (mission, after, most))
        for (body,) in cursor:
            bodies.append(body)
            if (most_bytes := most_bytes - len(body)) <= 0:
                break
        cursor.close()
        return bodies
