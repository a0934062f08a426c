"""Takes a round's proposal into a mission that has moved on since the round began."""

import numpy as np

from scheduler.model.opportunity import Table, matching_rows, rows_of, where
from scheduler.model.reasons import Reason, later_reason
from scheduler.replanning.placement import refit, still_wanted
from scheduler.replanning.rounds import Proposal, Round
from scheduler.replanning.state import MissionState


def adopt(mission: MissionState, solved: Round, proposal: Proposal) -> None:
    """Swap the plan in around whatever was frozen or placed meanwhile."""
    mission.handover = proposal.handover
    mission.new_predictions = mission.new_predictions[len(solved.new_predictions) :]
    mission.expectations.adopt(solved.expectations)
    _note_reasons(mission, proposal.new_reasons)
    old = mission.plan.table()
    proposed = still_wanted(mission, proposal.plan)
    _keep_credit(proposed, old)
    placed_meanwhile = where(old, ~np.isin(old["serial"], solved.waiting))
    refit(mission, range(len(mission.ledgers)), proposed, placed_meanwhile)
    new = mission.plan.table()
    mission.emit(
        "round",
        round=solved.number,
        trigger=solved.trigger,
        open_tasks=len(solved.waiting),
        planned=len(new),
        planned_value=float((new["priority"] * new["chance"]).sum()),
        previously_planned=len(old),
        changed=len(old) - len(rows_of(old, new)),
        **proposal.figures,
        replan_s=solved.elapsed_s,
    )


def _note_reasons(mission: MissionState, reasons: list[tuple[int, Reason]]) -> None:
    for serial, reason in reasons:
        record = mission.tasks.waiting.get(serial)
        if record is not None:
            record.reason = later_reason(record.reason, reason)
            mission.tasks.changed[record.id] = record


def _keep_credit(proposed: Table, old: Table) -> None:
    """An image that a round leaves where it was stays credited to whatever put it there."""
    places, rows = matching_rows(old, proposed)
    proposed["placed_by"][rows] = old["placed_by"][places]
