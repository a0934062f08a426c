"""The package as it is installed, and the manual's claims about it."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import eossim
from scheduler.model.reasons import REASONS
from scheduler.model.settings import AcoSettings, HybridSettings, Replanning, VfsaSettings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_a_wheel_runs_a_bundled_scenario_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    # The kernels are the same as the checkout's, and compiling them again for a new path would add half a minute.
    (tmp_path / "site/scheduler").rename(tmp_path / "site/unused")
    code = "import eossim; print(eossim.__file__);"
    code += "eossim.run(eossim.load_scenario('quickstart', overrides=['scenario.hours=1']), 'out')"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.startswith(str(tmp_path / "site")) and (tmp_path / "out/report.html").is_file(), done.stderr
    packed, source = (
        {p.relative_to(top) for p in top.rglob("*.py")} for top in (tmp_path / "site/unused", ROOT / "scheduler")
    )
    assert packed == source


def test_the_scheduler_never_imports_eossim():
    importing = re.compile(r"^\s*(from|import) eossim", re.MULTILINE)
    assert [path for path in (ROOT / "scheduler").rglob("*.py") if importing.search(path.read_text())] == []


def test_every_public_name_exists():
    assert all(getattr(eossim, name) for name in eossim.__all__)


def test_every_setting_and_reason_is_in_the_manual():
    text = " ".join((ROOT / "docs" / page).read_text() for page in ("replanning.md", "algorithms.md"))
    names = [
        name for kind in (Replanning, AcoSettings, VfsaSettings, HybridSettings) for name in kind.__struct_fields__
    ]
    assert [name for name in (*names, *REASONS) if f"`{name}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
