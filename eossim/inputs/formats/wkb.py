"""Well-known binary, as GeoJSON. GEOS's reader is not used, because deep nesting overflows its stack."""

import struct
from typing import Any

import numpy as np

_TYPES = ("Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon", "GeometryCollection")
_CURVED = "curved or 3D shape"
_DAMAGED = "damaged geometry"
_DEEPEST = 3
_HAS_Z = 0x80000000  # PostGIS's flags
_HAS_M = 0x40000000
_HAS_SRID = 0x20000000


def from_wkb(data: bytes) -> dict[str, Any]:
    """The geometry. One that cannot be read has the cause as its `type`, and is refused if its row is used."""
    reader = _Reader(data)
    try:
        geometry = reader.geometry(depth=0)
    except NotImplementedError:
        return {"type": _CURVED}
    except (struct.error, ValueError):
        return {"type": _DAMAGED}
    return geometry | {"srid": reader.srid} if reader.srid else geometry


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.srid = 0
        self._data = data
        self._at = 0
        self._order = "<"

    def geometry(self, depth: int) -> dict[str, Any]:
        self._order = "<" if self._number("B") else ">"
        code = self._number("I")
        if code & _HAS_SRID:
            self.srid = self._number("I")
        thousands, kind = divmod(code & 0xFFFF, 1000)
        if not kind or depth > _DEEPEST:
            raise ValueError
        if kind > len(_TYPES):
            raise NotImplementedError
        has_z = bool(code & _HAS_Z) or thousands in (1, 3)
        has_m = bool(code & _HAS_M) or thousands in (2, 3)
        name = _TYPES[kind - 1]
        if name == "Point":
            return {"type": name, "coordinates": self._positions(1, has_z, has_m)[0]}
        count = self._number("I")
        if name == "LineString":
            return {"type": name, "coordinates": self._positions(count, has_z, has_m)}
        if name == "Polygon":
            rings = [self._positions(self._number("I"), has_z, has_m) for _ in range(count)]
            return {"type": name, "coordinates": rings}
        members = [self.geometry(depth + 1) for _ in range(count)]
        if name == "GeometryCollection":
            return {"type": name, "geometries": members}
        return {"type": name, "coordinates": [member.get("coordinates") for member in members]}

    def _number(self, form: str) -> int:
        (number,) = struct.unpack_from(self._order + form, self._data, self._at)
        self._at += struct.calcsize(form)
        return int(number)

    def _positions(self, count: int, has_z: bool, has_m: bool) -> Any:
        kept = 3 if has_z else 2
        width = kept + 1 if has_m else kept
        values = np.frombuffer(self._data, f"{self._order}f8", count * width, self._at)
        self._at += values.nbytes
        return values.reshape(count, width)[:, :kept].tolist()
