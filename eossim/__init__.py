"""Event-driven simulation and rolling-horizon scheduling for Earth-observation satellites.

Names are imported when first used, so that a feed which needs only `Client` does not wait for the solvers.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from scheduler import __version__

if TYPE_CHECKING:
    from eossim.evaluation.checking import Verdict
    from eossim.inputs import load_scenario, read_tasks
    from eossim.jobs.checking import check
    from eossim.jobs.common import Observation, Result
    from eossim.jobs.comparing import Comparison, compare
    from eossim.jobs.passes import Pass, passes
    from eossim.jobs.planning import plan
    from eossim.jobs.running import run
    from eossim.report import write_report
    from eossim.results.exports import export
    from eossim.results.frames import read_frame
    from eossim.scenario import Scenario
    from eossim.stepping import Simulation
    from scheduler.errors import InputError
    from scheduler.model.problem import Problem
    from scheduler.model.schedule import is_feasible
    from scheduler.model.tasks import Task
    from scheduler.service.access import Keys
    from scheduler.service.client import Client, Unreachable
    from scheduler.service.wire import ServiceError
    from scheduler.solvers.search import Search, Solution, Solver
    from scheduler.solvers.view import RoundView

_HOMES = {
    "eossim.evaluation.checking": ("Verdict",),
    "eossim.inputs": ("load_scenario", "read_tasks"),
    "eossim.jobs.checking": ("check",),
    "eossim.jobs.common": ("Observation", "Result"),
    "eossim.jobs.comparing": ("Comparison", "compare"),
    "eossim.jobs.passes": ("Pass", "passes"),
    "eossim.jobs.planning": ("plan",),
    "eossim.jobs.running": ("run",),
    "eossim.report": ("write_report",),
    "eossim.results.exports": ("export",),
    "eossim.results.frames": ("read_frame",),
    "eossim.scenario": ("Scenario",),
    "eossim.stepping": ("Simulation",),
    "scheduler.errors": ("InputError",),
    "scheduler.model.problem": ("Problem",),
    "scheduler.model.schedule": ("is_feasible",),
    "scheduler.model.tasks": ("Task",),
    "scheduler.service.access": ("Keys",),
    "scheduler.service.client": ("Client", "Unreachable"),
    "scheduler.service.wire": ("ServiceError",),
    "scheduler.solvers.search": ("Search", "Solution", "Solver"),
    "scheduler.solvers.view": ("RoundView",),
}

__all__ = [
    "Client",
    "Comparison",
    "InputError",
    "Keys",
    "Observation",
    "Pass",
    "Problem",
    "Result",
    "RoundView",
    "Scenario",
    "Search",
    "ServiceError",
    "Simulation",
    "Solution",
    "Solver",
    "Task",
    "Unreachable",
    "Verdict",
    "__version__",
    "check",
    "compare",
    "export",
    "is_feasible",
    "load_scenario",
    "passes",
    "plan",
    "read_frame",
    "read_tasks",
    "run",
    "write_report",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'eossim' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
