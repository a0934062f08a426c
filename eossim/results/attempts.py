"""A commanded image, how it went, and what it earned."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from eossim.flight.usable import Usable
from scheduler.model.images import Image
from scheduler.model.tasks import Task
from scheduler.model.times import Epoch
from scheduler.model.value import AREA_TOLERANCE, Earnings, total_value, visit_of, visits_from_s

if TYPE_CHECKING:
    from eossim.flight.footprints import Coverage

REFUSED = "refused_"  # begins the reason for an image that a satellite would not take


@dataclass(slots=True, kw_only=True)
class Attempt:
    """An image that was commanded or planned. The image's own `data_mb` is the estimate."""

    task: Task  # as it stood when the image was commanded
    image: Image
    sent_s: float = 0.0
    chance: float | None = None  # that it is usable, as the planner saw it
    outcome: Literal["completed", "failed", "skipped", "planned"] = "completed"  # planned: in a live mission
    reason: str | None = None
    data_mb: float = 0.0  # 0 if it was not taken
    usable: Usable = Usable()  # noqa: RUF009 - it is immutable
    forecast_cloud_pct: float | None = None
    cloud_pct: float | None = None
    visit: int = 0
    value: float = 0.0
    is_observation: bool = False

    def note_sky(self, usable: Usable) -> None:
        """Record what cloud leaves of it. With nothing left, it has failed."""
        self.usable = usable
        if not usable.share:
            self.outcome = "failed"
            self.reason = "cloud"

    @property
    def is_taken(self) -> bool:
        """Whether the instrument ran, and so used the budgets."""
        return self.outcome in ("completed", "failed")

    @property
    def refusal(self) -> str | None:
        """The rule by which the satellite refused it, if it did."""
        reason = self.reason or ""
        return reason.removeprefix(REFUSED) if reason.startswith(REFUSED) else None


class Credit:
    """What a set of images has earned, with areas measured by their ground and not by the scheduler's cells."""

    def __init__(self, epoch: Epoch) -> None:
        self._epoch = epoch
        self.earnings: dict[str, Earnings] = {}  # by task
        self.running_value = 0.0  # `value`, but for rounding, and at no cost
        self._coverage: dict[tuple[str, int], Coverage] = {}  # by task and visit
        self._first_halves: dict[tuple[str, int, float], Attempt] = {}  # by task, satellite and the pair's start

    @property
    def value(self) -> float:
        """The value of all the images so far."""
        return total_value(self.earnings.values())

    def add(self, attempt: Attempt) -> None:
        """Count an image that has been flown, and fill in its `visit`, `value` and `is_observation`."""
        task = attempt.task
        image = attempt.image
        begins_s = image.start if image.pair_s is None else image.pair_s
        attempt.visit = visit_of(task, visits_from_s(task, self._epoch), begins_s)
        if attempt.outcome != "completed":
            return
        if task.id not in self.earnings:
            self.earnings[task.id] = Earnings(task)
        earnings = self.earnings[task.id]
        share_before = earnings.shares.get(attempt.visit, 0.0)
        pair = (task.id, image.sat, begins_s)
        if task.is_area:
            attempt.value = earnings.add(attempt.visit, priority=task.priority, share=self._covered_share(attempt))
        else:
            attempt.value = earnings.add(attempt.visit, pair=pair, priority=task.priority)
        attempt.is_observation = earnings.shares.get(attempt.visit, 0.0) > share_before
        if task.is_stereo:
            self._first_halves.setdefault(pair, attempt).is_observation |= attempt.is_observation
        self.running_value += attempt.value

    def area_allowance(self) -> float:
        """How far the value may be from what the same strips earn in cells."""
        areas = (one for one in self.earnings.values() if one.task.is_area)
        return AREA_TOLERANCE * sum(one.task.priority * len(one.shares) for one in areas)

    def _covered_share(self, attempt: Attempt) -> float:
        from eossim.flight.footprints import Coverage  # it imports shapely, which only areas need

        key = (attempt.task.id, attempt.visit)
        if key not in self._coverage:
            assert attempt.task.geometry is not None
            self._coverage[key] = Coverage(attempt.task.geometry)
        return self._coverage[key].add(attempt.usable.ground)
