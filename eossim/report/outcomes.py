"""What became of each task: a group, which gives its colour, and a reason in words."""

from collections.abc import Collection
from typing import Literal, NamedTuple

import numpy as np

from eossim.results.reader import Records
from scheduler.model.reasons import REASONS
from scheduler.model.value import is_whole

Group = Literal["imaged", "partly", "scheduled", "missed", "weather", "lost", "unreachable", "other"]

_RARE_GROUPS = ("partly", "scheduled", "weather")  # offered only by a report that has one
_GROUP_OF: dict[str, Group] = {
    "outbid": "missed",
    "held_back": "missed",
    "budget_spent": "missed",
    "weather": "weather",
    "no_pass": "unreachable",
    "out_of_reach": "unreachable",
    "beyond_horizon": "unreachable",
    "cloud": "lost",
    "outage": "lost",
    "failed": "lost",
}
_OPEN_GROUP_OF: dict[str, Group] = {"accepted": "other", "scheduled": "scheduled"}  # their reasons are not final
_OTHER_REASONS = {
    "cloud": "its image was lost to cloud, and no other was taken",
    "outage": "its satellite was out of service, and no other image was taken",
    "released_after_end": "it is requested after the scenario ends",
    "run_stopped": "the run stopped before it was requested",
    "accepted": "it was still waiting for an image",
    "scheduled": "it was commanded but not yet taken",
    "rejected": "the scheduler rejected the request",
    "user_cancelled": "the request was cancelled",
}


class Outcomes(NamedTuple):
    """For each task. One that is done in full has no reason."""

    groups: list[Group]
    reasons: list[str]
    first_images: list[int | None]  # its earliest observation, as a place in `Records.images`


def outcomes_of(records: Records) -> Outcomes:
    """What became of a folder's tasks."""
    tasks = records.tasks
    first_images = _first_observations(records)
    is_partial = (tasks.share < 1).tolist()
    misses = {pair: _miss(*pair) for pair in set(zip(tasks.state, tasks.reason, strict=True))}
    outcomes = Outcomes(groups=[], reasons=[], first_images=first_images)
    for task, image in enumerate(first_images):
        group, reason = misses[tasks.state[task], tasks.reason[task]]
        if image is not None and is_partial[task] and not is_whole(tasks.visits[task], tasks.visits_done[task]):
            group = "partly"
            reason = f"the rest: {reason}" if tasks.reason[task] else ""
        elif image is not None:
            group = "imaged"
            reason = ""
        outcomes.groups.append(group)
        outcomes.reasons.append(reason)
    return outcomes


def group_labels(is_run: bool, used: Collection[Group]) -> dict[Group, str]:
    """The groups that a report offers, in the legend's order."""
    labels: dict[Group, str] = {
        "imaged": "Imaged" if is_run else "Planned",
        "partly": "Partly imaged" if is_run else "Partly planned",
        "scheduled": "Scheduled",
        "missed": "Crowded out",
        "weather": "Put off for weather",
        "lost": "Image lost",
        "unreachable": "No usable pass",
        "other": "Open or withdrawn",
    }
    return {group: label for group, label in labels.items() if group not in _RARE_GROUPS or group in used}


def group_of(key: str) -> Group:
    """The group of a task that summary.json counts as missed under `key`."""
    return "lost" if key.startswith("refused_") else _GROUP_OF.get(key, "other")


def spelled(key: str) -> str:
    """A code as words."""
    return key.replace("_", " ")


def explained(key: str) -> str:
    """What a reason means, or nothing if it is unknown."""
    if key.startswith("refused_"):
        return "the satellite refused the command, and no other image was taken"
    return REASONS.get(key) or _OTHER_REASONS.get(key, "")


def _miss(state: str, reason: str) -> tuple[Group, str]:
    """The group and the words for a task with no observation."""
    if state == "rejected":
        return "other", f"rejected: {reason}"
    key = reason if reason and state != "user_cancelled" else state
    return _OPEN_GROUP_OF.get(state) or group_of(key), spelled(key)


def _first_observations(records: Records) -> list[int | None]:
    images = records.images
    observations = np.flatnonzero(images.is_observation)
    latest_first = observations[np.argsort(-images.start_s[observations], kind="stable")]
    first_of = dict(zip(images.task[latest_first].tolist(), latest_first.tolist(), strict=True))
    return [first_of.get(task) for task in range(len(records.tasks.id))]
