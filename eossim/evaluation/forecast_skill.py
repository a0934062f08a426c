"""Puts the forecast that the scheduler had beside the true cover, for each image of a run."""

import math

import numpy as np

from eossim.results.attempts import Attempt
from eossim.results.history import History
from scheduler.forecasts.reading import sees_through_cloud
from scheduler.model.opportunity import Floats, Ints


def note_cover(history: History) -> None:
    """Fill in `forecast_cloud_pct` and `cloud_pct` of the optical images taken. A strip's are means over its cells."""
    is_radar = sees_through_cloud(history.sky.spec)
    taken = [one for one in history.attempts if one.is_taken and not is_radar[one.image.sat]]
    if not (taken and history.weather.has_clouds):
        return
    lats, lons = zip(*map(_places, taken), strict=True)
    owners = np.repeat(np.arange(len(taken)), [len(lat) for lat in lats])
    lat = np.concatenate(lats)
    lon = np.concatenate(lons)
    start_s = np.array([attempt.image.start for attempt in taken])[owners]
    sent_s = np.array([attempt.sent_s for attempt in taken])[owners]
    foretold = _means(owners, history.weather.forecast_pct(lat, lon, start_s, sent_s))
    true = _means(owners, history.weather.cover_pct(lat, lon, start_s))
    for attempt, forecast_pct, cloud_pct in zip(taken, foretold, true, strict=True):
        attempt.forecast_cloud_pct = forecast_pct
        attempt.cloud_pct = cloud_pct
    if history.weather.issues_s and foretold.count(None) > len(taken) / 2:
        history.warn("no cloud forecast covered most of the images taken, so their chances were judged from past ones")


def _places(attempt: Attempt) -> tuple[Floats, Floats]:
    return attempt.usable.samples or (np.array([attempt.task.lat]), np.array([attempt.task.lon]))


def _means(owners: Ints, values: Floats) -> list[float | None]:
    """The mean of each owner's values, or None where one is not known."""
    means = np.bincount(owners, values) / np.bincount(owners)
    return [None if math.isnan(mean) else mean for mean in means.tolist()]
