"""The state folder: the lock that keeps a second server out, and the room on its disk."""

import os
import shutil
import sqlite3
import sys
from contextlib import suppress
from pathlib import Path

from scheduler.errors import InputError

FILE_NAME = "journal.sqlite"
RESERVE_BYTES = 4 * 2**20
_LOCK_NAME = "lock"
_RESERVE_NAME = "reserve"


class StateFolder:
    """Held by one server at a time. It keeps a reserve of disk, to be given up when a deletion needs room."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._journal = str(path / FILE_NAME)
        self._reserve = path / _RESERVE_NAME
        try:
            path.mkdir(parents=True, exist_ok=True)
            # SQLite's lock works alike on every system, takes no room, and ends when the process does.
            self._lock = sqlite3.connect(path / _LOCK_NAME, timeout=1.0, isolation_level=None)
        except (OSError, sqlite3.Error) as error:
            raise self._unusable(error) from None
        try:
            self._lock.execute("PRAGMA journal_mode = OFF")
            self._lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            self._lock.close()
            raise self.in_use() if is_busy(error) else self._unusable(error) from None

    def close(self) -> None:
        """Let another server have the folder."""
        self._lock.close()

    def in_use(self) -> InputError:
        """The error for a folder that another server holds."""
        return InputError(f"{self.path} is in use by another scheduler; stop it, or choose another folder")

    def free_bytes(self) -> int | None:
        """The room on the folder's disk, or None if the folder has gone."""
        try:
            return shutil.disk_usage(self.path).free
        except OSError:
            return None

    def journal_bytes(self) -> int | None:
        """The size of the journal with its write-ahead log, or None if it has gone."""
        size = _size_of(self._journal)
        return None if size is None else size + (_size_of(f"{self._journal}-wal") or 0)

    def largest_journal_bytes(self) -> int | None:
        """How far the journal can grow now. What it gains is written twice, since it goes through the log."""
        size = _size_of(self._journal)
        free = self.free_bytes()
        if size is None or free is None:
            return None
        return min(size + free // 2, _largest_file_bytes())

    def keep_reserve(self) -> bool:
        """Set the reserve aside if it is not already. Returns whether it is there."""
        if _size_of(str(self._reserve)):
            return True
        size = min(RESERVE_BYTES, (self.free_bytes() or 0) // 4, _largest_file_bytes())
        try:
            self._reserve.write_bytes(os.urandom(size))  # zeros would take no room on a disk that compresses
        except OSError:
            self.release_reserve()
            return False
        return size > 0

    def release_reserve(self) -> bool:
        """Free the reserve. Returns whether there was one."""
        with suppress(OSError):
            self._reserve.unlink()
            return True
        return False

    def _unusable(self, error: Exception) -> InputError:
        return InputError(f"{self.path}: cannot keep the scheduler's state there: {error}")


def is_busy(error: Exception) -> bool:
    """Whether SQLite failed because another process holds the file."""
    return str(getattr(error, "sqlite_errorname", "")).startswith("SQLITE_BUSY")


def _size_of(path: str) -> int | None:
    try:
        return os.stat(path).st_size  # noqa: PTH116 - asked at every commit, where a Path costs more than the call
    except OSError:
        return None


def _largest_file_bytes() -> int:
    """This process's limit on the size of a file."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_FSIZE)
    return sys.maxsize if limit == resource.RLIM_INFINITY else limit
