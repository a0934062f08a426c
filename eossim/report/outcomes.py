"""What became of each task: a group, which gives its colour, and a reason in words."""

from typing import Literal

from scheduler.model.reasons import REASONS

Group = Literal["imaged", "missed", "lost", "unreachable", "other"]

_OTHER_REASONS = {
    "cloud": "its image was lost to cloud, and no other was taken",
    "outage": "its satellite was out of service, and no other image was taken",
    "released_after_end": "it is requested after the scenario ends",
    "run_stopped": "the run stopped before it was requested",
    "accepted": "it was still waiting when the run stopped",
    "scheduled": "it was commanded but not yet taken when the run stopped",
    "rejected": "the scheduler rejected the request",
    "user_cancelled": "the request was cancelled",
}


def group_labels(is_run: bool) -> dict[Group, str]:
    return {
        "imaged": "Imaged" if is_run else "Planned",
        "missed": "Crowded out",
        "lost": "Image lost",
        "unreachable": "No usable pass",
        "other": "Open or withdrawn",
    }


def reason_key(state: str, reason: str) -> str:
    """The word under which summary.json counts a task that was not imaged."""
    return reason if reason and state not in ("rejected", "user_cancelled") else state


def group_of(key: str) -> Group:
    if key in ("outbid", "held_back", "budget_spent", "weather"):
        return "missed"
    if key in ("no_pass", "out_of_reach", "beyond_horizon"):
        return "unreachable"
    return "lost" if key in ("cloud", "outage", "failed") or key.startswith("refused_") else "other"


def spelled(key: str) -> str:
    return key.replace("_", " ")


def explained(key: str) -> str:
    if key.startswith("refused_"):
        return "the satellite refused the command, and no other image was taken"
    return REASONS.get(key) or _OTHER_REASONS.get(key, "")
