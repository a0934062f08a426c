"""From a file's coordinate system to longitude and latitude on WGS 84, with no network and no file that it names."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from eossim.inputs.faults import needing_maps
from scheduler.errors import InputError
from scheduler.model.opportunity import Floats
from scheduler.model.validation import shown

ADVICE = 'name its coordinate system, as in crs = "EPSG:32633"'

_LON_LAT = re.compile(r"(?:[\w:./]*[:/])?(?:CRS:?84|4326|4979)|WGS ?84", re.IGNORECASE)
_FORMS = re.compile(r"[\w:.,+ -]+|https?://www\.opengis\.net/def/crs/[\w./]+|\w+\s*\[.*\]|\+proj=.*", re.DOTALL)
_NAMES_A_FILE = re.compile(r"parameterfile|_grids|geoidmodel|(grids|init|file|model)\s*=(?!@null[\s\"]|@null$)", re.I)
_LONGEST_CHARS = 20_000
_EDGE_M = 10_000.0  # an edge this long is straight in both systems, to a few metres
_MOST_ADDED_VERTICES = 1_000  # to a ring


def is_lon_lat(crs: str | None) -> bool:
    """Whether coordinates need no conversion, which can be told without pyproj."""
    return not crs or bool(_LON_LAT.fullmatch(crs[:200]))


class Projection:
    """A coordinate system, in which x is east and y is north whatever order its definition has."""

    def __init__(self, crs: str) -> None:
        if len(crs) > _LONGEST_CHARS or _NAMES_A_FILE.search(crs) or crs.startswith("a link to"):
            raise InputError(f"its coordinate system refers to another file, which is never opened; {ADVICE}")
        with needing_maps(f"its coordinates are in {shown(crs)}"):
            import pyproj

        unknown = InputError(f"the coordinate system {shown(crs)} is unknown, or is not one of the Earth; {ADVICE}")
        if not _FORMS.fullmatch(crs):
            raise unknown
        try:
            with _offline():
                system = pyproj.CRS.from_user_input(int(crs) if crs.isdigit() else crs)
                self._transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
                self.name = shown(system.name)
                self.is_projected: bool = system.is_projected
                self._unit_m: float = system.axis_info[0].unit_conversion_factor
        except (pyproj.exceptions.ProjError, ValueError, IndexError):
            raise unknown from None
        if not (system.is_projected or system.is_geographic):
            raise unknown

    def lon_lat(self, points: Floats) -> Floats:
        """Rows of (x, y) as rows of (lon, lat), which are not finite where the system has no such place."""
        with _offline():
            lons, lats = self._transformer.transform(points[:, 0].tolist(), points[:, 1].tolist())
        return np.column_stack([lons, lats])

    def ring(self, corners: Floats) -> Floats:
        """A ring in longitude and latitude, with vertices added so that long edges keep their course."""
        if self.is_projected and len(corners) > 1:
            import shapely

            line = shapely.LineString(np.vstack([corners, corners[:1]]))
            step = max(_EDGE_M / self._unit_m, line.length / _MOST_ADDED_VERTICES)
            corners = shapely.get_coordinates(shapely.segmentize(line, step))
        return self.lon_lat(corners)


@contextmanager
def _offline() -> Iterator[None]:
    """PROJ downloads datum grids if its environment says so."""
    from pyproj import network

    was_enabled = network.is_network_enabled()  # type: ignore[attr-defined]
    network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        network.set_network_enabled(was_enabled)  # type: ignore[attr-defined]
