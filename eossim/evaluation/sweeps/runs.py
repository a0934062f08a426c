"""A sweep's runs: each policy under each seed, checked, and named by what it would simulate."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

import msgspec

from eossim.evaluation.sweeps.solver_files import solver_files
from eossim.inputs import load_scenario
from eossim.inputs.faults import Faults, Warn
from eossim.inputs.scenario.sweeps import Keys, Policy, Study, Sweep
from eossim.scenario import Scenario
from scheduler import __version__
from scheduler.errors import InputError
from scheduler.model.validation import shown
from scheduler.solvers.registry import load_solver, refuse_unsupported


@dataclass(frozen=True)
class Run:
    """It keeps no scenario, since those of a large sweep would not fit in memory together."""

    study: Study
    policy: Policy
    seed: int
    overrides: Keys
    algorithm: str
    digest: str

    def load(self) -> Scenario:
        scenario = load_scenario(self.study.source, seed=self.seed, overrides=self.overrides)
        if digest_of(scenario) != self.digest:
            raise InputError("one of the scenario's files changed while the sweep ran")
        return scenario


def digest_of(scenario: Scenario) -> str:
    """Covers all that decides a run's result, and not how it was spelt or where its files are."""
    parts = (__version__, scenario.mission, scenario.tasks, scenario.disturbances, solver_files(scenario))
    return hashlib.sha256(msgspec.json.encode(parts)).hexdigest()[:24]


def resolve(sweep: Sweep, now: datetime, warn: Warn, on_progress: Callable[[float], None]) -> list[Run]:
    """Load every run once, so that bad input is refused before any starts. `now` stands in for `start = "now"`."""
    runs, told = list[Run](), set[str]()
    policies = [(study, policy) for study in sweep.studies for policy in study.policies]

    def news(lines: Iterable[str]) -> list[str]:
        """What all policies share is said once."""
        fresh = [line for line in lines if line not in told]
        told.update(fresh)
        return fresh

    with Faults() as faults:
        for study, policy in policies:
            try:
                overrides = _checked(study, policy, sweep.seeds[0], now)
                for seed in sweep.seeds:
                    scenario = load_scenario(study.source, seed=seed, overrides=overrides)
                    algorithm = scenario.mission.replanning.algorithm
                    runs.append(Run(study, policy, seed, overrides, algorithm, digest_of(scenario)))
                    on_progress(len(runs) / len(policies) / len(sweep.seeds))
            except InputError as error:
                for line in news(str(error).split("\n")):
                    faults.add(f"{sweep.file}: study {shown(study.name)}, policy {shown(policy.label)}: {line}")
            else:
                for line in news(scenario.warnings):
                    warn(line)
    return runs


def _checked(study: Study, policy: Policy, seed: int, now: datetime) -> Keys:
    """The policy's overrides with the start pinned, once it is known that such a scenario can run."""
    began = datetime.now(UTC).replace(microsecond=0)
    scenario = load_scenario(study.source, seed=seed, overrides=policy.overrides, with_tasks=False)
    starts_now = began <= scenario.mission.start <= datetime.now(UTC)  # whichever file or override said so
    if scenario.mission.hours is None:
        raise InputError("[scenario] hours is missing; only `serve` can run without end")
    refuse_unsupported(scenario.mission)
    load_solver(scenario.mission.replanning.algorithm, scenario.solver_path)
    return policy.overrides | {"scenario.start": now} if starts_now else policy.overrides
