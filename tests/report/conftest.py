"""Real output folders, each made once."""

import shutil
from functools import cache

import pytest

import eossim
from eossim.results.files import write_json
from tests.report.samples import grid_summary, write_inputs


def _stop_halfway(stage, done):
    if stage == "Simulating" and done is not None and done > 0.5:
        raise KeyboardInterrupt


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """Gives the folder of one of the sample scenarios, `interrupted` or `compare`, which must stay unchanged."""
    root = tmp_path_factory.mktemp("report")
    write_inputs(root)

    @cache
    def make(kind):
        out = root / kind
        if kind == "compare":
            out.mkdir()
            write_json(out / "summary.json", grid_summary())
            eossim.write_report(out)
        elif kind == "interrupted":
            with pytest.raises(KeyboardInterrupt):
                eossim.run(root / "run.toml", out, on_progress=_stop_halfway)
            eossim.write_report(out)
        else:
            job = eossim.plan if kind in ("plan", "fleet") else eossim.run
            job(root / f"{kind}.toml", out)
        return out

    return make


@pytest.fixture
def copied(made, tmp_path):
    """A copy that a test may change."""
    return lambda kind: shutil.copytree(made(kind), tmp_path / kind)
