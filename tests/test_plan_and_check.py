import csv
import json
import shutil
import signal
import subprocess
from datetime import datetime, timedelta

import pytest
from typer.testing import CliRunner

import eossim
from eossim.cli import app
from scheduler.model.settings import ALGORITHMS
from tests.builders import EOSSIM, command, rows, scenario_file
from tests.simulation.flights import flown


def invoked(*arguments):
    """A command in this process."""
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planned")
    eossim.plan(scenario_file(folder), folder / "out")
    return folder / "scenario.toml", folder / "out"


@pytest.fixture(scope="module")
def best(planned):
    return eossim.plan(planned[0], algorithm="exact", seconds=60).value


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_gives_a_valid_plan_with_a_bound(planned, best, tmp_path, algorithm):
    result = eossim.plan(planned[0], tmp_path, algorithm=algorithm)
    assert eossim.check(planned[0], tmp_path).faults == ()
    assert 0.9 * best < result.value <= best <= result.upper_bound + 1e-6 < 1.03 * best


@pytest.mark.parametrize("change", [{"tasks": "none"}, {"fleet.max_images": 0}, {"fleet.max_off_nadir_deg": 0.0001}])
def test_nothing_to_do_is_no_error(planned, tmp_path, change):
    scenario = eossim.load_scenario(planned[0], overrides=[f"{key}={value}" for key, value in change.items()])
    for job in (eossim.plan, flown):
        result = job(scenario, tmp_path)
        assert (result.value, result.upper_bound) == (0, 0) and eossim.check(scenario, tmp_path).is_valid


@pytest.mark.parametrize("pointing", ["roll", "agile"])
def test_written_passes_serve_as_a_windows_file(planned, tmp_path, pointing):
    settings = [f"fleet.pointing={pointing}"]
    assert invoked("passes", planned[0], "--out", tmp_path / "windows.csv", "--set", *settings).exit_code == 0
    predicted = eossim.load_scenario(planned[0], overrides=settings)
    given = eossim.load_scenario(planned[0], overrides=[*settings, f"windows.file={tmp_path / 'windows.csv'}"])
    assert eossim.passes(given) == eossim.passes(predicted) != []
    flown(given, tmp_path / "out")
    assert eossim.check(predicted, tmp_path / "out").faults == eossim.check(given, tmp_path / "out").faults == ()


def shifted(row, start_s, end_s):
    moved = {"start": start_s, "end": end_s}
    return row | {
        key: (datetime.fromisoformat(row[key]) + timedelta(seconds=by_s)).isoformat() for key, by_s in moved.items()
    }


DAMAGE = {
    "imaged 2 times": (lambda images: [*images, images[0]], {}),
    "has no task 'ghost'": (lambda images: [images[0] | {"task": "ghost"}], {}),
    "has no satellite": (lambda images: [images[0] | {"satellite": "X"}], {}),
    "not centred": (lambda images: [shifted(images[0], 1, 1)], {}),
    "lasts": (lambda images: [shifted(images[0], -1, 1)], {}),
    "below the horizon": (lambda images: [shifted(images[0], 2000, 2000)], {}),
    "within the scenario's span": (lambda images: [shifted(images[0], 1e6, 1e6)], {}),
    "summary.json says": (lambda images: images[1:], {}),
    "off nadir": (list, {"fleet.max_off_nadir_deg": 10}),
    "to slew and settle": (list, {"fleet.slew_rate_deg_s": 0.02}),
    "over max_images": (list, {"fleet.max_images": 3}),
    "over memory_mb": (list, {"fleet.memory_mb": 2000}),
    "release and lead": (list, {"replanning.lead_s": 7000}),
    "the Sun is at": (list, {"fleet.min_sun_elevation_deg": 60}),
    "battery": (list, {"fleet.battery_wh": 2, "fleet.imaging_w": 500}),
    "multiple of 5 s": (list, {"fleet.pointing": "agile"}),
    "after its deadline": (list, {"tasks.lifetime_h": [0.1, 0.2]}),
    "does not meet its sensor": (list, {"tasks.sensor": "radar"}),
}


@pytest.mark.parametrize("fault", DAMAGE)
def test_check_finds_each_kind_of_fault(planned, tmp_path, fault):
    (damage, overrides), (path, out) = DAMAGE[fault], planned
    shutil.copy(out / "summary.json", tmp_path)
    with (tmp_path / "observations.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, ["task", "satellite", "start", "end"], extrasaction="ignore")
        writer.writeheader()
        writer.writerows(damage(rows(out / "observations.csv")))
    assert fault in "\n".join(eossim.check(eossim.load_scenario(path, overrides=overrides), tmp_path).faults)


def test_check_finds_two_satellites_on_one_antenna(tmp_path):
    path = scenario_file(tmp_path, '[[stations]]\nname = "mid"\nlat = 55\nlon = 0')
    eossim.plan(path, tmp_path / "out")
    assert eossim.check(path, tmp_path / "out").is_valid
    with (tmp_path / "out/contacts.csv").open("a") as file:
        first = rows(tmp_path / "out/contacts.csv")[0]
        file.write(",".join((first | {"satellite": "SAT-1" if first["satellite"] != "SAT-1" else "SAT-2"}).values()))
    faults = "\n".join(eossim.check(path, tmp_path / "out").faults)
    assert "antenna 1 of 'mid' is in two contacts" in faults and "below the mask" in faults


def test_the_check_command_exits_by_its_verdict(planned):
    good, bad = invoked("check", *planned), command("check", *planned, "--set", "fleet.max_images=1")
    assert (good.exit_code, bad.returncode) == (0, 1) and "INVALID" in bad.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "quickstrat"], "did you mean 'quickstart'"),
        (["run", "quickstart", "--set", "replanning.led_s=1"], "did you mean 'lead_s'"),
        (["run", "quickstart", "--speed", "0"], "above 0"),
        (["plan", "quickstart", "--algorithm", "hybird"], "did you mean 'hybrid'"),
        (["plan", "quickstart", "--seconds", "nan"], "seconds is nan"),
        (["plan", "paper-region", "--set", "scenario.hours=none"], "hours is missing"),
        (["plan", "agile-ground", "--algorithm", "exact"], "cannot honour the battery"),
    ],
)
def test_bad_input_is_refused_with_the_cause(tmp_path, arguments, cause):
    error = invoked(*arguments, "--out", tmp_path / "out").exception
    assert isinstance(error, eossim.InputError) and cause in str(error)


def test_a_huge_scenario_is_refused_at_once_with_2_and_the_setting_to_change(tmp_path):
    huge = ["fleet.pointing=agile", "fleet.start_step_s=0.5", "fleet.satellites=21", "scenario.hours=168"]
    huge.append("tasks.lifetime_h=[100, 160]")
    done = command("run", scenario_file(tmp_path), "--out", tmp_path / "out", *(f"--set={one}" for one in huge))
    assert done.returncode == 2 and "start_step_s" in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_users_own_task_file_is_never_overwritten(planned, tmp_path):
    (tmp_path / "tasks.csv").write_text("id,lat,lon\n")
    (tmp_path / "summary.json").write_text("{}")
    with pytest.raises(eossim.InputError, match="not from an earlier run"):
        eossim.plan(planned[0], tmp_path)


def test_ctrl_c_keeps_the_best_plan_so_far(tmp_path):
    arguments = ["plan", "paper-region", "--algorithm", "tabu", "--seconds", "600", "--out", str(tmp_path)]
    with subprocess.Popen([*EOSSIM, *arguments], stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "Searching" in line)
        process.send_signal(signal.SIGINT)
        assert process.wait(90) == 130
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "interrupted"
    verdict = eossim.check("paper-region", tmp_path)
    assert verdict.is_valid and verdict.images > 100
