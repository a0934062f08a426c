"""How large a table would be, judged from a sample before any of it is made."""

import math
from collections.abc import Sequence

import numpy as np

from scheduler.model.opportunity import Floats, Ints, Table
from scheduler.model.tasks import Task
from scheduler.model.times import DAY_S
from scheduler.orbits.area_passes import STRIPS_PER_PASS
from scheduler.orbits.finding import MOST_OPPORTUNITIES, TooManyOpportunitiesError, find_opportunities
from scheduler.orbits.sampling import GROUP_SIZE
from scheduler.orbits.sky import Sky

# For a first guess that is cheap and too high: a pass in each orbit, as at a pole.
_SHORTEST_ORBIT_S = 5000.0
_LONG_PASS_S = 600.0
_SAMPLE_GUESS = 2_000_000  # the sample is about as many tasks as that guess gives this many rows
_SAMPLE_TASKS = (8, 256)


def check_size(
    sky: Sky,
    tasks: Sequence[Task],
    until_s: float = math.inf,
    span_s: float = math.inf,
    targets: Table | None = None,
    enough_sats: int | None = None,
) -> None:
    """Raise TooManyOpportunitiesError, with the setting to change, if some tasks' table would not fit in memory.

    With `span_s`, only so much of each task's life is counted, as for a mission that plans to a horizon.
    """
    if targets is None:
        targets = sky.targets(tasks, range(len(tasks)))
    is_predicted = np.array([task.windows is None for task in tasks], bool)
    lives_s = np.clip(np.minimum(targets["last_s"], until_s) - targets["first_s"], 0, span_s) * is_predicted
    is_area = targets["is_area"] > 0
    if enough_sats is not None:  # a point with many passes stops at its first group of satellites
        lives_s[~is_area & (targets["repeat_s"] == math.inf)] /= max(1, len(sky.cameras) // GROUP_SIZE)
    if (lives_s * _guessed_rates(sky, targets)).sum() <= MOST_OPPORTUNITIES:
        return
    of_points = estimated_rows(sky, tasks, targets, np.where(is_area, 0.0, lives_s))
    of_areas = estimated_rows(sky, tasks, targets, np.where(is_area, lives_s, 0.0))
    count = of_points.sum() + of_areas.sum()
    if count > MOST_OPPORTUNITIES:
        raise TooManyOpportunitiesError(
            f"the tasks would have about {count / 1e6:,.0f} million opportunities, and the limit is "
            f"{MOST_OPPORTUNITIES // 10**6} million; {_advice(sky, of_points, count)}"
        )


def estimated_rows(sky: Sky, tasks: Sequence[Task], targets: Table, lives_s: Floats) -> Floats:
    """For each satellite, about how many rows the targets have if each is open for its life. Serials index `tasks`."""
    living = np.flatnonzero(lives_s)
    if not len(living):
        return np.zeros(len(sky.cameras))
    from_s = float(targets["first_s"][living].min())
    trial_s = min(DAY_S, sky.spec.end_s - from_s)
    guess_for_one = trial_s * _guessed_rates(sky, targets[living[:1]])[0]
    sample = _by_weight(lives_s, int(np.clip(_SAMPLE_GUESS // max(guess_for_one, 1), *_SAMPLE_TASKS)))
    chosen, times_chosen = np.unique(sample, return_counts=True)
    trial = targets.take(chosen)
    trial["first_s"] = from_s
    trial["last_s"] = from_s + trial_s
    table = find_opportunities(sky, trial, {serial: tasks[serial] for serial in chosen.tolist()}, math.inf).table
    weights = times_chosen[np.searchsorted(chosen, table["serial"])]
    rows_per_s = np.bincount(table["sat"], weights, len(sky.cameras)) / len(sample) / trial_s
    return np.asarray(rows_per_s * lives_s.sum())


def _guessed_rates(sky: Sky, targets: Table) -> Floats:
    """For each target, more rows a second than it is likely to have."""
    cameras = sky.cameras
    per_point = np.where(cameras["agile"], _LONG_PASS_S / cameras["start_step_s"], 1.0).sum()
    per_area = STRIPS_PER_PASS * np.count_nonzero(cameras["half_fov_rad"])
    return np.where(targets["is_area"], per_area, per_point) / _SHORTEST_ORBIT_S


def _by_weight(weights: Floats, count: int) -> Ints:
    """Places drawn in proportion to their weights, the same each time."""
    return np.random.default_rng(0).choice(len(weights), count, p=weights / weights.sum())


def _advice(sky: Sky, of_points: Floats, count: float) -> str:
    is_agile = sky.cameras["agile"] > 0
    by_agile = of_points[is_agile].sum()
    room = 0.8 * MOST_OPPORTUNITIES - (count - by_agile)
    if room < 0.1 * MOST_OPPORTUNITIES:
        return "shorten hours, or plan fewer tasks or satellites at a time"
    starts_per_s = of_points[is_agile] * sky.cameras["start_step_s"][is_agile]
    step_s = math.ceil(starts_per_s.sum() / room * 2) / 2
    return f"raise start_step_s of the agile satellites to {step_s:g} or more, or shorten hours"
