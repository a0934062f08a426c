"""Cloud cover on a regular grid, in the compact form that scenarios, messages and the journal share."""

import zlib
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from msgspec import Meta
from msgspec.structs import force_setattr, replace
from numpy.typing import NDArray

from scheduler.errors import InputError
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.quantities import Spec, normalise_times
from scheduler.model.times import as_utc, iso

Layer: TypeAlias = NDArray[np.uint8]  # [row, column] of whole percent

MISSING = 255  # in a layer, in place of a percentage
MOST_NODES = 5_000_000  # of a layer, so that one always fits in a message
MOST_ACROSS = 4_000  # rows, or columns
MOST_TIMES = 10_000
_PIECE_BYTES = 5 * 2**20  # leaves room in a message for base64
_PIECE_NODES = 64_000_000  # bounds the work of checking one message

Step = Annotated[float, Meta(ge=1e-4, le=360)]
Count = Annotated[int, Meta(ge=1, le=MOST_ACROSS)]


class Nodes(NamedTuple):
    """The node nearest to each of some places."""

    rows: Ints
    columns: Ints
    is_inside: NDArray[np.bool_]  # whether the place is within half a step of it


class Lattice(Spec, frozen=True, kw_only=True):
    """Evenly spaced nodes, in rows from south to north and columns from west to east."""

    south_deg: Annotated[float, Meta(ge=-90, le=90)]
    west_deg: Annotated[float, Meta(ge=-360, le=360)]
    lat_step_deg: Step
    lon_step_deg: Step
    rows: Count
    columns: Count

    def __post_init__(self) -> None:
        if self.rows * self.columns > MOST_NODES:
            raise ValueError(f"the grid has {self.rows * self.columns:,} nodes; the limit is {MOST_NODES:,}")
        if self.lats[-1] > 90 + self.lat_step_deg / 2:
            raise ValueError("the grid's rows run past the north pole")
        if (self.columns - 1.5) * self.lon_step_deg > 360:
            raise ValueError("the grid's columns go more than once round the Earth")

    @property
    def lats(self) -> Floats:
        """Each row's latitude."""
        return self.south_deg + self.lat_step_deg * np.arange(self.rows, dtype=float)

    @property
    def lons(self) -> Floats:
        """Each column's longitude, rising without a break at the date line."""
        return self.west_deg + self.lon_step_deg * np.arange(self.columns, dtype=float)

    def nearest(self, lat: Floats, lon: Floats) -> Nodes:
        """The nodes nearest to some places, whose longitudes may follow either convention."""
        middle_column = (self.columns - 1) / 2
        middle_deg = self.west_deg + middle_column * self.lon_step_deg
        exact_rows = (lat - self.south_deg) / self.lat_step_deg
        exact_columns = middle_column + degrees_east(lon, middle_deg) / self.lon_step_deg
        rows = np.clip(np.rint(exact_rows), 0, self.rows - 1)
        columns = np.clip(np.rint(exact_columns), 0, self.columns - 1)
        steps_off = np.maximum(np.abs(rows - exact_rows), np.abs(columns - exact_columns))
        return Nodes(rows=rows.astype(np.int64), columns=columns.astype(np.int64), is_inside=steps_off <= 0.501)


class CloudGrid(Spec, frozen=True, kw_only=True):
    """Total cloud cover at some times. Each layer is one byte a node, row by row, compressed with zlib."""

    lattice: Lattice
    times: Annotated[tuple[datetime, ...], Meta(min_length=1, max_length=MOST_TIMES)]
    layers: Annotated[tuple[bytes, ...], Meta(min_length=1, max_length=MOST_TIMES)]

    def __post_init__(self) -> None:
        if len(self.layers) != len(self.times):
            raise ValueError(f"there are {len(self.times)} times but {len(self.layers)} layers")
        if not all(1900 <= time.year < 9000 for time in self.times):
            raise ValueError("a time is outside the years 1900..8999")
        force_setattr(self, "times", tuple(map(as_utc, self.times)))
        if any(later <= earlier for earlier, later in pairwise(self.times)):
            raise ValueError("the times must rise")

    def describe(self) -> str:
        """Its size and span, in one line."""
        lattice = self.lattice
        nodes = f"{lattice.rows:,} by {lattice.columns:,} nodes {lattice.lat_step_deg:.3g}° apart"
        if len(self.times) == 1:
            return f"{nodes}, at {_minute(self.times[0])}"
        return f"{nodes}, at {len(self.times):,} times from {_minute(self.times[0])} to {_minute(self.times[-1])}"


class CloudForecast(CloudGrid, frozen=True, kw_only=True):
    """A forecast of cloud cover, or some of the times of one."""

    issued: datetime

    def __post_init__(self) -> None:
        super().__post_init__()
        normalise_times(self, "issued")

    def describe(self) -> str:
        """Its size, span and issue time, in one line."""
        return f"{super().describe()}, issued {_minute(self.issued)}"

    def pieces(self) -> list["CloudForecast"]:
        """The forecast as runs of times, each small enough for one message."""
        return [replace(self, times=self.times[run], layers=self.layers[run]) for run in self._runs()]

    def check(self) -> None:
        """Raise an InputError unless it is a piece whose every layer can be read."""
        if len(self.layers) * self.lattice.rows * self.lattice.columns > _PIECE_NODES:
            raise InputError(f"the forecast has over {_PIECE_NODES:,} values; send a few of its times in each message")
        for time, layer in zip(self.times, self.layers, strict=True):
            try:
                cover_pct = unpacked(layer, self.lattice)
            except InputError as error:
                raise InputError(f"the forecast for {_minute(time)}: {error}") from None
            if ((cover_pct > 100) & (cover_pct != MISSING)).any():
                raise InputError(f"the forecast for {_minute(time)} has a cover over 100%; write {MISSING} for missing")

    def _runs(self) -> Iterator[slice]:
        most_layers = _PIECE_NODES // (self.lattice.rows * self.lattice.columns)
        first = 0
        size = 0
        for index, layer in enumerate(self.layers):
            if index > first and (size + len(layer) > _PIECE_BYTES or index - first >= most_layers):
                yield slice(first, index)
                first = index
                size = 0
            size += len(layer)
        yield slice(first, None)


def packed(cover_pct: NDArray[np.generic]) -> bytes:
    """A layer from percentages, with NaN where there is none."""
    whole_pct = np.nan_to_num(np.rint(np.asarray(cover_pct, np.float32)), nan=MISSING)
    return zlib.compress(whole_pct.astype(np.uint8).tobytes(), 3)


def unpacked(layer: bytes, lattice: Lattice) -> Layer:
    """A layer's values. No more is ever inflated than the lattice has room for."""
    nodes = lattice.rows * lattice.columns
    inflater = zlib.decompressobj()
    try:
        values = inflater.decompress(layer, nodes + 1)
    except zlib.error:
        raise InputError("the layer is not zlib data") from None
    if len(values) != nodes or not inflater.eof:
        raise InputError(f"the layer does not hold one byte for each of the {nodes:,} nodes")
    return np.frombuffer(values, np.uint8).reshape(lattice.rows, lattice.columns)


def values_at(layer: Layer, nodes: Nodes) -> Floats:
    """A layer's percentage at some nodes, with NaN where it is missing."""
    values = layer[nodes.rows, nodes.columns]
    return np.where(values == MISSING, np.nan, values)


def degrees_east(lon: Floats, of_lon: Floats | float) -> Floats:
    """How far east of another longitude each one is, the short way round."""
    return (lon - of_lon + 180) % 360 - 180


def groups(keys: NDArray[np.generic]) -> Iterator[tuple[int, Ints]]:
    """Each distinct whole number among the keys, with the places at which it stands."""
    order = np.argsort(keys, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if len(places):
            yield int(keys[places[0]]), places


def _minute(time: datetime) -> str:
    return iso(time)[:16] + "Z"
