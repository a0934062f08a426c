from datetime import timedelta

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs

from eossim.inputs import load_scenario
from scheduler.model.tasks import Window
from scheduler.model.times import iso
from tests.inputs.samples import HEADER, START, refusal, scenario_of, tle, write
from tests.shared import SHARED, needs_shared

SITE = (47.4, 8.5)
BODY = """
[[fleet]]
elements = "e.tle"
max_off_nadir_deg = 70
[[tasks]]
file = "tasks.csv"
[windows]
file = "w.txt"
"""
COLUMNS = ("Access", "Start Time (UTCG)", "Stop Time (UTCG)", "Duration (sec)")
ROWS = "task,satellite,start,end,roll_deg\n"


def scenario(folder, windows, *overrides):
    write(folder, "EO 1\n" + tle(), "e.tle")
    write(folder, f"id,lat,lon,duration_s\nOld Town,{SITE[0]},{SITE[1]},6\nother,0,0,6")
    write(folder, windows, "w.txt")
    return scenario_of(folder, BODY, *overrides, top=HEADER)


@pytest.fixture(scope="module")
def passes():
    """By Skyfield: each pass's rise, set, closest approach and roll."""
    scale, site = load.timescale(delta_t=69.184), wgs84.latlon(*SITE)
    satellite = EarthSatellite(*tle().splitlines(), ts=scale)
    times, _ = satellite.find_events(site, scale.utc(2026, 4, 27), scale.utc(2026, 4, 28), altitude_degrees=10)
    found = []
    for rise, top, down in np.reshape(times.utc_datetime(), (-1, 3)):
        near = [top + timedelta(seconds=step / 50) for step in range(-150, 150)]
        position, velocity = satellite.at(scale.from_datetimes(near)).frame_xyz_and_velocity(itrs)
        look = site.itrs_xyz.km - position.km.T
        n = np.linalg.norm(look, axis=1).argmin()
        nadir = -position.km.T[n]
        roll = np.degrees(np.arccos(look[n] @ nadir / np.linalg.norm(look[n]) / np.linalg.norm(nadir)))
        found.append((rise, down, near[n], np.copysign(roll, np.cross(nadir, velocity.km_per_s.T[n]) @ look[n])))
    assert {np.sign(one[3]) for one in found} == {-1, 1}
    return found


def stamp(moment):
    return f"{moment.day} Apr {moment:%Y %H:%M:%S.%f}123"


def text_report(spans, pair="Old_Town-To-EO_1"):
    rows = [f"{n:20}    {stamp(span[0])}    {stamp(span[1])}    600.000" for n, span in enumerate(spans, 1)]
    banner = [
        "27 Apr 2026 09:00:00".rjust(70),
        "Educational use only",
        "Place-Old_Town-To-Satellite-EO_1:  Access Summary",
        "",
    ]
    table = [pair, "-" * len(pair), "      " + "     ".join(COLUMNS), "      ------    ------------", *rows]
    statistics = ["", "Global Statistics", "-----------------", "Min Duration" + rows[0], "Total Duration    1200.0"]
    return "\n".join([*banner, *table, *statistics, "", "other-To-EO_1", "-------------", "No Access Found", ""])


def csv_report(spans):
    rows = [f"{n},{stamp(span[0])},{stamp(span[1])},600.000" for n, span in enumerate(spans, 1)]
    return "\n".join(
        [",".join(f'"{name}"' for name in COLUMNS), *rows, "", "Statistics", f'"Max Duration",{rows[0]}', ""]
    )


@pytest.mark.parametrize(
    ("report", "overrides"),
    [
        (text_report, []),
        (lambda spans: text_report(spans).replace(" ", "\xa0").encode("utf-16"), []),
        (lambda spans: text_report(spans, "EO_1_70001-To-Old_Town"), []),
        (lambda spans: text_report(spans, "Satellite/EO_1/Sensor/Camera-To-Place/Old_Town"), []),
        (lambda spans: text_report(spans, "Old_Town-To-Camera"), ['windows.names={Camera = "EO 1"}']),
        (csv_report, ["windows.task=Old Town", "windows.satellite=EO 1"]),
    ],
)
def test_an_access_becomes_the_image_at_its_closest_approach(tmp_path, passes, report, overrides):
    loaded = scenario(tmp_path, report(passes), *overrides)
    assert (loaded.tasks[1].windows, loaded.warnings) == ((), ())
    for window, (_, _, closest, roll_deg) in zip(loaded.tasks[0].windows, passes, strict=True):
        assert window.end - window.start == timedelta(seconds=6)
        assert (closest - window.start).total_seconds() == pytest.approx(3, abs=0.05)
        assert window.roll_deg == pytest.approx(roll_deg, abs=0.01)


def test_the_image_stays_inside_its_access(tmp_path, passes):
    opens = passes[0][2].replace(microsecond=0) - timedelta(seconds=1)
    (window,) = scenario(tmp_path, text_report([(opens, passes[0][1])])).tasks[0].windows
    assert window.start == opens


def test_an_agile_satellite_gets_the_whole_access(tmp_path, passes):
    windows = scenario(tmp_path, text_report(passes), "fleet.pointing=agile").tasks[0].windows
    assert [(window.start, window.end) for window in windows] == [span[:2] for span in passes]


def test_accesses_with_no_image_are_counted_by_cause(tmp_path, passes):
    rise, down, closest, _ = passes[0]
    second, later = timedelta(seconds=1), timedelta(minutes=45)
    spans = [(rise, closest - 20 * second), (closest, closest + second), (rise + later, down + later), (rise, down)]
    spans += [(rise, rise + 5 * later), (START - later, START - second)]
    loaded = scenario(tmp_path, text_report(spans), "fleet.max_off_nadir_deg=1")
    causes = [
        "closest approach",
        "shorter than",
        "out of sight",
        "beyond max_off",
        "longer than",
        "outside the scenario",
    ]
    for line, (cause, warning) in enumerate(zip(causes, loaded.warnings, strict=False), 9):
        assert f"1 of 6 windows (line {line})" in warning
        assert cause in warning
    assert "nothing can be imaged" in loaded.warnings[6]


def test_windows_with_a_roll_are_taken_as_they_are(tmp_path):
    window = Window(
        satellite="EO 1", start=START + timedelta(seconds=1.5), end=START + timedelta(seconds=7.5), roll_deg=-14.251
    )
    row = f"Old Town,EO 1,{iso(window.start)},{iso(window.end)},-14.251\n"
    for text in (ROWS + row, (ROWS + row + row).replace(",", ";"), ROWS + row.replace("-14", "'-14")):
        assert [task.windows for task in scenario(tmp_path, text).tasks] == [(window,), ()]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            ROWS + "Old Twn,EO 1,2026-04-27,2026-04-28,0",
            "line 2: no task is called 'Old Twn'; did you mean 'Old Town'?",
        ),
        (ROWS + "other,EO 2,2026-04-27,2026-04-28,0", "no satellite is called 'EO 2'"),
        (ROWS + "other,EO 1,2026-04-28,2026-04-27,0", "end is before start"),
        (csv_report([(START, START)]), 'set task = "…" and satellite = "…"'),
        (csv_report([(START, START)]) * 2, "several sections and names no pair"),
        (text_report([(START, START)]).replace("UTCG", "LCLG"), "in 'lclg', which does not name one time zone"),
        (text_report([(START, START)]).replace("    600.000", ""), "line 9: 3 cells under 4 headings"),
        (
            text_report([(START, START)]) + text_report([(START, START)]).replace("Stop Time", ""),
            "no column headings above it",
        ),
    ],
    ids=range(8),
)
def test_refusals(tmp_path, text, message):
    assert message in refusal(scenario, tmp_path, text)


def test_unknown_names_can_be_skipped(tmp_path):
    loaded = scenario(tmp_path, ROWS + "gone,EO 1,2026-04-27,2026-04-28,0", "windows.skip_unknown=true")
    assert "skipped 1 row with unknown names (line 2)" in loaded.warnings[0]


@needs_shared
def test_reference_windows_are_rebuilt_from_their_spans(tmp_path):
    case = SHARED / "cases/paper/m100-n3"
    given = load_scenario(case)
    rows = [(task.id, window) for task in given.tasks for window in task.windows]
    assert len(rows) == len((case / "windows.csv").read_text().splitlines()) - 1
    minute = timedelta(minutes=1)
    lines = [f"{name},{one.satellite},{iso(one.start - minute)},{iso(one.end + 2 * minute)}," for name, one in rows]
    rebuilt = load_scenario(case, overrides={"windows.file": str(write(tmp_path, ROWS + "\n".join(lines)))})
    for (_, one), other in zip(rows, (window for task in rebuilt.tasks for window in task.windows), strict=True):
        assert abs(one.start - other.start) < timedelta(seconds=0.05)
        assert one.roll_deg == pytest.approx(other.roll_deg, abs=0.01)


@needs_shared
def test_a_real_report_is_read(tmp_path):
    overrides = ["windows.task=other", "windows.satellite=EO 1", "fleet.pointing=agile", "scenario.start=2018-09-06"]
    windows = scenario(tmp_path, (SHARED / "data/stk_access.csv").read_bytes(), *overrides).tasks[1].windows
    assert (len(windows), iso(windows[0].start), iso(windows[0].end)) == (
        6,
        "2018-09-06T08:59:57.312Z",
        "2018-09-06T09:12:09.717Z",
    )


def test_a_name_whose_numbers_are_split_elsewhere_is_another_name(tmp_path):
    write(tmp_path, "id,lat,lon\nT1-12,0,0", "numbered.csv")
    row = ",EO 1,2026-04-27T01:00:00Z,2026-04-27T01:00:05Z,0"
    assert scenario(tmp_path, f"{ROWS}t1_12{row}", "tasks.file=numbered.csv").tasks[0].windows
    assert "T11-2" in refusal(scenario, tmp_path, f"{ROWS}T11-2{row}", "tasks.file=numbered.csv")
