"""A sweep's runs: each policy under each seed, checked, and named by what it would simulate."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from eossim.evaluation.sweeps.digests import scenario_digest
from eossim.evaluation.sweeps.sources import source_digest
from eossim.inputs import load_scenario
from eossim.inputs.faults import Faults, Warn
from eossim.inputs.scenario.sweeps import Keys, Policy, Study, Sweep
from eossim.scenario import Scenario
from scheduler.errors import InputError
from scheduler.model.validation import shown
from scheduler.solvers.registry import load_solver, refuse_unsupported


@dataclass(frozen=True)
class Run:
    """One policy under one seed. It keeps no scenario, since those of a large sweep would not fit in memory."""

    study: Study
    policy: Policy
    seed: int
    overrides: Keys
    algorithm: str
    scenario_digest: str
    source_digest: str

    @property
    def digest(self) -> str:
        """Equal for runs that simulate the same scenario with the same code."""
        return f"{self.scenario_digest}-{self.source_digest}"

    def load(self) -> Scenario:
        """The scenario, read again and refused if it is no longer the same."""
        scenario = load_scenario(self.study.source, seed=self.seed, overrides=self.overrides)
        if scenario_digest(scenario) != self.scenario_digest:
            raise InputError("one of the scenario's files changed while the sweep ran")
        if source_digest(scenario) != self.source_digest:
            raise InputError("the solver's source changed while the sweep ran")
        return scenario


def resolve(
    sweep: Sweep,
    now: datetime,
    warn: Warn,
    on_progress: Callable[[float], None],
) -> list[Run]:
    """Load every run once, so that bad input is refused before any starts. `now` stands in for `start = "now"`."""
    runs: list[Run] = []
    told: set[str] = set()
    policies = [(study, policy) for study in sweep.studies for policy in study.policies]

    def news(lines: Iterable[str]) -> list[str]:
        """What all policies share is said once."""
        fresh = [line for line in lines if line not in told]
        told.update(fresh)
        return fresh

    with Faults() as faults:
        for study, policy in policies:
            try:
                for run, scenario in _runs_of(study, policy, sweep.seeds, now):
                    runs.append(run)
                    on_progress(len(runs) / len(policies) / len(sweep.seeds))
                    warnings = scenario.warnings
            except InputError as error:
                for line in news(str(error).split("\n")):
                    faults.add(f"{sweep.file}: study {shown(study.name)}, policy {shown(policy.label)}: {line}")
            else:
                for line in news(warnings):
                    warn(line)
    return runs


def _runs_of(study: Study, policy: Policy, seeds: tuple[int, ...], now: datetime) -> Iterator[tuple[Run, Scenario]]:
    began = datetime.now(UTC).replace(microsecond=0)
    bare = load_scenario(study.source, seed=seeds[0], overrides=policy.overrides, with_tasks=False)
    starts_now = began <= bare.mission.start <= datetime.now(UTC)  # whichever file or override said so
    overrides = policy.overrides | {"scenario.start": now} if starts_now else policy.overrides
    _refuse_unrunnable(bare)
    source = source_digest(bare)
    for seed in seeds:
        scenario = load_scenario(study.source, seed=seed, overrides=overrides)
        run = Run(
            study=study,
            policy=policy,
            seed=seed,
            overrides=overrides,
            algorithm=scenario.mission.replanning.algorithm,
            scenario_digest=scenario_digest(scenario),
            source_digest=source,
        )
        yield run, scenario


def _refuse_unrunnable(scenario: Scenario) -> None:
    if scenario.mission.hours is None:
        raise InputError("[scenario] hours is missing; only `serve` can run without end")
    refuse_unsupported(scenario.mission)
    load_solver(scenario.mission.replanning.algorithm, scenario.solver_path)
