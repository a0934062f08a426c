"""Real output folders, each made once."""

import shutil
from collections.abc import Callable
from functools import cache
from pathlib import Path

import pytest

import eossim
from tests.report.samples import write_inputs

Folders = Callable[[str], Path]


def _stop_halfway(stage: str, done: float | None) -> None:
    if stage == "Simulating" and done is not None and done > 0.5:
        raise KeyboardInterrupt


@pytest.fixture(scope="session")
def made(tmp_path_factory: pytest.TempPathFactory) -> Folders:
    """Gives the folder `run`, `plan`, `fleet`, `empty`, `interrupted` or `compare`, which must stay unchanged."""
    root = tmp_path_factory.mktemp("report")
    write_inputs(root)

    @cache
    def make(kind: str) -> Path:
        out = root / kind
        if kind == "compare":
            pytest.importorskip("distributed")
            eossim.compare(root / "sweep.toml", out, workers=1)
        elif kind == "interrupted":
            with pytest.raises(KeyboardInterrupt):
                eossim.run(root / "run.toml", out, on_progress=_stop_halfway)
            eossim.write_report(out)
        else:
            (eossim.plan if kind in ("plan", "fleet") else eossim.run)(root / f"{kind}.toml", out)
        return out

    return make


@pytest.fixture
def copied(made: Folders, tmp_path: Path) -> Folders:
    """A copy that a test may change."""
    return lambda kind: shutil.copytree(made(kind), tmp_path / kind)
