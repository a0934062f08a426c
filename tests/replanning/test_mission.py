import pytest
from msgspec.structs import replace

from scheduler.model import limits
from scheduler.model.spec import Station
from scheduler.model.tasks import Task
from scheduler.replanning import rounds, views
from scheduler.replanning.mission import Mission
from scheduler.replanning.records import decode_record
from scheduler.replanning.saving import Saver, encode, restore, stored_spec
from scheduler.solvers.registry import BUILT_IN
from scheduler.solvers.search import Solution
from tests.builders import at, elements, satellite, spec, task
from tests.replanning.driving import events, mission, planned, report, run_to, status, submit


def test_an_image_freezes_lead_s_ahead_and_then_stands_against_anything():
    found = mission(tasks=[task("a", 1000)])
    assert status(run_to(found, 819.999), "a")["state"] == "accepted"
    assert status(run_to(found, 820), "a")["state"] == "scheduled"
    submit(found, task("better", 1003, priority=99))
    assert planned(run_to(found, 1000)) == ["a"]
    assert "too late" in found.cancel("a")


def test_an_image_freezes_as_its_slew_begins_if_that_is_sooner():
    found = mission(tasks=[task("a", 1000, roll_deg=30.0)], lead_s=0.0)
    assert events(run_to(found, 990), "scheduled")[0]["time"] == "2026-04-27T00:16:05.000Z"


def test_no_slew_is_planned_to_begin_in_the_past():
    found = run_to(mission(lead_s=0.0), 100)
    submit(found, task("far", 120, roll_deg=30.0, priority=9), task("near", 120, roll_deg=10.0))
    assert planned(found) == ["near"]


def test_an_urgent_task_displaces_cheaper_work_at_once_but_not_dearer_work():
    found = run_to(mission(tasks=[task("cheap", 5000), task("dear", 7000, priority=50)], urgent_priority=10.0), 10)
    submit(found, task("urgent", 5002, priority=10), task("outbid", 7002, priority=10), task("routine", 9000))
    assert planned(found) == ["urgent", "dear"] and found.progress.rounds == 1
    assert events(found, "placement")[0]["displaced"] == ["cheap"]
    assert planned(run_to(found, 300)) == ["urgent", "dear", "routine"]


def test_an_urgent_task_takes_the_budget_of_the_cheapest_image():
    tasks = [task(str(n), 4000 + 1000 * n, priority=n) for n in (3, 1, 2)]
    found = run_to(mission(satellite(max_images=3), tasks=tasks), 10)
    submit(found, task("urgent", 20_000, priority=9))
    assert planned(found) == ["2", "3", "urgent"]


def test_a_task_whose_pass_comes_before_the_next_round_is_not_left_to_miss_it():
    found = run_to(mission(urgent_priority=99.0), 10)
    submit(found, task("soon", 250))
    assert planned(found) == ["soon"]


def test_rounds_come_on_a_period_and_on_events_but_not_too_close():
    found = run_to(mission(tasks=[task("a", 700, 9000)], trigger_tasks=3), 310)
    submit(found, *(task(str(n), 20_000 + 100 * n) for n in range(3)))
    report(run_to(found, 705), "a", 700, "failed", reason="cloud")
    run_to(found, 900).add_outage("A", 2000, 3000)
    assert [(e["time"][14:19], e["trigger"]) for e in events(run_to(found, 901), "round")] == [
        ("00:00", "period"),
        ("05:00", "period"),
        ("06:00", "new_tasks"),
        ("11:00", "period"),
        ("12:00", "failed_image"),
        ("15:00", "outage"),
    ]


@pytest.mark.parametrize(("outcome", "replanned"), [("failed", []), ("skipped", ["a"])])
def test_a_lost_image_reopens_its_task_and_uses_budget_only_if_it_was_taken(outcome, replanned):
    found = run_to(mission(satellite(max_images=1), tasks=[task("a", 700, 9000)]), 705)
    assert report(found, "a", 700, outcome) is None
    assert "reported already" in report(found, "a", 700, outcome)
    assert planned(run_to(found, 1000)) == replanned
    assert found.ledgers[0].used[0][0] == (outcome == "failed")


def test_more_data_than_estimated_trims_the_plan_at_once():
    bus = satellite(data_rate_mb_s=10.0, memory_mb=150.0)
    found = run_to(mission(bus, tasks=[task("a", 700), task("b", 2000), task("c", 3000, priority=2)]), 705)
    report(found, "a", 700, "completed", data_mb=60.0)
    assert planned(found) == ["c"]


def test_a_reported_low_battery_trims_the_plan_at_once():
    bus = satellite(battery_wh=10.0, imaging_w=720.0)
    found = run_to(mission(bus, tasks=[task("a", 700), task("b", 2000), task("c", 3000, priority=2)]), 705)
    report(found, "a", 700, "completed", charge_wh=1.5)
    assert planned(found) == ["c"]


def test_budgets_renew_each_period():
    tasks = [task(f"{day}-{n}", day * 86400 + 9000 * n, priority=n) for day in range(3) for n in (1, 2)]
    found = run_to(mission(satellite(max_images=1), tasks=tasks, hours=72.0, period_s=7200.0), 72 * 3600)
    assert [event["task"] for event in events(found, "scheduled")] == ["0-2", "1-2", "2-2"]


def test_an_outage_withdraws_frozen_images_and_moves_planned_ones():
    found = run_to(mission(tasks=[task("frozen", 700, 9000), task("planned", 1500, 9500)]), 600)
    found.add_outage("A", 650, 2000)
    starts = [image["start"][11:19] for image in views.plan(run_to(found, 700), None)[0]]
    assert starts == ["02:30:00", "02:38:20"] and found.ledgers[0].used[0][0] == 0


def test_without_telemetry_an_image_counts_as_taken_until_told_otherwise():
    found = run_to(mission(tasks=[task("a", 700, 9000)]), 1400)
    assert (status(found, "a")["state"], status(found, "a")["confirmed"], found.progress.value) == (
        "completed",
        False,
        1,
    )
    report(found, "a", 700, "failed")
    assert planned(run_to(found, 1800)) == ["a"] and found.progress.value == 0


def test_status_says_why_a_task_is_not_planned():
    tasks = [task("winner", 5000, priority=2), task("outbid", 5001), task("no_pass", deadline=at(9000))]
    tasks += [task("budget_spent", 5000, on="B"), task("beyond_horizon", 30_000)]
    found = mission(satellite("A"), satellite("B", max_images=0), tasks=tasks, horizon_h=4.0)
    assert [status(found, one.id).get("reason") for one in tasks] == [None, *(one.id for one in tasks[1:])]
    run_to(found, 86400)
    assert [(e["task"], e["reason"]) for e in events(found, "expired")] == [
        (n, n) for n in ("budget_spent", "outbid", "no_pass")
    ]


def test_commands_can_be_repeated_and_an_id_names_one_task():
    found = mission(tasks=[task("a", 5000)])
    assert submit(found, task("a", 5000)) == [None]
    assert "use update" in submit(found, task("a", 6000))[0]
    assert found.submit([task("a", 6000)] * 2, updating=True) == [None, None]
    assert views.plan(run_to(found, 300), None)[0][0]["start"] == "2026-04-27T01:40:00.000Z"
    assert [found.cancel("a"), found.cancel("a"), *submit(found, task("a", 6000))] == [None] * 3
    assert planned(run_to(found, 600)) == []
    assert [e["type"] for e in found.events if "task" in e] == ["accepted", "updated", "cancelled"]


def test_tasks_that_can_never_be_served_are_refused_with_the_cause(monkeypatch):
    monkeypatch.setattr(limits, "OPEN_TASKS", 1)
    tasks = [task("a", deadline=at(5)), task("b", sensor="lidar"), task("c", 900, on="Z"), task("d"), task("e")]
    refusals = submit(run_to(mission(), 10), *tasks)
    for refusal, cause in zip(
        refusals, ["deadline has passed", "sensor", "unknown satellite", None, "open tasks"], strict=True
    ):
        assert refusal is None if cause is None else cause in refusal


def test_what_happens_during_a_round_survives_it():
    found = mission(tasks=[task("freezes", 600), task("cancelled", 3000), task("displaced", 4000)], urgent_priority=5.0)
    submit(found, task("would replace the frozen", 602, priority=2), task("new", 8000))
    found.advance(300)
    solving = found.begin_round()
    found.cancel("cancelled")
    submit(found, task("urgent", 4001, priority=5))
    found.advance(430)
    found.finish_round(solving.run())
    assert planned(found) == ["freezes", "urgent", "new"]


def test_a_failed_round_leaves_the_plan_standing():
    found = mission(tasks=[task("a", 5000)])
    found.advance(300)
    found.begin_round()
    found.finish_round(ValueError("no luck"))
    assert planned(found) == ["a"] and events(found, "round_failed")[0]["error"] == "ValueError: no luck"


def test_new_elements_move_the_plan():
    found = mission(tasks=[Task(id="a", lat=80, lon=0)])
    before = status(found, "a")["image"]["start"]
    found.set_elements({"A": elements(mean_anomaly_deg=20.0)})
    assert status(run_to(found, 1), "a")["image"] == views.opportunities(found, "a", 24)[0]
    assert status(found, "a")["image"]["start"] != before


def test_with_uplink_a_plan_changes_only_in_a_contact():
    found = mission(stations=(Station(name="x", lat=78, lon=15),), uplink=True)
    first, second = found.sky.contacts(0, 0, 86400)[:2][["start", "end"]].tolist()
    run_to(found, first[1] + 1)
    submit(found, task("before the next contact", second[0] - 100), task("after it", second[1] + 900))
    run_to(found, second[1] + 2000)
    assert [(e["task"], e["time"]) for e in events(found, "scheduled")] == [
        ("after it", found.sky.epoch.iso(second[1]))
    ]
    assert status(found, "before the next contact")["reason"] == "out_of_reach"


@pytest.mark.parametrize("warm_start", [True, False])
def test_a_warm_round_starts_from_the_last_plan_and_trails(warm_start):
    seen = []

    def watched(problem, search):
        seen.append((len(search.initial), len(search.memory.trails)))
        return BUILT_IN["aco-ha"](problem, search)

    found = Mission(spec(warm_start=warm_start), watched)
    found.submit([task("a", 5000), task("b", 6000)])
    run_to(found, 300)
    assert seen == [(0, 0), (2, 2) if warm_start else (0, 0)]


def test_between_equal_plans_the_earlier_image_wins_and_then_stays():
    found = run_to(mission(tasks=[task(str(n), 5000 + 100 * n, 20_000 - 100 * n) for n in range(20)]), 3000)
    assert max(image["start"] for image in views.plan(found, None)[0]) < "2026-04-27T02"
    assert sum(event["changed"] for event in events(found, "round")) == 0


def test_a_saved_mission_comes_back_whole():
    bus = satellite(max_images=9, data_rate_mb_s=1.0, battery_wh=50.0, imaging_w=100.0)
    found = run_to(
        mission(bus, tasks=[task("done", 300), task("frozen", 800), task("planned", 900), task("later", 5000)]), 700
    )
    report(found, "done", 300, "completed", data_mb=7.0)
    parts, records = Saver(found).changed_parts(), [decode_record(encode(r)) for r in found.tasks.open.values()]
    back = restore(stored_spec(parts), parts, records, found.solver, lambda ids: {})
    back.react()
    assert views.plan(back, None) == views.plan(found, None) and back.ledgers == found.ledgers
    assert replace(back.progress, next_round_s=900, trigger="period") == found.progress
    assert back.handover.memory.trails.tolist() == found.handover.memory.trails.tolist() != []
    assert back.expectations.top_tenth() == found.expectations.top_tenth()
    late = restore(
        stored_spec(parts), parts, [decode_record(encode(r)) for r in records], found.solver, lambda ids: {}, 850.0
    )
    assert planned(run_to(late, 851)) == ["frozen", "later"]
    assert late.tasks.open["planned"].reason == "out_of_reach"


def test_a_withdrawn_image_that_was_taken_after_all_is_not_taken_again():
    found = run_to(mission(satellite(max_images=5), tasks=[task("a", 1000, 9000)]), 900)
    found.add_outage("A", 950, 1100)
    assert planned(run_to(found, 1005)) == ["a"] and found.ledgers[0].used[0][0] == 0
    assert [report(found, "a", 1000, "completed") for _ in range(2)] == [None, None]
    assert status(found, "a")["state"] == "completed" and planned(run_to(found, 2000)) == []
    assert found.ledgers[0].used[0][0] == 1 and found.progress.value == 1
    assert "already reported" in report(found, "a", 1000, "failed")


def test_an_outage_hides_opportunities_and_one_that_is_over_is_no_news():
    found = run_to(mission(tasks=[task("a", 1000, 9000)]), 100)
    found.add_outage("A", 0, 50)
    found.add_outage("A", 0, 2000)
    assert [event["start"] for event in events(found, "outage")] == ["2026-04-27T00:01:40.000Z"]
    assert [image["start"] for image in views.opportunities(found, "a", 24)] == ["2026-04-27T02:30:00.000Z"]


def test_a_feed_may_send_its_list_again_after_an_update():
    found = mission(tasks=[task("a", 1000)])
    found.submit([task("a", 1000, priority=5)], updating=True)
    assert submit(found, task("a", 1000)) == [None] and found.tasks.open["a"].task.priority == 5
    assert found.submit([task("a", 1000)], updating=True) == [None] and found.tasks.open["a"].task.priority == 1


@pytest.mark.parametrize("algorithm", BUILT_IN)
def test_a_task_of_no_priority_takes_only_room_that_is_left_over(algorithm):
    tasks = [task("idle", 1000, priority=0), task("clashing", 2001, priority=0)]
    assert planned(mission(tasks=tasks[:1], algorithm=algorithm)) == ["idle"]
    assert planned(mission(tasks=[*tasks, task("real", 2000)], algorithm=algorithm)) == ["idle", "real"]


def test_a_task_with_no_usable_window_has_no_pass_even_without_a_deadline():
    found = mission(tasks=[task("none"), task("too far", 1000, roll_deg=80.0)], hours=None)
    assert [status(found, name)["reason"] for name in ("none", "too far")] == ["no_pass", "no_pass"]


@pytest.mark.parametrize(("woke_s", "frozen"), [(824, [1000]), (826, []), (5000, [])])
def test_in_real_time_an_image_whose_moment_is_past_is_planned_afresh(woke_s, frozen):
    found = run_to(mission(tasks=[task("a", 1000, 9000)]), 800)
    found.advance(woke_s, is_real_time=True)
    assert [found.sky.epoch.seconds(event["start"]) for event in events(found, "scheduled")] == frozen
    assert views.plan(run_to(found, woke_s + 60), None)[0][0]["start"][11:19] == ("00:16:40" if frozen else "02:30:00")


def test_a_task_that_a_wrong_clock_closed_can_be_reopened():
    found = run_to(mission(tasks=[task("a", 9000, deadline=at(10_000))]), 100)
    record = found.tasks.get("a")
    found.unplan(record)
    found.move(record, "expired")
    found.reopen(record)
    assert planned(run_to(found, 400)) == ["a"]
    assert events(found, "reopened")[0]["state"] == "accepted"


def test_a_task_with_no_deadline_closes_after_its_last_window():
    found = run_to(mission(satellite(max_images=0), tasks=[task("a", 1000, 2000)], hours=None), 2100)
    assert status(found, "a")["state"] == "expired"


def test_new_labels_change_nothing_else_even_of_a_frozen_task():
    found = run_to(mission(tasks=[task("a", 1000)]), 900)
    assert submit(found, task("a", 1000, labels={"customer": "=1+1"})) == [None]
    assert status(found, "a")["labels"] == {"customer": "=1+1"}
    assert status(found, "a")["state"] == "scheduled"


def test_each_image_says_what_placed_it():
    found = run_to(mission(tasks=[task("routine", 2000)], urgent_priority=5.0), 10)
    submit(found, task("urgent", 3000, priority=5))
    placers = {event["task"]: event["placed_by"] for event in events(run_to(found, 3000), "scheduled")}
    assert placers == {"routine": "round", "urgent": "urgent"}


def test_with_solver_only_an_empty_plan_flies_nothing():
    found = run_to(Mission(spec(solver_only=True), lambda problem, search: Solution([])), 10)
    submit(found, task("soon", 250, priority=9), task("later", 3000))
    assert events(run_to(found, 4000), "scheduled") == []


@pytest.mark.parametrize(("move_charge", "start"), [(0.0, "01:06:40"), (0.05, "05:33:20")])
def test_the_charge_for_moving_an_image_holds_it_against_a_small_gain(move_charge, start):
    tasks = [task("a", 4000, 20_000), task("rival", 4001, priority=2)]
    found = mission(tasks=tasks, move_charge=move_charge)
    found.cancel("rival")
    assert status(run_to(found, 300), "a")["image"]["start"][11:19] == start


@pytest.mark.parametrize(
    ("settings", "placements"), [({}, 25), ({"urgent_priority": 1.0}, 60), ({"placement_gap_s": 0}, 60)]
)
def test_a_dense_stream_is_placed_in_batches_unless_it_is_stated_to_be_urgent(settings, placements):
    found = mission(trigger_tasks=999, **settings)
    for n in range(60):
        submit(run_to(found, 1 + n), task(str(n), 1000 + 100 * n))
    assert len(planned(run_to(found, 76))) == 60
    assert len(events(found, "placement")) == placements


def test_without_keep_plan_a_round_starts_from_the_trails_alone():
    found = run_to(mission(tasks=[task("a", 5000)], algorithm="aco-ha", keep_plan=False), 299)
    found.advance(300)
    search = found.begin_round().pose().search
    assert (len(search.initial), len(search.memory.trails)) == (0, 1)


def test_a_large_round_searches_a_shortlist_that_holds_the_plan_and_all_that_is_about_to_freeze(monkeypatch):
    monkeypatch.setattr(rounds, "_MANY_ROWS", 50)
    tasks = [task(str(n), *range(700 + 20 * n, 40_000, 1000)) for n in range(5)]
    found = run_to(mission(tasks=tasks, work=None), 300)
    first, second = events(found, "round")
    assert first["opportunities"] == 200 and first["worth_bound"] > 0
    assert 5 < second["opportunities"] < 30 and second["worth_bound"] is None
    assert (second["planned"], second["changed"]) == (5, 0)
    assert events(run_to(mission(tasks=tasks, work=32.0), 300), "round")[1]["opportunities"] == 200
