"""The chance that each opportunity is clear enough, from the forecasts in hand and from experience."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from scheduler.forecasts.experience import Experience
from scheduler.forecasts.grids import groups
from scheduler.forecasts.issues import HeldForecasts
from scheduler.forecasts.reading import Sights, sees_through_cloud
from scheduler.model.areas import cells_of
from scheduler.model.cover import strip_sums
from scheduler.model.crossings import Areas, Crossing
from scheduler.model.opportunity import Floats, Ints, Table, places_among
from scheduler.model.spec import MissionSpec

_PATCH_DEG = 0.25  # an area's cells are read in patches of this size


class Patches(NamedTuple):
    """An area's cells, gathered into small squares."""

    lat: Floats
    lon: Floats
    of_cell: Ints


class CloudKnowledge(NamedTuple):
    """All that is known of the clouds. It is never changed in place."""

    held: HeldForecasts
    experience: Experience

    @property
    def expects_cloud(self) -> bool:
        """Until a forecast comes or an image is lost to cloud, the sky is taken to be clear."""
        return bool(self.held.pieces) or self.experience.has_met_cloud

    def after(self, sight: Sights, clear_share: float) -> "CloudKnowledge":
        """With the outcome of one image."""
        if clear_share < 1 or self.expects_cloud:
            return self._replace(experience=self.experience.after(self.held, sight, clear_share))
        return self._replace(experience=self.experience.after_unclouded())

    def set_chances(
        self, spec: MissionSpec, targets: Table, table: Table, areas: Areas, longest_lead_s: float = math.inf
    ) -> float:
        """Fill in `chance`. Returns the share of the tasks with an optical image that no forecast covers at all."""
        table["chance"] = 1.0
        if not self.expects_cloud:
            return 0.0
        rows = np.flatnonzero(~sees_through_cloud(spec)[table["sat"]])
        if not len(rows):
            return 0.0
        places = places_among(targets["serial"], table["serial"][rows])
        sights = _sights_of(targets).only(places)._replace(at_s=table["start"][rows])
        table["chance"][rows], trusts = self.experience.chances(self.held, sights, longest_lead_s)
        is_strip = table["crossing"][rows] > 0
        for limit_pct, strips in groups(sights.limit_pct[is_strip].astype(np.int64)):
            strip_rows = rows[is_strip][strips]
            table["chance"][strip_rows] = self._strip_chances(table.take(strip_rows), areas, limit_pct)
        covered_count = np.count_nonzero(np.bincount(places[~np.isnan(trusts)]))
        return 1 - int(covered_count) / int(np.count_nonzero(np.bincount(places)))

    def _strip_chances(self, strips: Table, areas: Areas, limit_pct: int) -> Floats:
        """The mean chance of the open cells under each strip."""
        crossings = [areas.crossings[key] for key in np.unique(strips["crossing"]).tolist()]
        passes = list(dict.fromkeys((crossing.geometry, crossing.first_s) for crossing in crossings))
        patches = [patches_of(geometry) for geometry, _ in passes]
        counts = [len(one.lat) for one in patches]
        sights = Sights(
            lat=np.concatenate([one.lat for one in patches]),
            lon=np.concatenate([one.lon for one in patches]),
            at_s=np.repeat([at_s for _, at_s in passes], counts),
            limit_pct=np.full(sum(counts), limit_pct),
        )
        chances = self.experience.chances(self.held, sights)[0]
        by_pass = dict(zip(passes, np.split(chances, np.cumsum(counts)[:-1]), strict=True))

        def cell_chances(crossing: Crossing) -> Floats:
            return by_pass[crossing.geometry, crossing.first_s][patches_of(crossing.geometry).of_cell[crossing.cells]]

        open_cells = strip_sums(strips, areas, lambda crossing: np.ones(len(crossing.cells)))
        return np.clip(strip_sums(strips, areas, cell_chances) / np.maximum(open_cells, 1), 0, 1)


@lru_cache(maxsize=256)
def patches_of(outline: str) -> Patches:
    """Each patch stands at the mean place of its cells."""
    cells = cells_of(outline)
    keys = np.floor(cells.lat / _PATCH_DEG) * (720 / _PATCH_DEG) + np.floor(cells.lon / _PATCH_DEG)
    _, of_cell, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return Patches(
        lat=np.bincount(of_cell, cells.lat) / counts,
        lon=np.bincount(of_cell, cells.lon) / counts,
        of_cell=of_cell.astype(np.int32),
    )


def _sights_of(targets: Table) -> Sights:
    x, y, z = targets["zenith"].T
    return Sights(
        lat=np.degrees(np.arcsin(np.clip(z, -1, 1))),
        lon=np.degrees(np.arctan2(y, x)),
        at_s=targets["first_s"],
        limit_pct=targets["max_cloud_pct"],
    )
