"""An image: what one opportunity has a satellite do. A stereo pair's opportunity holds two."""

import zlib
from typing import Literal, get_args

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from scheduler.model.opportunity import Mask, Row

Placer = Literal["round", "urgent", "repair"]
PLACERS: tuple[Placer, ...] = get_args(Placer)


class Image(Struct, kw_only=True, omit_defaults=True):
    """Times are seconds since the mission's start."""

    sat: int
    start: float
    end: float
    slew_s: float  # with settling, just before it
    data_mb: float
    angle_deg: float
    look_out: tuple[float, float, float] = (0.0, 0.0, 0.0)
    visit: int = 0
    roll_deg: float | None = None  # of a strip
    pitch_deg: float | None = None
    pair_s: float | None = None  # in both images of a stereo pair, the start of the first
    placed_by: Placer = "round"


def images_of(row: Row) -> list[Image]:
    """The image of an opportunity, or the two of a stereo pair."""
    is_strip = row["crossing"] > 0
    whole = Image(
        sat=int(row["sat"]),
        start=float(row["start"]),
        end=float(row["end"]),
        slew_s=float(row["entry_slew_s"]),
        data_mb=float(row["data_mb"]),
        angle_deg=float(row["angle_deg"]),
        look_out=tuple(row["look_out"].tolist()),
        visit=int(row["visit"]),
        roll_deg=round(float(row["roll_deg"]), 6) if is_strip else None,
        pitch_deg=round(float(row["pitch_deg"]), 6) if is_strip else None,
        placed_by=PLACERS[row["placed_by"]],
    )
    return _halves(whole, row) if row["is_pair"] else [whole]


def _halves(pair: Image, row: Row) -> list[Image]:
    duration_s = (pair.end - pair.start - float(row["gap_s"])) / 2
    half = replace(pair, data_mb=pair.data_mb / 2, pair_s=pair.start)
    first = replace(half, end=round(pair.start + duration_s, 3))
    second = replace(
        half,
        start=round(pair.end - duration_s, 3),
        slew_s=float(row["inner_slew_s"]),
        angle_deg=float(row["second_angle_deg"]),
    )
    return [first, second]


def pack_cells(cells: Mask) -> bytes:
    """A mask of cells, small enough to keep with each strip."""
    return zlib.compress(len(cells).to_bytes(4, "little") + np.packbits(cells).tobytes(), level=1)


def unpack_cells(packed: bytes) -> Mask:
    """The mask that `pack_cells` was given."""
    raw = zlib.decompress(packed)
    count = int.from_bytes(raw[:4], "little")
    return np.unpackbits(np.frombuffer(raw, np.uint8, offset=4), count=count).view(bool)
