import csv
import math
import threading

import numpy as np
import pytest

import eossim
from eossim.evaluation.hindsight import scenario_problem
from scheduler.model.settings import AcoSettings, HybridSettings, Replanning
from scheduler.solvers import aco, vfsa
from scheduler.solvers.bound import upper_bound
from scheduler.solvers.chance import new_generator
from scheduler.solvers.registry import solve
from scheduler.solvers.search import Effort, Search
from tests.builders import satellite, task
from tests.shared import SHARED, needs_shared
from tests.solvers.tables import problem_of

HEURISTICS = ["ha", "aco-ha", "aco-vfsa", "tabu", "hybrid"]


@pytest.fixture(scope="module")
def region():
    return scenario_problem(
        eossim.load_scenario("paper-region", overrides={"tasks.count": 200, "fleet.max_images": 25})
    )


def run(problem, algorithm, work=64, **search):
    return solve(problem, Search(Replanning(algorithm=algorithm), Effort(work), **search))


def planned(tasks, **settings):
    problem = problem_of(tasks)
    plan = solve(problem, Search(Replanning(algorithm="ha", aco=AcoSettings(**settings)))).plan
    return [tasks[serial].id for serial in problem.opportunities["serial"][plan]]


def test_ha_takes_the_highest_priority_first_whatever_it_shuts_out():
    assert planned([task("a", 100, priority=2), task("b", 107, priority=3), task("c", 114, priority=2)]) == ["b"]


def test_ha_takes_the_least_conflict_among_equal_priorities():
    tasks = [task("early", 100), task("late", 107), task("shut out by early", 93, priority=0.5)]
    assert planned(tasks) == ["shut out by early", "late"]


@pytest.mark.parametrize(("tie_break", "winner"), [("start", "early"), ("roll", "level")])
def test_ha_breaks_the_last_tie_by_start_or_roll(tie_break, winner):
    assert planned([task("early", 100, roll_deg=-20.0), task("level", 103, roll_deg=5.0)], tie_break=tie_break) == [
        winner
    ]


def test_the_gap_between_images_is_the_roll_difference_plus_settling():
    assert planned([task("a", 100, roll_deg=-10.0), task("b", 130, roll_deg=10.0)]) == ["a", "b"]
    assert planned([task("a", 100, roll_deg=-10.0), task("b", 129.999, roll_deg=10.0)]) == ["a"]
    assert planned([task("too soon after nadir", 14, roll_deg=10.0)]) == []


def trails(*levels):
    return aco.Trails(np.array([0, len(levels)]), np.arange(len(levels)), np.array(levels))


@pytest.mark.parametrize(
    ("levels", "q0", "shares"),
    [((0.2, 0.5, 0.3), 1.0, [0, 1, 0]), ((0.2, 0.5, 0.3), 0.0, [0.2, 0.5, 0.3]), ((0.4, 0.2, 0.4), 1.0, [0.5, 0, 0.5])],
)
def test_ants_choose_by_eq_7_and_8(levels, q0, shares):
    generator, chosen, counts = new_generator(1), np.zeros(1, np.int64), np.zeros(3)
    for _ in range(4000):
        aco.assign(trails(*levels), generator, q0, chosen)
        counts[chosen[0]] += 1
    assert counts / 4000 == pytest.approx(shares, abs=0.03)


def test_trails_follow_eq_9_to_11_and_keep_a_floor():
    local, overall = trails(0.8, 0.2), trails(0.8, 0.2)
    aco.update_trails(local, np.array([[0]]), 0.1, 1.0, 0.01, True)
    assert local.level == pytest.approx(np.array([0.77, 0.2]) / 0.97)
    aco.update_trails(overall, np.array([[1]]), 0.6, 1.0, 0.01, False)
    assert overall.level == pytest.approx(np.array([0.32, 0.38]) / 0.7)
    for _ in range(1000):
        aco.update_trails(overall, np.array([[1]]), 0.8, 1.0, 0.01, False)
    assert overall.level[0] / overall.level[1] == pytest.approx(0.01)


@pytest.mark.parametrize("adaptive", [True, False])
def test_a_stalled_colony_explores_more_and_smooths_its_trails(adaptive, monkeypatch):
    either = task("a", 100)
    either = eossim.Task(id="a", lat=0, lon=0, windows=(*either.windows, *task("a", 100, on="B").windows))
    settings = AcoSettings(ants=1, adapt_after=3, smooth_after=6, adaptive=adaptive)
    colony = aco.Colony(problem_of([either], satellite("A"), satellite("B")), Search(Replanning(aco=settings)))
    used, assign = [], aco.assign
    monkeypatch.setattr(aco, "assign", lambda *arguments: (used.append(arguments[2]), assign(*arguments)))
    colony.run(Effort(6))
    assert used == [0.85] * 4 + [0.55 if adaptive else 0.85] * 2
    assert colony.memory.trails.min() / colony.memory.trails.max() == pytest.approx(0.525 if adaptive else 0.05)


def test_kept_trails_follow_tasks_and_satellites_when_rows_change():
    def on_both(name, start_s):
        return eossim.Task(id=name, lat=0, lon=0, windows=task("", start_s).windows + task("", start_s, on="B").windows)

    fleet = satellite("A", max_images=0), satellite("B")
    learnt = run(problem_of([task("gone", 50), on_both("kept", 500)], *fleet), "aco-ha").memory
    later = problem_of([task("gone"), on_both("kept", 900), on_both("new", 100)], *fleet)
    kept_a, kept_b, new_a, new_b = aco.Colony(later, Search(memory=learnt)).memory.trails
    assert kept_b == pytest.approx(0.9 / 1.05 + 0.05) and kept_a + kept_b == pytest.approx(1)
    assert new_a == new_b == 0.5


def test_learnt_trails_lean_to_the_cheaper_satellite_and_to_the_one_that_served_similar_tasks():
    def on_both(name, start_s):
        return eossim.Task(id=name, lat=0, lon=0, windows=task("", start_s).windows + task("", start_s, on="B").windows)

    def new_trails(problem, **search):
        settings = Replanning(aco=AcoSettings(new_trails="learnt"))
        return aco.Colony(problem, Search(settings, **search)).memory.trails[-2:].tolist()

    fleet = satellite("A", max_images=0), satellite("B")
    memory = run(problem_of([on_both("kept", 500)], *fleet), "aco-ha").memory
    later = problem_of([on_both("kept", 900), on_both("new", 100)], *fleet)
    assert new_trails(later) == [0.5, 0.5]
    assert new_trails(later, memory=memory)[1] > 0.53
    later.opportunities["worth"][later.opportunities["sat"] == 1] = 11 / 12
    assert new_trails(later) == pytest.approx([2 / 3, 1 / 3], abs=0.01)


def test_vfsa_follows_eq_13_to_15():
    assert vfsa.acceptance(1.0, 8.0, -1.0) == pytest.approx(math.sqrt(0.75))
    assert vfsa.acceptance(5.0, 8.0, -1.0) == 0
    assert vfsa.acceptance(-1.0, 8.0, -1.0) == 1
    assert (
        vfsa.acceptance(1.0, 8.0, 1.0)
        == pytest.approx(vfsa.acceptance(1.0, 8.0, 0.99999))
        == pytest.approx(math.exp(-1 / 8))
    )
    assert vfsa.temperature_at(vfsa.Cooling(10.0, 0.1, 0.95, 2.0, -1.0, 5), 9) == pytest.approx(10 * 0.95**3)


@pytest.mark.parametrize("algorithm", ["aco-vfsa", "tabu", "hybrid", "exact"])
def test_searches_undo_a_greedy_choice(algorithm):
    problem = problem_of([task("a", 100, priority=6), task("b", 107, priority=7), task("c", 114, priority=6)])
    assert problem.worth(run(problem, algorithm, 400).plan) == 12


@pytest.mark.parametrize("algorithm", HEURISTICS)
def test_a_seed_repeats_and_a_warm_start_is_never_lost(region, algorithm):
    first, again = (run(region, algorithm, seed=(3,), threads=2).plan for _ in range(2))
    assert first.tolist() == again.tolist()
    good = run(region, "hybrid", 500).plan
    assert region.worth(run(region, algorithm, 0, initial=good).plan) >= region.worth(good)


def test_hybrid_comes_close_to_the_optimum_and_proves_it(region):
    best, found = region.worth(run(region, "exact", math.inf).plan), run(region, "hybrid", 2000)
    assert region.worth(run(region, "ha").plan) < 0.99 * best <= region.worth(found.plan)
    assert best <= found.bound <= 1.01 * best


def test_what_hybrid_finds_reaches_the_pheromone(region):
    no_ants = Replanning(aco=AcoSettings(queue_length=1), hybrid=HybridSettings(colony=False))
    solution = solve(region, Search(no_ants, Effort(100)))
    keys, trails, images = solution.memory.trail_keys, solution.memory.trails, region.opportunities[solution.plan]
    for serial, sat in images[["serial", "sat"]].tolist():
        own = keys >> 16 == serial
        assert keys[own][trails[own].argmax()] % 2**16 == sat


@pytest.mark.parametrize("budget", [{"max_images": 3}, {"memory_mb": 170.0, "data_rate_mb_s": 10.0}])
@pytest.mark.parametrize("steps", [0, 1, 5])
def test_a_bound_cut_short_is_no_more_than_the_best_tasks_that_the_budgets_have_room_for(budget, steps):
    tasks = [task(str(number), 100 * number, priority=number, duration_s=5) for number in range(1, 21)]
    assert upper_bound(problem_of(tasks, satellite(**budget)), steps) == 20 + 19 + 18


def test_hybrid_stops_once_it_meets_its_bound():
    effort = Effort(10**6)
    assert solve(problem_of([task("a", 100), task("b", 103)]), Search(effort=effort)).bound == 1
    assert effort.spent < 1000


@pytest.mark.parametrize("algorithm", [*HEURISTICS, "exact"])
def test_a_search_that_is_stopped_still_gives_a_plan(region, algorithm):
    stop = threading.Event()
    stop.set()
    assert len(solve(region, Search(Replanning(algorithm=algorithm), Effort(stop=stop))).plan) > 50


@needs_shared
@pytest.mark.parametrize("case", ["m100-n3", "m100-n4", "m200-n3"])
def test_exact_reproduces_the_reference_optima(case):
    with (SHARED / "cases/paper/optima.csv").open() as file:
        optimum = next(float(row["optimum"]) for row in csv.DictReader(file) if row["case"] == case)
    result = eossim.plan(SHARED / "cases/paper" / case / "scenario.toml", algorithm="exact")
    assert result.value == optimum == pytest.approx(result.upper_bound)
