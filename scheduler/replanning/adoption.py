"""Takes a round's proposal into a mission that has moved on since the round began."""

from scheduler.model.opportunity import Table, among, matching_rows, rows_of, where
from scheduler.model.problem import chain_slews
from scheduler.model.reasons import Reason, later_reason
from scheduler.replanning.placement import refit, replace_plans, still_wanted
from scheduler.replanning.rounds import Proposal, Round
from scheduler.replanning.state import MissionState


def adopt(mission: MissionState, solved: Round, proposal: Proposal) -> None:
    """Swap the plan in around whatever was frozen or placed meanwhile."""
    mission.handover = proposal.handover
    mission.new_predictions = mission.new_predictions[len(solved.new_predictions) :]
    mission.expectations.adopt(solved.expectations)
    _note_reasons(mission, proposal.new_reasons)
    old = mission.plan.table()
    new = proposal.plan
    kept_count = _keep_credit(new, old)
    fleet = range(len(mission.ledgers))
    if mission.now_s == solved.now_s and mission.progress.events == solved.events:  # nothing has happened meanwhile
        chain_slews(new, mission.builder.satellites)
        replace_plans(mission, fleet, new)
    else:
        placed_meanwhile = where(old, ~among(old["serial"], solved.waiting))
        refit(mission, fleet, still_wanted(mission, new), placed_meanwhile)
        new = mission.plan.table()
        kept_count = len(rows_of(old, new))
    mission.emit(
        "round",
        round=solved.number,
        trigger=solved.trigger,
        open_tasks=len(solved.waiting),
        planned=len(new),
        planned_value=float(new["priority"].sum()),
        expected_value=float(new["priority"] @ new["chance"]),
        previously_planned=len(old),
        changed=len(old) - kept_count,
        **proposal.figures,
        replan_s=solved.elapsed_s,
    )


def _note_reasons(mission: MissionState, reasons: list[tuple[int, Reason]]) -> None:
    for serial, reason in reasons:
        record = mission.tasks.waiting.get(serial)
        if record is not None:
            record.reason = later_reason(record.reason, reason)
            mission.tasks.changed[record.id] = record


def _keep_credit(proposed: Table, old: Table) -> int:
    """An image that a round leaves where it was stays credited to whatever put it there. Returns how many do."""
    places, rows = matching_rows(old, proposed)
    proposed["placed_by"][rows] = old["placed_by"][places]
    return len(rows)
