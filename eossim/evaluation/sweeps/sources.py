"""The source code that decides a run's result: eossim's own, and that of a user's `module:object` solver."""

import ast
import hashlib
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from msgspec.structs import replace

from eossim.scenario import Scenario

_OWN_PACKAGES = ("eossim", "scheduler")
# What only reads, compares or shows data decides no result. All that is read is in the scenario's own digest.
_ONLOOKERS = ("eossim/cli/", "eossim/evaluation/sweeps/", "eossim/inputs/", "eossim/report/", "eossim/results/exports/")
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}

Files = dict[str, Path]  # by the path from which each is imported, such as "mine/search.py"


def source_digest(scenario: Scenario) -> str:
    """Changes whenever the code that would run this scenario does, wherever that code lies."""
    files = _own_files() | installed_files(scenario) | _files_beside(scenario)
    digest = hashlib.sha256()
    for name in sorted(files):
        source = files[name].read_bytes().replace(b"\r\n", b"\n")
        digest.update(name.encode(errors="replace"))
        digest.update(hashlib.sha256(source).digest())
    return digest.hexdigest()[:8]


def solver_files(scenario: Scenario) -> dict[str, bytes]:
    """By relative path, the solver's module or package beside the scenario and those there that it imports."""
    return {name: path.read_bytes() for name, path in sorted(_files_beside(scenario).items())}


def installed_files(scenario: Scenario) -> Files:
    """The solver's files that Python finds elsewhere: its own package, and what it imports that is not a library."""
    beside = _files_beside(scenario)
    packages_beside = {name.partition("/")[0].removesuffix(".py") for name in beside}

    def find(package: str) -> Files:
        if package in packages_beside:
            return _package_in(Path(scenario.solver_path or ""), package)
        files = {} if package in sys.stdlib_module_names else _importable(package)
        is_library = any(_LIBRARY_FOLDERS.intersection(path.parts) for path in files.values())
        return {} if is_library and package != _solver_package(scenario) else files

    return {name: path for name, path in _reached(scenario, find).items() if name not in beside}


@contextmanager
def with_solver(scenario: Scenario, files: Mapping[str, bytes]) -> Iterator[Scenario]:
    """The scenario with its solver in a temporary folder, for a worker that shares no disk with the client."""
    if not files:
        yield scenario
        return
    with tempfile.TemporaryDirectory(prefix="eossim-solver-") as folder:
        for name, source in files.items():
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(source)
        yield replace(scenario, solver_path=folder)


def _own_files() -> Files:
    files: Files = {}
    for package in _OWN_PACKAGES:
        files |= _package_in(Path(sys.modules[package].__path__[0]).parent, package)
    return {name: path for name, path in files.items() if not name.startswith(_ONLOOKERS)}


def _files_beside(scenario: Scenario) -> Files:
    if scenario.solver_path is None:
        return {}
    folder = Path(scenario.solver_path)
    return _reached(scenario, lambda package: _package_in(folder, package))


def _solver_package(scenario: Scenario) -> str | None:
    """The top-level name in `module:object`, or None for a built-in solver."""
    module, colon, _ = scenario.mission.replanning.algorithm.partition(":")
    return module.partition(".")[0] if colon else None


def _reached(scenario: Scenario, find: Callable[[str], Files]) -> Files:
    """The files that `find` gives for the solver's package, for the packages that those import, and so on."""
    files: Files = {}
    wanted = [_solver_package(scenario)]
    seen = set(_OWN_PACKAGES)
    while wanted:
        package = wanted.pop()
        if package is None or package in seen:
            continue
        seen.add(package)
        for name, path in find(package).items():
            files[name] = path
            wanted += _imported_packages(path.read_bytes())
    return files


def _package_in(folder: Path, package: str) -> Files:
    paths = [folder / f"{package}.py", *(folder / package).rglob("*.py")]
    return {path.relative_to(folder).as_posix(): path for path in paths if path.is_file()}


def _importable(package: str) -> Files:
    """The files of a top-level module or package, found without importing it."""
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return {}
    if spec is None:
        return {}
    if spec.submodule_search_locations is None:
        path = Path(spec.origin or "")
        return {path.name: path} if path.is_file() else {}
    files: Files = {}
    for folder in map(Path, spec.submodule_search_locations):
        files |= {f"{package}/{path.relative_to(folder).as_posix()}": path for path in folder.rglob("*.py")}
    return files


def _imported_packages(source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # if the file is ever imported, that will name the fault
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]
