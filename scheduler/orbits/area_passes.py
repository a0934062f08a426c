"""Passes over areas, and the crossings and strips that they give.

Areas are predicted in whole stretches of a fixed grid of time. A pass belongs to the stretch in which its strips
start, so they do not depend on how far ahead each call looks.
"""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scheduler.model import limits
from scheduler.model.areas import cells_of
from scheduler.model.crossings import Crossing, new_crossing_key
from scheduler.model.opportunity import Row, Table, joined, where
from scheduler.orbits import earth, tiling
from scheduler.orbits.approaches import SITE, enclosing_balls, find_approaches, grouped_in_cubes
from scheduler.orbits.points import widest_rad
from scheduler.orbits.strips import Layout, strips_over
from scheduler.orbits.swaths import FRAME, FRAME_S, SWEPT, Patches, fill_frames, find_swept
from scheduler.orbits.tracks import Tracks

STRETCH_S = 1800.0
# A pass has at most about so many strips. An agile satellite's are coarser, for it has its pitches to choose from.
STRIPS_PER_PASS = 1500
_STRIPS_PER_AGILE_PASS = 500
_CELLS_PER_STRIP = 10  # a pass over many cells may have more, since the search then spends its time on the cells
_PATCH_KM = 400.0
_PITCH_MARGIN_DEG = 0.01
_PITCH_SLACK_S = 120.0


class Strips(NamedTuple):
    """The strips of one crossing."""

    key: int
    crossing: Crossing
    table: Table


def stretch_end_s(at_s: float) -> float:
    """The first boundary between stretches at or after a time."""
    return math.ceil(at_s / STRETCH_S) * STRETCH_S


def find_strips(
    tracks: Tracks, cameras: Table, targets: Table, outlines: Mapping[int, str], until_s: float
) -> Iterator[Strips]:
    """The strips that start from each target's `first_s` up to, but not at, `until_s`, which ends a stretch."""
    for index in range(len(targets)):
        target = targets[index]
        outline = outlines[int(target["serial"])]
        patches = _patches_of(outline)
        for found in find_approaches(tracks, cameras, targets, _sites(patches, index, target, until_s)):
            for camera, opens_s, approaches in _by_pass(found, cameras):
                if opens_s < min(until_s, target["last_s"]) and target["first_s"] < opens_s + STRETCH_S:
                    yield from _Pass(tracks, camera, target, outline, opens_s, approaches).strips()


@lru_cache(maxsize=128)
def _small_patches(outline: str) -> Patches:
    return _lay_patches(outline)


@lru_cache(maxsize=4)
def _large_patches(outline: str) -> Patches:
    return _lay_patches(outline)


def _patches_of(outline: str) -> Patches:
    """Cached, in about 60 MB at most."""
    return _small_patches(outline) if len(cells_of(outline).lat) <= 8_000 else _large_patches(outline)


def _lay_patches(outline: str) -> Patches:
    cells = cells_of(outline)
    places, _ = earth.site_and_zenith(cells.lat, cells.lon, 0.0)
    order, firsts = grouped_in_cubes(places, _PATCH_KM)
    places = places[order]
    centres, extents_km = enclosing_balls(places, firsts)
    edges = np.append(firsts, len(order))
    return Patches(places=places, cells=order, edges=edges, centres=centres, extents_km=extents_km + 0.001)


def _sites(patches: Patches, index: int, target: Row, until_s: float) -> Table:
    sites = np.zeros(len(patches.centres), SITE)
    sites["centre"] = patches.centres
    sites["extent_km"] = patches.extents_km
    sites["from_s"] = target["first_s"] // STRETCH_S * STRETCH_S - _PITCH_SLACK_S
    sites["to_s"] = min(until_s + limits.IMAGE_SECONDS, target["last_s"]) + _PITCH_SLACK_S
    sites["target"] = index
    return sites


def _by_pass(approaches: Table, cameras: Table) -> Iterator[tuple[Row, float, Table]]:
    """Each camera and each stretch in which it may start a strip, with the approaches that such a strip may cover."""
    edges = np.flatnonzero(np.diff(approaches["camera"], prepend=-1, append=-1))
    for first, last in pairwise(edges.tolist()):
        own = approaches[first:last]
        camera = cameras[own["camera"][0]]
        reach_s = own["reach_s"] + _slack_s(camera)
        first_stretches = (own["closest_s"] - reach_s - camera["max_strip_s"]) // STRETCH_S
        last_stretches = (own["closest_s"] + reach_s) // STRETCH_S
        spans = set(zip(first_stretches.astype(int).tolist(), last_stretches.astype(int).tolist(), strict=True))
        for stretch in sorted({stretch for first, last in spans for stretch in range(first, last + 1)}):
            yield camera, stretch * STRETCH_S, where(own, (first_stretches <= stretch) & (stretch <= last_stretches))


class _Pass:
    """One satellite going by one area, for the strips that start in the stretch that begins at `opens_s`."""

    def __init__(
        self, tracks: Tracks, camera: Row, target: Row, outline: str, opens_s: float, approaches: Table
    ) -> None:
        self._tracks = tracks
        self._camera = camera
        self._target = target
        self._outline = outline
        self._patches = _patches_of(outline)
        self._opens_s = opens_s
        self._closes_s = min(opens_s + STRETCH_S + camera["max_strip_s"], target["last_s"])  # no strip ends later
        self._approaches = _one_for_each_site(approaches, opens_s + STRETCH_S / 2)
        in_view_s = (self._approaches["closest_s"] - self._approaches["reach_s"]).min()
        out_of_view_s = (self._approaches["closest_s"] + self._approaches["reach_s"]).max()
        self._first_frame_s = float(max(in_view_s, opens_s - _slack_s(camera)) // FRAME_S * FRAME_S)
        last_s = min(out_of_view_s, self._closes_s + _slack_s(camera))
        self._frames = np.zeros(max(0, math.ceil((last_s - self._first_frame_s) / FRAME_S)) + 2, FRAME)
        fill_frames(tracks, int(camera["sat"]), self._first_frame_s, self._frames)

    def strips(self) -> Iterator[Strips]:
        """At each pitch, and on each side if the satellite cannot look straight down."""
        abeam = self._swept(0.0)
        views = []
        for pitch_deg in self._pitches_deg(abeam):
            swept = self._swept(pitch_deg) if pitch_deg else abeam
            for rolls in tiling.roll_ranges(self._camera, self._target, pitch_deg):
                reached = tiling.within_reach(swept, self._camera, rolls, self._opens_s, self._closes_s)
                if len(reached):
                    views.append((pitch_deg, rolls, reached))
        usual_strips = _STRIPS_PER_AGILE_PASS if self._camera["agile"] else STRIPS_PER_PASS
        for pitch_deg, rolls, reached in views:
            most_strips = max(usual_strips, len(reached) / _CELLS_PER_STRIP)
            grain = tiling.grain_for(self._camera, tiling.extent_of(reached), most_strips / len(views))
            if grain is not None and (strips := self._lay(pitch_deg, rolls, reached, grain)) is not None:
                yield strips

    def _swept(self, pitch_deg: float) -> Table:
        swept = np.empty(np.diff(self._patches.edges)[self._approaches["site"]].sum(), SWEPT)
        tan_pitch = math.tan(math.radians(pitch_deg))
        return swept[: find_swept(self._frames, self._first_frame_s, tan_pitch, self._patches, self._approaches, swept)]

    def _pitches_deg(self, abeam: Table) -> list[float]:
        """They go as far as leaves half of the cells within the off-nadir limit."""
        if not self._camera["agile"]:
            return [0.0]
        widest = widest_rad(self._camera, self._target)
        rolls = tiling.Rolls(lowest_deg=-math.degrees(widest), highest_deg=math.degrees(widest), anchor_deg=0.0)
        reached = tiling.within_reach(abeam, self._camera, rolls, -math.inf, math.inf)
        if not len(reached):
            return []
        steepest_deg = tiling.other_angle_deg(widest, float(np.median(np.abs(reached["roll_deg"]))))
        frame = int((reached["at_s"].min() - self._first_frame_s) // FRAME_S)
        position, next_position = self._frames["position"][frame : frame + 2]
        radius_km = np.linalg.norm(position)
        ground_km_s = np.linalg.norm(next_position - position) / FRAME_S * earth.POLE_KM / radius_km
        return tiling.pitches_deg(
            self._camera,
            steepest_deg=max(0.0, steepest_deg - _PITCH_MARGIN_DEG),
            length_s=tiling.extent_of(reached).length_s,
            seconds_per_tan=float((radius_km - earth.POLE_KM) / ground_km_s),
        )

    def _lay(self, pitch_deg: float, rolls: tiling.Rolls, reached: Table, grain: tiling.Grain) -> Strips | None:
        tiles = tiling.tiles_of(reached, rolls, grain)
        cell_count = len(self._patches.cells)
        crossing = Crossing(
            geometry=self._outline,
            cell_count=cell_count,
            cell_worth=float(self._target["priority"]) / cell_count,
            first_s=tiles.first_s,
            slot_s=grain.slot_s,
            bands=tiles.bands,
            swath_bands=grain.swath_bands,
            cells=tiles.cells,
            tile_first=tiles.tile_first,
        )
        layout = Layout(
            key=new_crossing_key(),
            pitch_deg=pitch_deg,
            first_roll_deg=tiles.first_roll_deg,
            band_deg=grain.band_deg,
            fewest_slots=grain.fewest_slots,
            most_slots=grain.most_slots,
            from_s=max(self._opens_s, float(self._target["first_s"])),
            until_s=self._opens_s + STRETCH_S,
        )
        table = joined(list(strips_over(self._tracks, self._camera, self._target, crossing, layout)))
        return Strips(key=layout.key, crossing=crossing, table=table) if len(table) else None


def _slack_s(camera: Row) -> float:
    """How far outside a stretch the ground may come abeam, and still count toward the choice of its pitches."""
    return _PITCH_SLACK_S if camera["agile"] else 0.0


def _one_for_each_site(approaches: Table, near_s: float) -> Table:
    """Of a site's approaches, the one nearest a time."""
    if (np.diff(approaches["site"]) > 0).all():
        return approaches
    approaches = approaches.take(np.argsort(np.abs(approaches["closest_s"] - near_s)))
    return approaches.take(np.unique(approaches["site"], return_index=True)[1])
