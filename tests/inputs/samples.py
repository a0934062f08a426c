"""Small made-up files for the tests of the readers."""

from datetime import UTC, datetime
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st

from eossim.inputs import load_scenario, read_tasks
from scheduler.errors import InputError
from scheduler.orbits.tle import checksum

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)

START = datetime(2026, 4, 27, tzinfo=UTC)
HEADER = "[scenario]\nstart = 2026-04-27T00:00:00Z\nhours = 24\n"
FLEET = """
[[fleet]]
constellation = "sun-synchronous"
name = "EO"
satellites = 2
altitude_km = 700
ltdn = "10:30"
"""


def write(folder: Path, content: str | bytes, name: str = "tasks.csv") -> Path:
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def tasks_in(folder: Path, content: str | bytes, **options):
    """The tasks, and the warnings as one text."""
    warnings = []
    return read_tasks(write(folder, content), options, warnings.append), "\n".join(warnings)


def scenario_of(folder: Path, body: str, *overrides: str, top: str = HEADER + FLEET, **keywords):
    return load_scenario(write(folder, top + body, "s.toml"), overrides=overrides, **keywords)


def refusal(call, *arguments, **keywords) -> str:
    with pytest.raises(InputError) as caught:
        call(*arguments, **keywords)
    return str(caught.value)


def tle(
    number="70001", epoch="26117.25000000", motion="14.58000000", bstar=" 12345-4", designator="26001A  ", node=190
):
    lines = (
        f"1 {number}U {designator} {epoch}  .00000100  00000+0 {bstar} 0  999",
        f"2 {number}  98.2000 {node:3}.5000 0001200  90.0000 270.1000 {motion} 1234",
    )
    return "".join(f"{line}{checksum(line)}\n" for line in lines)


# Up to four changes to a file: where, as a share of its length, and what is written over it there.
damages = st.lists(st.tuples(st.integers(0, 9999), st.binary(min_size=1, max_size=4)), min_size=1, max_size=4)


def damaged(content: bytes, changes) -> bytes:
    result = bytearray(content)
    for share, written in changes:
        at = share * len(content) // 10_000
        result[at : at + len(written)] = written
    return bytes(result)
