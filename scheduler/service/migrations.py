"""The journal's formats, and the steps from each to the next.

A step is one transaction that also sets the format's number, so one that is interrupted leaves the format before it.
A new journal is made by taking every step, so old and new journals cannot differ.
"""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import msgspec

from scheduler.errors import InputError

_APPLICATION_ID = int.from_bytes(b"EOSS")
_INCREMENTAL = 2  # as `PRAGMA auto_vacuum` gives it


def _create(db: sqlite3.Connection) -> None:
    """Format 1: named parts, tasks and events."""
    db.execute("CREATE TABLE parts (mission TEXT, name TEXT, body BLOB NOT NULL, PRIMARY KEY (mission, name))")
    db.execute(
        "CREATE TABLE tasks (mission TEXT, id TEXT, is_open INTEGER NOT NULL, body BLOB NOT NULL,"
        " PRIMARY KEY (mission, id))"
    )
    db.execute(
        "CREATE TABLE events (mission TEXT, seq INTEGER, body BLOB NOT NULL, PRIMARY KEY (mission, seq)) WITHOUT ROWID"
    )
    db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")


def _add_states_and_closing_times(db: sqlite3.Connection) -> None:
    """Format 2: a task has its state, its closing time and its place in the order of arrival beside its record.

    Format 1 did not note when a task closed, so each gets its mission's time, and none is dropped too early.
    """
    db.execute("ALTER TABLE tasks RENAME TO old_tasks")
    db.execute(
        "CREATE TABLE tasks (place INTEGER PRIMARY KEY, mission TEXT NOT NULL, id TEXT NOT NULL, state TEXT NOT NULL,"
        " closed_s REAL, body BLOB NOT NULL, UNIQUE (mission, id))"
    )
    for (mission,) in db.execute("SELECT DISTINCT mission FROM parts").fetchall():
        _upgrade_mission(db, mission)
    db.execute("DROP TABLE old_tasks")
    db.execute("CREATE INDEX by_state ON tasks (mission, state)")
    db.execute("CREATE INDEX by_closing ON tasks (mission, closed_s)")


def _upgrade_mission(db: sqlite3.Connection, mission: str) -> None:
    from scheduler.replanning import format_1  # with it come the solvers, which a backup does not need

    parts = dict(db.execute("SELECT name, body FROM parts WHERE mission = ?", (mission,)))
    now_s = msgspec.msgpack.decode(parts["progress"])["now_s"]
    for place, body in db.execute("SELECT rowid, body FROM old_tasks WHERE mission = ?", (mission,)):
        record = format_1.upgraded_record(body)
        closed_s = None if record.is_open else now_s
        row = (place, mission, record.id, record.state, closed_s, msgspec.msgpack.encode(record))
        db.execute("INSERT INTO tasks VALUES (?, ?, ?, ?, ?, ?)", row)
    for name, body in format_1.upgraded_parts(parts).items():
        db.execute("REPLACE INTO parts VALUES (?, ?, ?)", (mission, name, body))
    db.execute("DELETE FROM parts WHERE length(body) = 0")


_STEPS: tuple[Callable[[sqlite3.Connection], None], ...] = (_create, _add_states_and_closing_times)
FORMAT = len(_STEPS)


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    """All of it is on disk when this ends, or it raises and none of it is."""
    db.execute("BEGIN")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


def format_of(db: sqlite3.Connection) -> int:
    """A journal's format, or 0 for an empty database. Anything else is refused."""
    if not db.execute("SELECT count(*) FROM sqlite_master").fetchall()[0][0]:
        return 0
    if _pragma(db, "application_id") != _APPLICATION_ID:
        raise InputError("it is not an eossim journal")
    found = _pragma(db, "user_version")
    if not 1 <= found <= FORMAT:
        raise InputError(f"it has format {found} and this version reads up to format {FORMAT}; upgrade eossim")
    return found


def bring_up_to_date(db: sqlite3.Connection, found: int) -> None:
    """Take a journal from the format that it was found in to the present one."""
    for number, step in enumerate(_STEPS[found:], found + 1):
        try:
            with transaction(db):
                step(db)
                db.execute(f"PRAGMA user_version = {number}")
        except sqlite3.OperationalError as error:
            if not found:
                raise
            raise InputError(
                f"it could not be brought to format {number} ({error}), and is unchanged;"
                " if its disk is full, move it to another with `eossim backup`"
            ) from None
    if _pragma(db, "auto_vacuum") != _INCREMENTAL:
        # Only a rebuilt file can shrink. That too is all or nothing, and if it fails the next start tries again.
        with suppress(sqlite3.OperationalError):
            db.execute("PRAGMA auto_vacuum = INCREMENTAL")
            db.execute("VACUUM")


def _pragma(db: sqlite3.Connection, name: str) -> int:
    return int(db.execute(f"PRAGMA {name}").fetchall()[0][0])
