"""The SQLite journal. It holds each mission's present state, so recovery reads only what is still open."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from scheduler.errors import InputError
from scheduler.replanning.records import TaskRecord, decode_record
from scheduler.replanning.saving import encode
from scheduler.service import migrations
from scheduler.service.folder import FILE_NAME, StateFolder, is_busy

_IDS_PER_QUERY = 500
_ROWS_PER_STEP = 2000  # of a deletion
_KEPT_LOG_BYTES = 4 * 2**20  # SQLite's write-ahead log is cut back to this
_PROBE_BYTES = 2**18  # more than a usual commit needs
_WRITE_TASK = """
INSERT INTO tasks (mission, id, state, closed_s, body) VALUES (?, ?, ?, ?, ?)
ON CONFLICT (mission, id) DO UPDATE SET state = excluded.state, closed_s = excluded.closed_s, body = excluded.body
"""


class Journal:
    """With no folder it is a temporary database, which lasts as long as the process and is never read back."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = None if folder is None else StateFolder(folder)
        with ExitStack() as stack:
            if self.folder:
                stack.callback(self.folder.close)
            try:
                self._db = sqlite3.connect(folder / FILE_NAME if folder else "", timeout=1.0, isolation_level=None)
                stack.callback(self._db.close)
                self._prepare()
            except (sqlite3.Error, InputError) as error:
                if self.folder and is_busy(error):
                    raise self.folder.in_use() from None
                raise InputError(f"{folder}: {FILE_NAME} cannot be used: {error}") from None
            self._resources = stack.pop_all()

    @property
    def is_durable(self) -> bool:
        """Whether it outlives the process."""
        return self.folder is not None

    def close(self) -> None:
        """Close the database and give up its folder. Closing it again does nothing."""
        self._resources.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of it is on disk when this ends, or it raises sqlite3.Error and none of it is."""
        if self.folder and (most_bytes := self.folder.largest_journal_bytes()):
            # A commit that fits the write-ahead log but not the database would leave no room even to delete.
            self._db.execute(f"PRAGMA max_page_count = {max(1, most_bytes // self._page_bytes)}")
        with migrations.transaction(self._db):
            yield

    def write_parts(self, mission: str, parts: Mapping[str, bytes]) -> None:
        """Store named parts of a mission. One with an empty body is deleted."""
        for name, body in parts.items():
            if body:
                self._db.execute("REPLACE INTO parts VALUES (?, ?, ?)", (mission, name, body))
            else:
                self._db.execute("DELETE FROM parts WHERE mission = ? AND name = ?", (mission, name))

    def write_records(self, mission: str, records: Iterable[TaskRecord], now_s: float) -> None:
        """Store tasks' records. Those that are closed count as closed at `now_s`."""
        rows = [(mission, one.id, one.state, None if one.is_open else now_s, encode(one)) for one in records]
        self._db.executemany(_WRITE_TASK, rows)

    def write_events(self, mission: str, events: Iterable[tuple[int, bytes]]) -> None:
        """Store packed events, each under its number."""
        self._db.executemany("INSERT INTO events VALUES (?, ?, ?)", [(mission, *event) for event in events])

    def delete(self, mission: str) -> None:
        """Remove all of a mission, within a transaction."""
        for table in ("parts", "tasks", "events"):
            self._db.execute(f"DELETE FROM {table} WHERE mission = ?", (mission,))

    def missions(self) -> list[str]:
        """The names of the stored missions."""
        return [name for (name,) in self._db.execute("SELECT DISTINCT mission FROM parts")]

    def parts(self, mission: str) -> dict[str, bytes]:
        """A mission's parts, by name."""
        return dict(self._db.execute("SELECT name, body FROM parts WHERE mission = ?", (mission,)))

    def open_records(self, mission: str) -> list[TaskRecord]:
        """The records of a mission's open tasks."""
        query = "SELECT body FROM tasks INDEXED BY by_closing WHERE mission = ? AND closed_s IS NULL"
        return [decode_record(body) for (body,) in self._db.execute(query, (mission,))]

    def closed_after(self, mission: str, after_s: float) -> list[TaskRecord]:
        """The records of the tasks that closed after a time."""
        query = "SELECT body FROM tasks WHERE mission = ? AND closed_s > ?"
        return [decode_record(body) for (body,) in self._db.execute(query, (mission, after_s))]

    def records(self, mission: str, ids: Sequence[str]) -> dict[str, TaskRecord]:
        """The records that exist of some ids."""
        found = {}
        for first in range(0, len(ids), _IDS_PER_QUERY):
            some = ids[first : first + _IDS_PER_QUERY]
            query = f"SELECT id, body FROM tasks WHERE mission = ? AND id IN ({', '.join('?' * len(some))})"
            for task_id, body in self._db.execute(query, (mission, *some)):
                found[task_id] = decode_record(body)
        return found

    def page(self, mission: str, states: Sequence[str], after: int, most: int) -> list[tuple[int, str]]:
        """The places and ids of the tasks in some states, in order of arrival, from after a place."""
        query = "SELECT place, id FROM tasks WHERE mission = ? AND state = ? AND place > ? ORDER BY place LIMIT ?"
        rows = []
        for state in set(states):
            rows += self._db.execute(query, (mission, state, after, most)).fetchall()
        return sorted(rows)[:most]

    def event_numbers(self, mission: str) -> range:
        """The numbers of the events that are kept."""
        first = self._value("SELECT min(seq) FROM events WHERE mission = ?", mission)
        last = self._value("SELECT max(seq) FROM events WHERE mission = ?", mission)
        return range(1, 1) if first is None else range(first, last + 1)

    def events(self, mission: str, after: int, most: int, most_bytes: int) -> list[bytes]:
        """Packed events from after a number, or none if the next is gone. One that passes `most_bytes` is the last."""
        query = "SELECT seq, body FROM events WHERE mission = ? AND seq > ? ORDER BY seq LIMIT ?"
        cursor = self._db.execute(query, (mission, after, most))
        bodies: list[bytes] = []
        for number, body in cursor:
            if most_bytes <= 0 or number != after + len(bodies) + 1:
                break
            bodies.append(body)
            most_bytes -= len(body)
        cursor.close()
        return bodies

    def drop_mission(self, mission: str) -> None:
        """Remove a mission for good, even on a full disk. What it leaves behind is for `drop_leftovers`."""
        self._drop("DELETE FROM parts WHERE mission = ? AND ?", mission)  # in one step, whatever the number of rows

    def drop_leftovers(self) -> None:
        """Remove the tasks and events of missions that have been dropped."""
        kept = set(self.missions())
        mission = ""
        while (mission := self._value("SELECT min(mission) FROM tasks WHERE mission > ?", mission)) is not None:
            if mission not in kept:
                self._drop_tasks("mission = ?", mission)
        mission = ""
        while (mission := self._value("SELECT min(mission) FROM events WHERE mission > ?", mission)) is not None:
            if mission not in kept:
                self.drop_events(mission, 2**63 - 1)

    def drop_closed(self, mission: str, until_s: float) -> int:
        """Remove the tasks that had closed by a time, even on a full disk. Returns how many."""
        return self._drop_tasks("mission = ? AND closed_s <= ?", mission, until_s)

    def drop_events(self, mission: str, last: int) -> int:
        """Remove events up to a number, even on a full disk. Returns how many."""
        oldest = "SELECT seq FROM events WHERE mission = ?1 AND seq <= ?2 ORDER BY seq LIMIT ?3"
        return self._drop(f"DELETE FROM events WHERE mission = ?1 AND seq IN ({oldest})", mission, last)

    def shrink(self) -> None:
        """Give the pages that deletions have freed back to the file system."""
        pages = _ROWS_PER_STEP
        while (free := self._value("PRAGMA freelist_count")) > 0:
            try:
                self._db.executescript(f"PRAGMA incremental_vacuum({pages})")
            except sqlite3.Error as error:
                pages = self._smaller_step(pages, error)
                continue
            if self._value("PRAGMA freelist_count") >= free:  # a journal that could not yet be rebuilt
                break
        self._empty_log()

    def can_write(self) -> bool:
        """Whether there is room again after a failed write."""
        self._empty_log()
        try:
            with self.transaction():
                self.write_parts("", {"probe": bytes(_PROBE_BYTES)})
                self.delete("")
        except sqlite3.Error:
            return False
        return self.folder is None or self.folder.keep_reserve()

    def _prepare(self) -> None:
        try:
            self._configure()
        except sqlite3.OperationalError as error:  # SQLite needs a little room just to open its log
            if not self.folder or is_busy(error) or not self.folder.release_reserve():
                raise
            self._configure()
        self._page_bytes: int = self._value("PRAGMA page_size")
        if self.folder:
            self.folder.keep_reserve()

    def _configure(self) -> None:
        found = migrations.format_of(self._db)
        if found == 0:
            self._db.execute("PRAGMA auto_vacuum = INCREMENTAL")
        self._db.execute(f"PRAGMA journal_mode = {'WAL' if self.is_durable else 'MEMORY'}")
        self._db.execute(f"PRAGMA synchronous = {'FULL' if self.is_durable else 'OFF'}")
        self._db.execute("PRAGMA fullfsync = ON")  # on macOS a plain sync stops at the drive's cache
        self._db.execute("PRAGMA secure_delete = OFF")  # or a deletion writes as much as it frees
        self._db.execute(f"PRAGMA journal_size_limit = {_KEPT_LOG_BYTES}")
        migrations.bring_up_to_date(self._db, found)

    def _value(self, query: str, *values: object) -> Any:
        return self._db.execute(query, values).fetchall()[0][0]

    def _drop_tasks(self, condition: str, *values: object) -> int:
        some = f"SELECT place FROM tasks WHERE {condition} LIMIT ?"
        return self._drop(f"DELETE FROM tasks WHERE place IN ({some})", *values)

    def _drop(self, statement: str, *values: object) -> int:
        """Repeat a deletion, whose last value is a number of rows, in steps small enough for the room that is left."""
        rows = _ROWS_PER_STEP
        dropped = 0
        while True:
            try:
                with self.transaction():
                    count = self._db.execute(statement, (*values, rows)).rowcount
            except sqlite3.Error as error:
                rows = self._smaller_step(rows, error)
                continue
            dropped += count
            if count < rows:
                return dropped

    def _smaller_step(self, size: int, error: sqlite3.Error) -> int:
        """Make what room can be made after a step has failed, or give up if it was already the smallest."""
        if size == 1:
            raise error
        if self.folder:
            self.folder.release_reserve()
        self._empty_log()
        return max(1, size // 2)

    def _empty_log(self) -> None:
        with suppress(sqlite3.Error):  # it is only tidying, and the next write shows whether there is room
            self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
