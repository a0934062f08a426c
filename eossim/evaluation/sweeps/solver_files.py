"""Carries a user's `module:object` solver to workers that share no disk with the client."""

import ast
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from msgspec.structs import replace

from eossim.scenario import Scenario

_ALREADY_THERE = ("eossim", "scheduler")


def solver_files(scenario: Scenario) -> dict[str, bytes]:
    """By relative path, the solver's module or package beside the scenario and those there that it imports."""
    if scenario.solver_path is None:
        return {}
    folder, files = Path(scenario.solver_path), dict[str, bytes]()
    wanted, seen = [scenario.mission.replanning.algorithm.partition(":")[0]], set(_ALREADY_THERE)
    while wanted:
        if (top := wanted.pop().partition(".")[0]) in seen:
            continue
        seen.add(top)
        for path in filter(Path.is_file, [folder / f"{top}.py", *(folder / top).rglob("*.py")]):
            source = files[path.relative_to(folder).as_posix()] = path.read_bytes()
            wanted += _imports(source)
    return dict(sorted(files.items()))


@contextmanager
def with_solver(scenario: Scenario, files: Mapping[str, bytes]) -> Iterator[Scenario]:
    """The scenario, with its solver in a temporary folder on this machine."""
    if not files:
        yield scenario
        return
    with tempfile.TemporaryDirectory(prefix="eossim-solver-") as folder:
        for name, source in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(source)
        yield replace(scenario, solver_path=folder)


def _imports(source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # if the file is ever imported, that will name the fault
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module
