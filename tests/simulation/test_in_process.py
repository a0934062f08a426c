"""Runs whose scheduler is in this process: what it is told and when, the bound, credit and explanations."""

import json
from datetime import datetime

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

import eossim
from eossim.evaluation import hindsight, survey
from eossim.results.summary import Summary
from eossim.simulation import simulator
from eossim.wording import headline, help_given
from scheduler.errors import WrongBoundError
from scheduler.service.local import LocalClient
from scheduler.service.wire import ServiceError
from tests.builders import START, at, rows, satellite, task
from tests.simulation.flights import SKY, flown, loaded

STATION = '[[stations]]\nname = "mid"\nlat = 50\nlon = 0\ndata_rate_mb_s = 5\n'
HARDSHIPS = {
    "clouds": (SKY, {}),
    "clouds by lot and true volumes": ("[disturbances]\ncloud_probability = 0.4\ndata_volume_spread = 0.5", {}),
    "outages": ('[disturbances]\noutages = [{ satellite = "SAT-1", at_h = 0.5, hours = 2 }]', {}),
    "batteries": ("", {"fleet__battery_wh": 4, "fleet__imaging_w": 900, "fleet__solar_w": 5, "fleet__slew_w": 10}),
    "uplink": (STATION, {"ground__uplink": True, "fleet__memory_mb": 3000}),
}


class Recorded(LocalClient):
    """Notes each thing that it performs, with the mission's time at which it does."""

    def __init__(self, has_batch=True):
        super().__init__()
        self.has_batch = has_batch
        self.steps = []
        self.exchanges = 0

    def request(self, op, **fields):
        if op == "batch" and not self.has_batch:
            raise ServiceError("unknown_op", "op is 'batch'")
        reply = super().request(op, **fields)
        self.steps += fields["steps"][: reply["done"]] if op == "batch" else [{"op": op, **fields}]
        self.exchanges += 1
        return reply


@pytest.mark.parametrize("hardship", HARDSHIPS)
def test_no_run_passes_the_bound(tmp_path, hardship):
    more, changes = HARDSHIPS[hardship]
    scenario = loaded(tmp_path, more, scenario__hours=3, **changes)
    summary = flown(scenario, tmp_path / "out").summary
    assert 0 < summary["value"] <= summary["hindsight"]["value"] <= summary["upper_bound"] * (1 + 1e-9)
    assert summary["upper_bound"] < 1.25 * summary["hindsight"]["value"]
    assert eossim.check(scenario, tmp_path / "out").faults == ()


def test_a_wrong_bound_is_an_error_and_is_never_raised_to_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(survey.Survey, "bound", lambda self, bound: bound / 2)
    for job in (flown, eossim.plan):
        with pytest.raises(WrongBoundError):
            job(loaded(tmp_path, scenario__hours=1))


def test_a_thinned_survey_bounds_the_whole_table(tmp_path, monkeypatch):
    fleet = {
        "fleet__satellites": 200,
        "fleet__planes": 10,
        "fleet__max_images": 1,
        "replanning__satellites_per_task": 1,
    }
    scenario = loaded(tmp_path, scenario__hours=0.5, tasks__backlog=400, **fleet)
    whole = eossim.plan(scenario)
    monkeypatch.setattr(survey, "MOST_ROWS_IN_FULL", 0)
    thinned = eossim.plan(scenario)
    assert thinned.summary["opportunities"] < 0.7 * whole.summary["opportunities"]
    assert whole.value <= thinned.upper_bound < 1.05 * whole.upper_bound
    assert "only some of each task's satellites" in headline(thinned.summary)
    assert len(hindsight.scenario_problem(scenario).opportunities) == thinned.summary["opportunities"]


def test_batched_exchanges_change_no_decision(tmp_path, monkeypatch):
    scenario = loaded(tmp_path, HARDSHIPS["clouds by lot and true volumes"][0], scenario__hours=2)
    batched, old_release, step_by_step = Recorded(), Recorded(has_batch=False), Recorded()
    result = flown(scenario, scheduler=batched)
    assert flown(scenario, scheduler=old_release).observations == result.observations
    monkeypatch.setattr(simulator, "_LONGEST_HOLD_S", 0.0)
    assert flown(scenario, scheduler=step_by_step).observations == result.observations
    assert batched.exchanges < 0.6 * step_by_step.exchanges


def test_the_scheduler_hears_of_nothing_before_its_time(tmp_path):
    past = tuple(replace(task(f"past {n}"), release=at(-3600 * n)) for n in (2, 1))
    scenario = replace(loaded(tmp_path, SKY, scenario__hours=2.5), history=past)
    scheduler = Recorded()
    result = flown(scenario, tmp_path / "out", scheduler)
    timed = [step for step in scheduler.steps if "time" in step]
    assert [step["time"] for step in timed] == sorted(step["time"] for step in timed)
    assert (timed[0]["op"], tuple(timed[0]["tasks"])) == ("history", past)
    issues = [(datetime.fromisoformat(s["forecast"]["issued"]), s["time"]) for s in timed if s["op"] == "forecast"]
    assert sorted(set(issues)) == [(at(3600 * hour), at(3600 * hour)) for hour in range(3)]
    for step in (step for step in timed if step["op"] == "submit"):
        assert {one.release or START for one in step["tasks"]} == {step["time"]}
    attempts = rows(tmp_path / "out/attempts.csv")
    assert {(float(row["cloud_pct"]) > 20) == (row["reason"] == "cloud") for row in attempts} == {True}
    clouds = result.summary["clouds"]
    assert sum(band["images"] for band in clouds["forecast"]) == clouds["taken"] == len(attempts)


def test_a_plan_under_a_forecast_gives_its_expected_value(tmp_path):
    result = eossim.plan(loaded(tmp_path, SKY), tmp_path / "out")
    summary = result.summary
    expected = sum(float(row["chance"]) * float(row["priority"]) for row in rows(tmp_path / "out/observations.csv"))
    assert summary["expected_value"] == pytest.approx(expected, abs=0.2)
    assert summary["expected_value"] <= summary["expected_bound"] < summary["value"] <= summary["upper_bound"]
    assert headline(summary).startswith("Expected value")
    assert summary["missed"]["weather"]


def test_a_function_can_be_the_algorithm_and_is_told_how_much_help_it_had(tmp_path):
    views = []

    def idle(problem, search):
        views.append(search.view)
        return eossim.Solution(np.zeros(0, int))

    helped = eossim.run(loaded(tmp_path, scenario__hours=2), tmp_path / "out", algorithm=idle)
    assert helped.summary["algorithm"].endswith(".idle")
    assert helped.summary["help"] == {"images": len(helped.observations), "value": helped.value, "value_share": 1.0}
    assert "100.0% of the value" in help_given(msgspec.convert(helped.summary, Summary))
    assert {row["placed_by"] for row in rows(tmp_path / "out/observations.csv")} == {"urgent"}
    alone = loaded(tmp_path, scenario__hours=1, replanning__solver_only=True)
    assert eossim.run(alone, algorithm=idle).value == 0
    assert "nothing is earned" in headline(eossim.plan(alone, algorithm=idle).summary)
    assert views[-1].round == 0
    assert set(views[-1].tasks["id"]) <= {one.id for one in alone.tasks}
    with pytest.raises(eossim.InputError, match="round 1 failed: solver") as failure:
        eossim.run(alone, algorithm=lambda problem, search: 1 / 0)
    assert isinstance(failure.value.__cause__, ZeroDivisionError)
    with pytest.warns(UserWarning, match="'ha' does not read it"):
        eossim.plan(loaded(tmp_path, "params = { greed = 2 }", scenario__hours=1), algorithm="ha")
    with pytest.raises(eossim.InputError, match="give its name"):
        eossim.run(alone, algorithm=idle, speed=10)


def crowded(folder, *tasks):
    base = loaded(folder)
    return replace(base, tasks=tasks, mission=replace(base.mission, satellites=(satellite(max_images=2),)))


@pytest.mark.parametrize("job", [eossim.plan, flown])
def test_a_missed_task_names_its_rival_and_the_priority_that_wins(tmp_path, job):
    tasks = [task("best", 1000, priority=9), task("good", 3000, priority=5)]
    tasks += [task("clashing", 1003, priority=4), task("poor", 5000, priority=2), task("never")]
    job(crowded(tmp_path, *tasks), tmp_path / "out")
    found = {row["id"]: row for row in rows(tmp_path / "out/tasks.csv")}
    assert (found["clashing"]["displaced_by"], found["clashing"]["winning_priority"]) == ("best", "9")
    assert (found["poor"]["displaced_by"], found["poor"]["winning_priority"]) == ("good", "5")
    assert found["poor"]["pass_start"] == "2026-04-27T01:23:20.000Z"
    assert (found["never"]["reason"], found["never"]["cause"]) == ("no_pass", "windows")
    for place in (2, 3):
        name = tasks[place].id
        raised = replace(tasks[place], priority=float(found[name]["winning_priority"]) + 0.5)
        again = job(crowded(tmp_path, *tasks[:place], raised, *tasks[place + 1 :]))
        assert name in {observation.task for observation in again.observations}


def test_passes_says_what_the_lead_leaves_out(tmp_path):
    with pytest.warns(UserWarning, match="left out 1 window within lead_s, 180 s"):
        assert len(eossim.passes(crowded(tmp_path, task("soon", 60, 2000), task("later", 3000)))) == 2


def test_writing_over_another_result_says_so(tmp_path):
    scenario = crowded(tmp_path, task("a", 1000))
    flown(scenario, tmp_path / "out")
    with pytest.warns(UserWarning, match=f"holds an earlier run of {scenario.name!r}"):
        eossim.plan(scenario, tmp_path / "out")
    assert not (tmp_path / "out/attempts.csv").exists()
    assert json.loads((tmp_path / "out/summary.json").read_text())["kind"] == "plan"


@pytest.mark.parametrize(
    ("value", "bound", "words"),
    [
        (100, 100, "proven optimal"),
        (99_999.9, 100_000, "within 0.01%"),
        (50, 100, "at least 50% of the best possible"),
        (0.01, 100, "under 0.1% of the bound"),
        (0, 100, "nothing is earned"),
        (0, 0, "no task with any priority can be imaged"),
    ],
)
def test_a_headline_never_claims_more_than_is_known(tmp_path, value, bound, words):
    summary = eossim.plan(crowded(tmp_path, task("a", 1000))).summary
    assert words in headline(summary | {"value": value, "upper_bound": bound})
