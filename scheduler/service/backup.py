"""Copies of a state folder, made whether or not a server is running on it."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from scheduler.errors import InputError
from scheduler.service.folder import FILE_NAME, is_busy
from scheduler.service.migrations import format_of


def back_up(state: Path, out: Path) -> int:
    """Copy the journal as it stands at one moment into a folder that a server can open. Returns its size in bytes."""
    source = state / FILE_NAME
    target = out / FILE_NAME
    if not source.is_file():
        raise InputError(f"{state} holds no {FILE_NAME}; give the folder that `eossim serve --state` was given")
    if any(out.glob(f"{FILE_NAME}*")):
        raise InputError(f"{out} already holds a journal; choose another folder for --out")
    draft = out / f".{FILE_NAME}.{os.getpid()}.part"
    try:
        out.mkdir(parents=True, exist_ok=True)
        _copy(source, draft)
        draft.replace(target)
        _sync_folder(out)
    except (OSError, sqlite3.Error, InputError) as error:
        if is_busy(error):
            raise InputError(f"{state} is locked, as it is by an older version of eossim; stop that first") from None
        raise InputError(f"{source} could not be copied to {out}: {error}") from None
    finally:
        if draft.is_file():
            draft.unlink()
    return target.stat().st_size


def _copy(source: Path, target: Path) -> None:
    with closing(_opened(source)) as journal, closing(sqlite3.connect(target)) as copy:
        journal.backup(copy)  # in one step, and so from one moment
        copy.execute("PRAGMA journal_mode = DELETE").fetchall()  # one file, which opens even on read-only media
        (finding,) = copy.execute("PRAGMA quick_check(1)").fetchall()[0]
        if finding != "ok":
            raise InputError(f"it is damaged: {finding}")


def _opened(source: Path) -> sqlite3.Connection:
    """Sharing a journal takes a little room beside it. Where there is none, a stopped one is opened alone."""
    try:
        return _opened_as(source, "NORMAL")
    except sqlite3.OperationalError as error:
        if is_busy(error):
            raise
        return _opened_as(source, "EXCLUSIVE")


def _opened_as(source: Path, locking: str) -> sqlite3.Connection:
    journal = sqlite3.connect(source, timeout=2.0)
    try:
        journal.execute(f"PRAGMA locking_mode = {locking}").fetchall()
        if not format_of(journal):
            raise InputError("it is empty")
    except BaseException:
        journal.close()
        raise
    return journal


def _sync_folder(folder: Path) -> None:
    """A file's new name survives a power cut only once its folder is synced. Windows has no such call."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
