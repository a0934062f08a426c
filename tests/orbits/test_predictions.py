import numpy as np
import pytest
from msgspec.structs import replace

from scheduler.model.tasks import Task
from scheduler.model.times import DAY_S, HOUR_S
from scheduler.orbits import finding
from scheduler.orbits.finding import TooManyOpportunitiesError
from scheduler.orbits.predictions import Predictions, all_opportunities, predict_all
from scheduler.orbits.size import estimated_rows
from scheduler.orbits.sky import Sky
from tests.builders import at, elements, satellite, spec, task
from tests.orbits.reference import places

FLEET = (
    satellite("roll", fov_deg=5.0),
    satellite("agile", elements(raan_deg=80.0), pointing="agile", fov_deg=3.0, slew_rate_deg_s=3.0),
)
TASKS = [
    *places(150),
    *places(40, seed=1, stereo_min_deg=10.0, stereo_max_deg=20.0),
    Task(id="daily", lat=82, lon=0, repeat_h=2.0, release=at(5000)),
    Task(id="north", geometry="POLYGON ((-60 78, 60 78, 60 82, -60 82, -60 78))", repeat_h=3.0),
    Task(id="small", geometry="POLYGON ((-120 80, -117 80, -117 81, -120 81, -120 80))", release=at(1000)),
    task("given", 9000, 20_000, on="roll"),
]
SERIALS = np.arange(len(TASKS))


def described(predictions, from_s=0.0):
    """The rows, with the cells of some strips in place of their crossings' keys."""
    table = predictions.table[predictions.table["start"] >= from_s]
    columns = table[["sat", "serial", "start", "end", "angle_deg", "roll_deg", "pitch_deg", "visit", "priority"]]
    cells = np.zeros(len(table), int)
    for index in np.flatnonzero(table["crossing"] * (table["start"] % 60 == 0)):
        strip = table[index]
        cells[index] = predictions.crossings[strip["crossing"]].cells_under(strip["tile"], strip["slots"]).sum()
    return sorted(zip(columns.tolist(), cells.tolist(), strict=True))


def begun(sky, tasks=TASKS):
    return Predictions.of(sky, tasks, sky.targets(tasks, range(len(tasks))))


def test_predicting_in_pieces_gives_the_same_opportunities():
    mission = spec(*FLEET, hours=6.0)
    whole = predict_all(Sky(mission), TASKS)
    assert whole.table["is_pair"].any() and len(whole.crossings) > 5
    sky = Sky(mission)
    predictions = begun(sky)
    for until_s in sorted([*np.arange(0, 6 * HOUR_S, 1234.5), *whole.table["start"][::400], 6 * HOUR_S]):
        sky.forget_before(until_s - 2000)
        predictions = predictions.extended(sky, until_s, SERIALS[::2]).extended(sky, until_s)
    assert described(predictions) == described(whole)


def test_only_what_is_ahead_is_held_for_tasks_that_never_end():
    sky = Sky(spec(*FLEET, hours=None))
    predictions = begun(sky, TASKS[-4:-1])
    sizes = []
    for now_s in np.arange(0, 12 * DAY_S, DAY_S / 2):
        sky.forget_before(now_s)
        predictions = predictions.kept(np.array([0, 2]), now_s).extended(sky, now_s + DAY_S)
        assert set(predictions.crossings) == set(predictions.table["crossing"]) - {0}
        sizes.append((len(predictions.table), len(sky.tracks(now_s, now_s).sun)))
    assert list(predictions.tasks) == [2]
    assert predictions.table["visit"].max() > 140
    assert (np.max(sizes[12:], axis=0) < 1.3 * np.max(sizes[:12], axis=0)).all()


def test_a_changed_fleet_has_only_its_changed_satellites_predicted_again():
    mission = spec(*FLEET, satellite("spare", elements(raan_deg=200.0)), hours=6.0)
    sky = Sky(mission)
    before = begun(sky).extended(sky, 3 * HOUR_S).extended(sky, 4 * HOUR_S, SERIALS[::2])
    fleet = (
        replace(FLEET[0], elements=elements(mean_anomaly_deg=1.0)),
        FLEET[1],
        replace(mission.satellites[2], retired=True),
        satellite("new", elements(raan_deg=120.0), fov_deg=5.0),
    )
    changed = sky.changed(replace(mission, satellites=fleet))
    assert changed.orbits[1] is sky.orbits[1]
    after = before.outdated([0, 3], 2000.0).outdated([0, 2], 2000.0)
    halves = [after.kept(SERIALS[:100], 2500.0), after.kept(SERIALS[100:], 2500.0)]
    after = Predictions.merged(halves).extended(changed, 6 * HOUR_S)
    assert described(after) == described(predict_all(Sky(changed.spec), TASKS), from_s=2500.0)
    assert set(after.table["sat"]) == {0, 1, 3}
    untouched = before.table[(before.table["sat"] == 1) & (before.table["start"] >= 2500)]
    assert set(untouched["crossing"]) - {0} <= set(after.crossings) != set()


def test_advancing_is_merging_keeping_and_extending():
    sky = Sky(spec(*FLEET, hours=6.0))
    everything = begun(sky)
    old = everything.kept(SERIALS[::2], 0.0).extended(sky, 3 * HOUR_S).outdated([0], 1000.0)
    arrivals = [everything.kept(SERIALS[1::2], 0.0).extended(sky, HOUR_S)]
    expected = Predictions.merged([old, *arrivals]).kept(SERIALS[20:], 2000.0).extended(sky, 4 * HOUR_S)
    advanced = old.advanced(arrivals, SERIALS[20:], 2000.0, sky, 4 * HOUR_S)
    columns = ["sat", "serial", "start", "end", "tile", "angle_deg"]
    assert advanced.table[columns].tolist() == expected.table[columns].tolist()
    assert advanced.targets.tobytes() == expected.targets.tobytes()
    assert set(advanced.crossings) == set(advanced.table["crossing"]) - {0} != set()


def test_some_satellites_can_be_predicted_alone():
    sky = Sky(spec(*FLEET, hours=3.0))
    expected = [row for row in described(predict_all(sky, TASKS)) if row[0][0] == 1]
    assert described(predict_all(sky, TASKS, sats=[1])) == expected


def test_the_size_of_a_table_is_foreseen():
    sky = Sky(spec(*FLEET, hours=72.0))
    tasks = places(1500)
    targets = sky.targets(tasks, range(len(tasks)))
    estimate = estimated_rows(sky, tasks, targets, targets["last_s"] - targets["first_s"])
    assert estimate == pytest.approx(np.bincount(all_opportunities(sky, tasks)["sat"]), rel=0.25)


def test_a_huge_table_is_refused_before_it_is_made_with_the_step_that_would_fit():
    fleet = [satellite(str(n), elements(raan_deg=18.0 * n), pointing="agile", start_step_s=0.5) for n in range(20)]
    sky = Sky(spec(*fleet, hours=168.0))
    with pytest.raises(
        TooManyOpportunitiesError, match=r"about \d+ million .* raise start_step_s .* to [\d.]+ or more"
    ):
        predict_all(sky, places(2000))
    assert sky.tracks(0, 0).last_s < 2 * DAY_S


def test_a_mission_that_outgrows_the_limit_is_stopped_with_the_setting_named(monkeypatch):
    monkeypatch.setattr(finding, "MOST_OPPORTUNITIES", 100)
    sky = Sky(spec(*FLEET))
    with pytest.raises(TooManyOpportunitiesError, match="start_step_s"):
        begun(sky).extended(sky, DAY_S)


def test_in_a_large_fleet_a_point_gets_whole_groups_of_satellites_until_it_has_enough():
    angles = np.random.default_rng(0).uniform(0, 360, (300, 2))
    orbits = [elements(raan_deg=raan, mean_anomaly_deg=anomaly) for raan, anomaly in angles]
    sky = Sky(spec(*(satellite(str(n), orbit) for n, orbit in enumerate(orbits)), hours=2.0))
    tasks = [*places(60), Task(id="often", lat=80, lon=0, repeat_h=1.0)]
    whole = predict_all(sky, tasks).table
    sampled = predict_all(sky, tasks, enough_sats=6).table
    groups_used = set()
    for serial in range(60):
        own = whole[whole["serial"] == serial]
        turns = (own["sat"] - serial) % 3
        last_turn = next((turn for turn in range(3) if len(set(own["sat"][turns <= turn])) >= 6), 2)
        groups_used.add(last_turn + 1)
        assert sampled["start"][sampled["serial"] == serial].tolist() == own["start"][turns <= last_turn].tolist()
    assert groups_used == {1, 2, 3}
    assert (sampled["serial"] == 60).sum() == (whole["serial"] == 60).sum()

    early = begun(sky, tasks[:60]).extended(sky, HOUR_S)
    late = early.extended(sky, 2 * HOUR_S, enough_sats=1).table
    late = late[(late["start"] >= HOUR_S) & np.isin(late["serial"], early.table["serial"])]
    assert len(late) and not ((late["sat"] - late["serial"]) % 3).any()
