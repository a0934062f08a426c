"""A scenario's clouds: the true sky, which only the simulator sees, and the forecasts of it."""

from typing import Annotated

from msgspec import Meta

from scheduler.forecasts.grids import CloudForecast, CloudGrid
from scheduler.model.quantities import Percent, Spec
from scheduler.model.settings import Share


class SkyRecipe(Spec, frozen=True, kw_only=True):
    """The settings of a generated sky. With no `forecast_skill` it has no forecasts."""

    cloudiness: Share = 0.67  # the mean cover
    system_km: Annotated[float, Meta(ge=300, le=10_000)] = 2000.0  # the width of the largest weather systems
    system_life_h: Annotated[float, Meta(ge=1, le=1000)] = 48.0
    wind_km_h: Annotated[float, Meta(ge=-300, le=300)] = 30.0  # eastward
    forecast_skill: Share | None = None  # at the issue time: 1 is perfect, and 0 is unrelated to the sky
    skill_half_life_h: Annotated[float, Meta(ge=1, le=1e6)] = 120.0
    forecast_every_h: Annotated[int, Meta(ge=1, le=240)] = 6
    forecast_hours: Annotated[int, Meta(ge=1, le=384)] = 48


class Clouds(Spec, frozen=True, kw_only=True):
    """The `[clouds]` table with its files read. The sky is `actual` or `generated`, or else clear."""

    actual: CloudGrid | None = None
    generated: SkyRecipe | None = None
    forecasts: tuple[CloudForecast, ...] = ()  # in order of issue
    max_cloud_pct: Percent = 20.0  # for tasks that state none
