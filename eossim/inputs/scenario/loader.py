"""Scenario files."""

import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta
from msgspec.structs import replace

from eossim.inputs.faults import Faults, counted, located
from eossim.inputs.formats.text import fold, label
from eossim.inputs.keys import checked, plain, with_usual_keys
from eossim.inputs.scenario.clouds import read_clouds
from eossim.inputs.scenario.context import Context
from eossim.inputs.scenario.disturbances import read_disturbances
from eossim.inputs.scenario.fleet import read_fleet
from eossim.inputs.scenario.ground import read_ground
from eossim.inputs.scenario.task_sources import gather_history, gather_tasks
from eossim.inputs.scenario.toml_files import Overrides, apply_override, parse_overrides, read_toml
from eossim.inputs.scenario.windows import with_windows
from eossim.scenario import Scenario
from scheduler.errors import InputError, did_you_mean
from scheduler.model import limits
from scheduler.model.quantities import Name, Spec, normalise_times
from scheduler.model.settings import ALGORITHMS, Replanning
from scheduler.model.spec import MissionSpec, Satellite
from scheduler.model.validation import convert, shown

_ARRAYS = ("fleet", "tasks", "windows", "stations", "history")
_TABLES = ("scenario", "replanning", "ground", "disturbances", "clouds")
_OWN_SOLVER = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")


class Header(Spec, frozen=True, kw_only=True):
    """The `[scenario]` table."""

    name: Name | None = None
    start: datetime
    hours: Annotated[float, Meta(gt=0, le=limits.SCENARIO_HOURS)] | None = None
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0

    def __post_init__(self) -> None:
        normalise_times(self, "start")


def bundled_scenarios() -> dict[str, Path]:
    """The scenarios that ship with the program, by name."""
    package = Path(__file__).resolve().parents[2]
    folder = package / "bundled" if (package / "bundled").is_dir() else package.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_scenario(
    source: str | Path, *, seed: int | None = None, overrides: Overrides = (), with_tasks: bool = True
) -> Scenario:
    """Read a scenario file, or a bundled scenario by name, with every file that it names.

    `overrides` are `table.key=value` strings, or a mapping from such keys to values.
    """
    path = _find(source)
    warnings: list[str] = []
    changes = parse_overrides(overrides)
    if seed is not None:
        changes.append(("scenario.seed", seed))
    with Faults() as faults:
        tables = _tables(read_toml(path, warnings.append), changes, label(path), faults)
        header = _header(tables["scenario"], path)
        context = Context(
            name=label(path),
            folder=path.parent,
            start=header.start,
            hours=header.hours,
            seed=header.seed,
            overridden=list(_texts_in([value for _, value in changes])),
            warnings=warnings,
            settings={"scenario": plain(header)},
        )
        satellites: tuple[Satellite, ...] = ()
        with faults.caught():
            replanning = _replanning(tables["replanning"], context)
        with faults.caught():
            satellites = read_fleet(tables["fleet"], context)
        with faults.caught():
            stations, uplink = read_ground(tables["stations"], tables["ground"], context)
        with faults.caught():
            disturbances = read_disturbances(tables["disturbances"], satellites, context)
        with faults.caught():
            history = gather_history(tables["history"], context)
        with faults.caught():
            clouds = read_clouds(tables["clouds"], context)
        tasks = gather_tasks(tables["tasks"], satellites, context) if with_tasks else []
    if with_tasks and tables["windows"]:
        tasks = with_windows(tables["windows"], tasks, satellites, context)
    mission = {
        "start": header.start,
        "hours": header.hours,
        "seed": header.seed,
        "satellites": satellites,
        "stations": stations,
        "uplink": uplink,
        "replanning": replanning,
    }
    if clouds:
        mission["max_cloud_pct"] = clouds.max_cloud_pct
    scenario = Scenario(
        name=header.name or path.stem,
        mission=convert(mission, MissionSpec, context.name),
        tasks=tuple(tasks),
        history=tuple(history),
        clouds=clouds,
        disturbances=disturbances,
        settings=context.settings,
        readings=tuple(dict.fromkeys(context.readings)),
        solver_path=None if replanning.algorithm in ALGORITHMS else str(path.parent.resolve()),
    )
    idle = [*_idle_settings(scenario), *(() if with_tasks else _unserved(tables))]
    warnings += [f"{context.name}: {warning}" for warning in idle]
    return replace(scenario, warnings=tuple(dict.fromkeys(warnings)))


def _texts_in(value: Any) -> Iterator[str]:
    """The text in an override's value, any of which may be a path."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(item)


def _idle_settings(scenario: Scenario) -> Iterator[str]:
    """What one table states, and the others leave without effect."""
    mission = scenario.mission
    if mission.stations and not mission.uplink and not any(one.data_rate_mb_s for one in mission.satellites):
        yield "the stations have nothing to receive, since no satellite has a data_rate_mb_s"
    limited = sum(task.max_cloud_pct is not None for task in scenario.tasks)
    if limited and scenario.clouds is None:
        yield f"the max_cloud_pct of {counted(limited, 'task')} has no effect, since there is no [clouds] table"
    if scenario.history and not mission.replanning.anticipate:
        yield "[[history]] has no effect, since anticipate is off"


def _unserved(tables: dict[str, Any]) -> Iterator[str]:
    """What a service leaves unread, since it learns of such things as they happen."""
    if tables["tasks"]:
        yield "a service ignores [[tasks]]; send them with `eossim submit FILE`"
    if tables["windows"]:
        yield "a service ignores [windows]; a task brings its own over the protocol"
    if tables["disturbances"]:
        yield "a service ignores [disturbances]; report an outage with `eossim outage`"
    if tables["clouds"].keys() - {"max_cloud_pct"}:
        yield "a service uses only max_cloud_pct of [clouds]; send forecasts with `eossim forecast FILE`"


def _find(source: str | Path) -> Path:
    path = Path(source)
    bundled = bundled_scenarios()
    try:
        if path.exists() and not path.is_dir():
            return path
        if (path / "scenario.toml").is_file():
            return path / "scenario.toml"
    except OSError:
        return path  # reading it will name the cause
    if (name := str(source).lower()) in bundled:
        return bundled[name]
    if path.suffix or len(path.parts) > 1:
        return path
    hint = did_you_mean(name, bundled) or f"; the bundled ones are {', '.join(bundled)}"
    raise InputError(f"{shown(str(source))} is neither a scenario file nor a bundled scenario{hint}")


def _tables(data: dict[str, Any], changes: list[tuple[str, Any]], name: str, faults: Faults) -> dict[str, Any]:
    """Every table, with overrides applied: a list of entries for each array of tables, and a mapping for the rest."""
    with located(name):
        tables = _shaped(data)
    for key, value in changes:
        apply_override(tables, key, value)
    with located(name):
        tables = _shaped(tables)
    for key, value in tables.items():
        if key in _ARRAYS + _TABLES:
            continue
        if isinstance(value, dict | list):
            hint = did_you_mean(key, _ARRAYS + _TABLES) or f"; the tables are {', '.join(_TABLES + _ARRAYS)}"
            faults.add(f"{name}: unknown table {shown(key)}{hint}")
        else:
            faults.add(f"{name}: {shown(key)} is outside any table; put it in one, as in scenario.hours")
    return tables


def _shaped(data: dict[str, Any]) -> dict[str, Any]:
    tables = with_usual_keys(data)
    for key in _ARRAYS + _TABLES:
        value = tables.get(key, [])
        entries = value if isinstance(value, list) else [value]
        if not all(isinstance(entry, Mapping) for entry in entries) or (key in _TABLES and len(entries) > 1):
            heading = f"[[{key}]]" if key in _ARRAYS else f"one [{key}]"
            raise InputError(f"{key} is {shown(value)}; write it as {heading} with keys below")
        entries = [with_usual_keys(entry) for entry in entries]
        tables[key] = entries if key in _ARRAYS else next(iter(entries), {})
    return tables


def _header(table: dict[str, Any], path: Path) -> Header:
    if fold(str(table.get("start"))) == "now":
        table = table | {"start": datetime.now(UTC).replace(microsecond=0)}
    header = checked(table, Header, f"{label(path)} [scenario]")
    folder_name = path.resolve().parent.name if path.stem.lower() == "scenario" else ""
    name = header.name or folder_name or path.stem
    start = header.start.replace(microsecond=header.start.microsecond // 1000 * 1000)
    # Under an ASCII locale a file name comes with surrogates, which no output format can hold.
    return replace(header, name=name.encode(errors="surrogateescape").decode(errors="replace"), start=start)


def _replanning(table: dict[str, Any], context: Context) -> Replanning:
    if isinstance(word := table.get("algorithm"), str) and ":" not in word:
        table = table | {"algorithm": next((name for name in ALGORITHMS if fold(name) == fold(word)), word)}
    replanning = context.checked(table, Replanning, "replanning")
    if replanning.algorithm not in ALGORITHMS and not _OWN_SOLVER.fullmatch(replanning.algorithm):
        raise InputError(
            f"{context.place('replanning')}: algorithm is {shown(replanning.algorithm)}, not one of "
            f"{', '.join(ALGORITHMS)} or your own module:object{did_you_mean(replanning.algorithm, ALGORITHMS)}"
        )
    return replanning
