import json
import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eossim.inputs import bundled_scenarios, load_scenario, read_toml
from eossim.inputs.readers.stations import StationFile
from eossim.inputs.readers.tasks import TaskFile
from eossim.inputs.readers.windows import WindowFile
from eossim.inputs.scenario.constellations import CONSTELLATIONS
from eossim.inputs.scenario.disturbances import DisturbanceTable, OutageEntry
from eossim.inputs.scenario.fleet import FleetFile
from eossim.inputs.scenario.generators import GENERATORS, Hotspot
from eossim.inputs.scenario.ground import Ground
from eossim.inputs.scenario.loader import Header
from scheduler.errors import InputError
from scheduler.model.spec import Station
from tests.inputs.samples import FLEET, HEADER, quick, refusal, scenario_of, write
from tests.shared import SHARED, needs_shared

DOCS = Path(__file__).resolve().parents[2] / "docs"
TASKS = '[[tasks]]\ngenerator = "uniform"\ncount = 3\n'
CLEAN = HEADER + FLEET + TASKS + '[replanning]\nalgorithm = "aco-ha"\nwarm_start = false\n'
SECOND_FLEET = FLEET.replace('"EO"', '"B"')


@pytest.mark.parametrize("name", ["quickstart", "paper-region", "disaster", "agile-ground"])
def test_bundled_scenarios_load_by_name_without_warnings(name):
    scenario = load_scenario(name)
    assert (scenario.name, scenario.warnings) == (name, ())
    assert len(scenario.tasks) >= 500
    assert scenario == load_scenario(bundled_scenarios()[name])
    assert json.loads(json.dumps(scenario.settings)) == scenario.settings
    assert re.match(r"# .+\n\n", bundled_scenarios()[name].read_text(encoding="utf-8"))


def test_an_unknown_scenario(tmp_path):
    assert "did you mean 'quickstart'?" in refusal(load_scenario, "quikstart")
    assert "no such file" in refusal(load_scenario, tmp_path / "gone.toml")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("# 東京都\n" + CLEAN).encode("cp932"),
        CLEAN.replace(" = ", "\xa0= ").replace('"EO"', "“EO”"),
        CLEAN.replace("[scenario]", "[Scenario]").replace("hours", "Hours").replace("aco-ha", "ACO_HA"),
        CLEAN.replace("sun-synchronous", "Sun Synchronous").replace("[[tasks]]", "[tasks]"),
        CLEAN.replace("= 24", '= "24"').replace("false", '"no"').replace("count = 3", "count = 3.0"),
        *(
            CLEAN.replace("2026-04-27T00:00:00Z", start)
            for start in ("2026-04-27", "2026-04-27 00:00:00", "2026-04-27T05:30:00+05:30", '"27 Apr 2026 00:00"')
        ),
    ],
    ids=range(11),
)
def test_every_way_of_typing_gives_the_same_scenario(tmp_path, content):
    assert load_scenario(write(tmp_path, content, "s.toml")) == scenario_of(tmp_path, CLEAN, top="")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("pointing = roll", "put text in double quotes"),
        ("hours = 1,5", "decimal point"),
        ('file = "C:\\data\\x.csv"', "write paths with /"),
        ("uplink = True", "lower case"),
        ("[a]", "double brackets"),
    ],
)
def test_toml_errors_say_how_to_mend_the_line(tmp_path, line, message):
    error = refusal(read_toml, write(tmp_path, f"[a]\n{line}\n", "s.toml"))
    assert error.startswith("s.toml line 2: ")
    assert message in error


def test_faults_in_several_tables_come_together(tmp_path):
    body = 'settle_s = -1\nslew_rate = 2\n[[tasks]]\nfile = "gone.csv"\n[replaning]\n[replanning]\nalgorithm = "hybird"'
    lines = refusal(scenario_of, tmp_path, body).splitlines()
    assert lines[0] == "s.toml: unknown table 'replaning'; did you mean 'replanning'?"
    assert lines[1].endswith("did you mean 'hybrid'?")
    assert lines[2] == "s.toml fleet.0: settle_s is -1, outside 0..3600"
    assert lines[3] == "s.toml fleet.0: unknown key 'slew_rate'; did you mean 'slew_rate_deg_s'?"
    assert "gone.csv: no such file" in lines[4]


def test_overrides(tmp_path):
    overrides = {
        "fleet.max_images": 10,
        "fleet.1.max_images": 4,
        "replanning.aco.ants": 4,
        "replanning.algorithm": "ha",
        "scenario.hours": "none",
        "scenario.seed": 3,
    }
    scenario = scenario_of(tmp_path, SECOND_FLEET + TASKS, *(f"{key}={value}" for key, value in overrides.items()))
    assert scenario == load_scenario(tmp_path / "s.toml", overrides=overrides)
    mission = scenario.mission
    assert [satellite.max_images for satellite in mission.satellites] == [10, 10, 4, 4]
    assert (mission.replanning.aco.ants, mission.replanning.algorithm, mission.hours, mission.seed) == (
        4,
        "ha",
        None,
        3,
    )
    assert load_scenario(tmp_path / "s.toml", seed=8, overrides=overrides).settings["scenario"]["seed"] == 8


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("scenario.hours", "write it as table.key=value"),
        ("hours=3", "outside any table"),
        ("fleet.1.max_images=3", "no entry 1 among 1"),
        ("scenario.hours.x=3", "has no key 'x'"),
        ("scenario.hours=nan", "hours is nan"),
        ("scenario.start=none", "start is missing"),
        ("scenario.start=03/04/2026", "year first"),
        ("fleet=none", "no [[fleet]]"),
        ("replanning.aco.ant=3", "did you mean 'ants'?"),
    ],
)
def test_bad_overrides(tmp_path, override, message):
    assert message in refusal(scenario_of, tmp_path, TASKS, override)


def test_paths_are_relative_to_the_file_or_to_where_they_were_typed(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    write(tmp_path / "data", "id,lat,lon\nbeside,1,2")
    write(tmp_path / "data", "id,lat,lon\ntyped,1,2", "mine.csv")
    monkeypatch.chdir(tmp_path / "data")
    body = "[[tasks]]\nfile = 'data\\tasks.csv'"
    scenario = scenario_of(tmp_path, body)
    assert (scenario.tasks[0].id, scenario.tasks[0].release, scenario.tasks[0].windows) == ("beside", None, None)
    assert str(tmp_path) not in json.dumps(scenario.settings)
    assert scenario_of(tmp_path, body, "tasks.file=mine.csv").tasks[0].id == "typed"


def test_a_scenario_for_serving_reads_no_tasks(tmp_path):
    top = '[scenario]\nstart = "now"\n' + FLEET
    scenario = scenario_of(tmp_path, '[[tasks]]\nfile = "gone"\n[windows]\nfile = "gone"', top=top, with_tasks=False)
    assert (scenario.tasks, scenario.mission.hours) == ((), None)
    assert [warning.split(";")[0] for warning in scenario.warnings] == [
        "s.toml: a service ignores [[tasks]]",
        "s.toml: a service ignores [windows]",
    ]
    assert scenario.mission.start.year >= datetime.now(UTC).year - 1
    assert datetime.fromisoformat(scenario.settings["scenario"]["start"]) == scenario.mission.start


def test_an_own_solver_is_looked_for_beside_the_scenario(tmp_path):
    assert scenario_of(tmp_path, TASKS, "replanning.algorithm=my.module:Solver").solver_path == str(tmp_path.resolve())
    assert scenario_of(tmp_path, TASKS).solver_path is None


def test_ids_are_unique_across_sources(tmp_path):
    write(tmp_path, "id,lat,lon\na,1,2")
    twice = '[[tasks]]\nfile = "tasks.csv"\n' * 2
    assert "tasks.1: tasks.0 already has the id 'a'" in refusal(scenario_of, tmp_path, twice)
    assert [task.id for task in scenario_of(tmp_path, twice + 'id_prefix = "b"').tasks] == ["a", "ba"]


def test_tasks_that_cannot_be_imaged_are_counted(tmp_path):
    write(
        tmp_path,
        "id,lat,lon,release,deadline,sensor\na,1,2,,2026-04-26T12:00Z,\nb,1,2,2026-04-29,,\nc,1,2,,,sar\nd,1,2,,,",
    )
    scenario = scenario_of(tmp_path, '[[tasks]]\nfile = "tasks.csv"')
    assert len(scenario.tasks) == 4
    for warning, cause in zip(
        scenario.warnings, ["'a'): due before", "'b'): released", "'c'): no satellite"], strict=True
    ):
        assert cause in warning


def dotted(value, prefix=""):
    members = value.items() if isinstance(value, dict) else enumerate(value[:2]) if isinstance(value, list) else ()
    return [key for name, item in members for key in (f"{prefix}{name}", *dotted(item, f"{prefix}{name}."))]


SCALARS = (
    st.booleans() | st.integers(-2, 50) | st.floats() | st.text(max_size=5) | st.dates() | st.times() | st.just(10**400)
)
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text("ab"), inner, max_size=2), max_leaves=3
)


@quick
@given(st.sampled_from(dotted(read_toml(bundled_scenarios()["disaster"]))), VALUES)
def test_any_value_for_any_key_gives_a_scenario_or_an_input_error(key, value):
    with suppress(InputError):
        scenario = load_scenario("disaster", overrides={"tasks.0.rate_per_h": 1, key: value})
        assert json.loads(json.dumps(scenario.settings, allow_nan=False)) == scenario.settings


def test_every_key_is_documented():
    manual = "".join((DOCS / name).read_text(encoding="utf-8") for name in ("scenarios.md", "files.md"))
    tables = [
        Header,
        FleetFile,
        TaskFile,
        Hotspot,
        WindowFile,
        Station,
        StationFile,
        Ground,
        DisturbanceTable,
        OutageEntry,
    ]
    keys = {key for kind in (*tables, *CONSTELLATIONS.values(), *GENERATORS.values()) for key in kind.__struct_fields__}
    assert {key for key in keys if not re.search(f"`{key}[` ]", manual)} == set()


def test_the_manuals_first_example_loads(tmp_path):
    example = re.search(r"```toml\n(.*?)```", (DOCS / "scenarios.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    scenario = scenario_of(tmp_path, example, top="")
    assert (len(scenario.mission.satellites), scenario.warnings) == (4, ())


@needs_shared
@pytest.mark.parametrize(
    ("case", "satellites", "tasks"), [("rolling/tight", 5, 2000), ("agile/case1", 20, 1947), ("fleet", 136, 20_000)]
)
def test_reference_cases_load(case, satellites, tasks):
    scenario = load_scenario(SHARED / "cases" / case / "scenario.toml")
    assert (len(scenario.mission.satellites), len(scenario.tasks)) == (satellites, tasks)
    assert [warning for warning in scenario.warnings if "at night" not in warning] == []
