"""Sweep files. docs/comparing.md describes their keys."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from eossim.inputs.faults import Faults, Warn, located, python_warning
from eossim.inputs.formats.text import fold, label
from eossim.inputs.keys import checked, usual_key, with_usual_keys
from eossim.inputs.scenario.loader import bundled_scenarios
from eossim.inputs.scenario.toml_files import Overrides, parse_overrides, read_toml
from scheduler.errors import InputError, did_you_mean
from scheduler.model.quantities import Name, Spec
from scheduler.model.validation import shown

MOST_RUNS = 10_000  # policies × seeds, over all studies
DEFAULT_METRICS = ("value", "hindsight_share", "response_p50_s", "solve_s")

Keys = dict[str, Any]  # dotted scenario keys with their values, in the order in which they apply

_DEFAULT_SEEDS = 5
_FILE_KEYS = ("file", "elements", "actual", "forecast")
_PARAMS = "replanning.params."  # the keys under it are the user's own, and mean nothing here


@dataclass(frozen=True)
class Policy:
    """One way to set up a study's scenario."""

    label: str
    varied: Keys  # what sets it apart within its study
    overrides: Keys  # all that it changes in the scenario


@dataclass(frozen=True)
class Study:
    """Policies to compare on one scenario."""

    name: str
    scenario: str  # as the sweep file names it
    source: str  # what `load_scenario` needs
    baseline: str
    metrics: tuple[str, ...]
    policies: tuple[Policy, ...]


@dataclass(frozen=True)
class Sweep:
    """Studies, and the seeds under which each of their policies runs."""

    name: str
    file: str  # what messages call it
    seeds: tuple[int, ...]
    studies: tuple[Study, ...]


class _Common(Spec, frozen=True, kw_only=True):
    """The keys that a study takes from the top of the file unless it has its own."""

    name: Name | None = None
    scenario: Annotated[str, Meta(min_length=1)] | None = None
    metrics: tuple[str, ...] = ()
    set: Keys = msgspec.field(default_factory=dict)


class _Top(_Common, frozen=True, kw_only=True):
    seeds: Any = _DEFAULT_SEEDS
    studies: tuple[Any, ...] = ()


class _Entry(_Common, frozen=True, kw_only=True):
    baseline: str | None = None
    grid: Keys = msgspec.field(default_factory=dict)
    policies: Keys = msgspec.field(default_factory=dict)


def bundled_sweeps() -> dict[str, Path]:
    """The sweeps that ship with the program, by name."""
    folder = bundled_scenarios()["quickstart"].parent / "sweeps"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_sweep(
    source: str | Path,
    known_metrics: Collection[str],
    *,
    seeds: int | Sequence[int] | None = None,
    overrides: Overrides = (),
    warn: Warn = python_warning,
) -> Sweep:
    """Read a sweep file, or a bundled sweep by name. Its scenario keys are checked later, by loading each run."""
    path = _find(source)
    name = label(path)
    data = read_toml(path, warn)
    typed = dict(parse_overrides(overrides))
    with located(name):
        data = with_usual_keys(data)
    if "fleet" in data:
        raise InputError(f"{name} is a scenario, not a sweep; a sweep file names one with scenario = {shown(name)}")
    top = checked(data, _Top, name)
    _refuse_seed(typed)
    studies: list[Study] = []
    with Faults() as faults:
        with faults.caught(), located(name):
            in_file = _seeds(top.seeds)
        with faults.caught(), located(name):
            _metrics(top.metrics, known_metrics)
            _refuse_seed(_dotted(top.set))
            if not top.studies:
                raise InputError("there is nothing to compare; add a [[studies]] entry with a grid or policies")
        faults.check()
        chosen = in_file if seeds is None else _seeds(seeds)
        for index, table in enumerate(top.studies):
            place = f"{name} studies.{index}"
            with faults.caught():
                entry = checked(table, _Entry, place)
                with located(place):
                    room = MOST_RUNS // len(chosen) - sum(len(study.policies) for study in studies)
                    _refuse_excess(entry, room, len(chosen))
                    studies.append(_study(entry, top, typed, path.parent, known_metrics))
    with located(name):
        _refuse_repeats([study.name for study in studies], "study name")
    for key in _also_varied(typed, studies):
        warn(f"{name} varies {key}, so the override holds only for the policies that do not set it")
    title = top.name or path.stem.encode(errors="replace").decode()
    return Sweep(name=title, file=name, seeds=chosen, studies=tuple(studies))


def as_text(value: Any) -> str:
    """A key's value in a label or a cell."""
    if value is None:
        return "none"
    return value if isinstance(value, str) else msgspec.json.encode(value).decode().strip('"')


def _also_varied(typed: Keys, studies: Sequence[Study]) -> list[str]:
    varied = {_usual(key) for study in studies for policy in study.policies for key in policy.varied}
    return [key for key in typed if _usual(key) in varied]


def _find(source: str | Path) -> Path:
    path = Path(source)
    name = str(source).lower()
    bundled = bundled_sweeps()
    if _exists(path) and not path.is_dir():
        return path
    if name in bundled:
        return bundled[name]
    if _is_path(path):
        return path  # reading it will name the cause
    hint = did_you_mean(name, bundled) or f"; the bundled ones are {', '.join(bundled)}"
    raise InputError(f"{shown(str(source))} is neither a sweep file nor a bundled sweep{hint}")


def _is_path(path: Path) -> bool:
    """Whether it could not be the name of something bundled."""
    return bool(path.suffix) or len(path.parts) > 1


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # such as a name that is too long
        return False


def _seeds(given: Any) -> tuple[int, ...]:
    if type(given) is int:
        if not 1 <= given <= MOST_RUNS:
            raise InputError(f"seeds is {shown(given)}, outside 1..{MOST_RUNS}; write [7] for the one seed 7")
        return tuple(range(1, given + 1))
    if not isinstance(given, Sequence) or not given or not all(map(_is_seed, given)):
        raise InputError(f"seeds is {shown(given)}, expected a count such as 6 or a list such as [0, 7, 42]")
    _refuse_repeats(given, "seed")
    return tuple(given)


def _is_seed(given: Any) -> bool:
    return type(given) is int and 0 <= given < 2**63


def _metrics(names: Sequence[str], known: Collection[str]) -> tuple[str, ...]:
    with Faults() as faults:
        for name in names:
            if usual_key(name) not in known:
                hint = did_you_mean(name, known) or f"; the metrics are {', '.join(known)}"
                faults.add(f"unknown metric {shown(name)}{hint}")
    return tuple(dict.fromkeys(map(usual_key, names)))


def _refuse_excess(entry: _Entry, room: int, seed_count: int) -> None:
    """Counts the policies without building them, since a small file can describe a vast grid."""
    count = max(len(entry.policies), 1) * math.prod(len(values) for values in _axes(entry.grid).values())
    if count > room:
        policies = f"{count:,}" if count < 10**12 else "over a trillion"
        raise InputError(f"{policies} policies × {seed_count:,} seeds take the sweep past its {MOST_RUNS:,} runs")


def _study(entry: _Entry, top: _Top, typed: Keys, folder: Path, known_metrics: Collection[str]) -> Study:
    scenario = entry.scenario or top.scenario
    if not scenario:
        raise InputError('scenario is missing; name one here or at the top of the file, as in scenario = "quickstart"')
    axes = _axes(entry.grid)
    shared = [_beside(_dotted(table), folder) for table in (top.set, entry.set)]
    policies = []
    for title, varied in _variations(entry.policies, axes):
        overrides = _in_order(*shared, typed, _beside(varied, folder))
        _refuse_seed(overrides)
        policies.append(Policy(label=title, varied=varied, overrides=overrides))
    labels = [policy.label for policy in policies]
    _refuse_repeats(labels, "policy")
    return Study(
        name=entry.name or ", ".join(axes) or "Policies",
        scenario=scenario,
        source=_source(scenario, folder),
        baseline=_baseline(entry.baseline, labels),
        metrics=_metrics(entry.metrics or top.metrics or DEFAULT_METRICS, known_metrics),
        policies=tuple(policies),
    )


def _source(scenario: str, folder: Path) -> str:
    """A scenario beside the sweep file comes before a bundled one of the same name."""
    beside = folder / scenario
    is_there = _exists(beside) and (beside.is_file() or (beside / "scenario.toml").is_file())
    if is_there or _is_path(Path(scenario)):
        return str(beside)
    return str(bundled_scenarios().get(scenario.lower(), scenario))


def _axes(grid: Keys) -> dict[str, list[Any]]:
    axes = {key: values if isinstance(values, list) else [values] for key, values in _dotted(grid).items()}
    for key, values in axes.items():
        if not values:
            raise InputError(f"grid.{key} has no values")
    return axes


def _variations(named: Keys, axes: Mapping[str, list[Any]]) -> Iterator[tuple[str, Keys]]:
    """Each named policy at each point of the grid, with its label."""
    if not named and not axes:
        raise InputError("needs a grid or policies, as in grid.replanning.period_s = [300, 1200]")
    endings = Counter(map(_ending, axes))
    short = {key: _ending(key) if endings[_ending(key)] == 1 else key for key in axes}
    for name, table in (named or {"": {}}).items():
        if named and not name.strip():
            raise InputError("a policy has an empty name")
        if not isinstance(table, Mapping):
            raise InputError(
                f"policy {shown(name)} is {shown(table)}; write a table, such as {{ replanning.work = 8 }}"
            )
        own = _dotted(table)
        if twice := {_usual(key) for key in own} & {_usual(key) for key in axes}:
            raise InputError(f"policy {shown(name)} sets {min(twice)}, which the grid varies too; keep one of them")
        for values in itertools.product(*axes.values()):
            point = dict(zip(axes, values, strict=True))
            parts = [name, *(f"{short[key]}={as_text(value)}" for key, value in point.items())]
            yield ", ".join(filter(None, parts)), own | point


def _baseline(given: str | None, labels: list[str]) -> str:
    if given is None or given in labels:
        return given or labels[0]
    alike = [name for name in labels if "".join(name.split()).casefold() == "".join(given.split()).casefold()]
    if len(alike) == 1:
        return alike[0]
    hint = did_you_mean(given, labels) or f", such as {shown(labels[0])}"
    raise InputError(f"baseline is {shown(given)}, not one of the study's policies{hint}")


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Keys:
    """TOML reads `a.b = 1` as nested tables and `"a.b" = 1` as one key. Both mean the same here."""
    pairs: list[tuple[str, Any]] = []
    for key, value in table.items():
        if isinstance(value, Mapping):
            pairs += _dotted(value, f"{prefix}{key}.").items()
        else:
            pairs.append((prefix + key, value))
    _refuse_repeats([key for key, _ in pairs], "key")
    return dict(pairs)


def _in_order(*layers: Keys) -> Keys:
    """A later layer's keys come last, so that `fleet.0.x` and `fleet.x` apply in the order of their layers."""
    merged: Keys = {}
    for layer in layers:
        merged = {key: value for key, value in merged.items() if key not in layer} | layer
    return merged


def _beside(value: Any, folder: Path, key: str = "") -> Any:
    """Paths are looked for beside the sweep file first."""
    if _usual(key).startswith(_PARAMS):
        return value
    if isinstance(value, dict):
        return {name: _beside(item, folder, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_beside(item, folder, key) for item in value]
    is_file = isinstance(value, str) and value and fold(_ending(key)) in _FILE_KEYS
    return str((folder / value).absolute()) if is_file and _exists(folder / value) else value


def _ending(key: str) -> str:
    return key.rpartition(".")[2]


def _usual(key: str) -> str:
    """One spelling for all the ways to write a key."""
    usual = ".".join(map(usual_key, key.split(".")))
    return _PARAMS + key.split(".", 2)[2] if usual.startswith(_PARAMS) else usual


def _refuse_seed(keys: Keys) -> None:
    if "scenario.seed" in map(_usual, keys):
        raise InputError("scenario.seed cannot be set in a sweep, since every policy meets the same seeds; use seeds")


def _refuse_repeats(items: Sequence[Any], what: str) -> None:
    for item, count in Counter(items).items():
        if count > 1:
            raise InputError(f"{what} {shown(item)} is given twice")
