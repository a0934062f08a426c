"""Writes what is made from a folder: an export, a report or a figure."""

from pathlib import Path
from typing import TextIO, cast

from eossim.results.files import replacing
from scheduler.errors import InputError


def save(path: Path, *pieces: str | bytes) -> Path:
    """Write a file whole or not at all, with the folders that it needs, and return its path. Text is UTF-8."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            raw = cast(TextIO, file).buffer
            raw.writelines(piece.encode() if isinstance(piece, str) else piece for piece in pieces)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return path
