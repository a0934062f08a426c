import csv
import math
import re
from collections import Counter
from pathlib import Path

import pytest

from eossim.report import write_report
from eossim.wording import headline
from scheduler.errors import InputError
from tests.report.samples import TASK, change_summary, embedded, prose, summary_in


@pytest.mark.parametrize("kind", ["run", "plan", "interrupted", "empty"])
def test_the_report_agrees_with_the_summary(made, kind: str) -> None:
    report, summary = made(kind) / "report.html", summary_in(made(kind))
    tasks = embedded(report)["tasks"]
    assert headline(summary) in prose(report)
    imaged = [worth for worth, group in zip(tasks["priority"], tasks["group"], strict=True) if group == "imaged"]
    assert (len(imaged), math.fsum(imaged)) == (summary["imaged"], summary["value"])
    assert Counter(reason.replace(" ", "_") for reason in tasks["reason"] if reason) == summary["missed"]


def test_a_run_shows_its_disturbances_and_ground_segment(made) -> None:
    report = made("run") / "report.html"
    data, text = embedded(report), prose(report)
    assert data["events"]["outages"] == [[0, 3600, 7200]]
    assert len(data["events"]["rounds"]) == summary_in(made("run"))["rounds"]
    assert "failed" in data["images"]["outcome"]
    assert "Request to delivery" in text
    assert "A new plan reaches a satellite only in a contact" in text
    assert len(data["uplink_wait_s"]) == summary_in(made("run"))["imaged"]
    assert 0 == min(data["uplink_wait_s"]) < max(data["uplink_wait_s"])


def test_ids_and_longitudes_are_read_as_the_user_meant(made) -> None:
    tasks = embedded(made("plan") / "report.html")["tasks"]
    assert tasks["id"][:2] == [TASK, "=1+1"]
    assert tasks["lon"][1] == -10


@pytest.mark.parametrize(
    ("status", "words"), [("running", "still going"), ("interrupted", "was interrupted"), ("failed", "run failed")]
)
def test_an_unfinished_run_says_so(copied, status: str, words: str) -> None:
    folder = copied("interrupted")
    change_summary(folder, status=status)
    with (folder / "events.jsonl").open("a") as file:
        file.write('{"event": "rou')
    text = prose(write_report(folder))
    assert words in text
    assert "Hindsight is" not in text
    assert "lost" not in embedded(folder / "report.html")["tasks"]["group"]  # a clouded task can still be imaged


def test_a_moved_folder_gives_the_same_report(made, copied) -> None:
    folder = copied("run")
    (folder / "report.html").unlink()
    assert write_report(str(folder)).read_bytes() == (made("run") / "report.html").read_bytes()


def test_the_policy_allows_only_the_two_scripts(made) -> None:
    head = (made("plan") / "report.html").read_text(encoding="utf-8")[:1000]
    assert re.search(r"default-src 'none'; script-src( 'sha256-[\w+/=]+'){2};", head)


def test_other_folders_are_refused(tmp_path: Path) -> None:
    with pytest.raises(InputError, match="is not a folder"):
        write_report(tmp_path / "absent")
    with pytest.raises(InputError, match=r"has no summary\.json"):
        write_report(tmp_path)
    (tmp_path / "summary.json").write_text('{"kind": ["other"]}')
    with pytest.raises(InputError, match="not written by eossim"):
        write_report(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["summary.json"]


@pytest.mark.parametrize(
    "name",
    ["mission.json", "tasks.csv", "observations.csv", "attempts.csv", "contacts.csv", "hindsight.csv", "events.jsonl"],
)
@pytest.mark.parametrize("content", [None, b"\xff\xfe\n", b"a,b\n1\n", b"a,b\n1,2\n"])
def test_a_damaged_file_is_named_and_the_old_report_kept(copied, name: str, content: bytes | None) -> None:
    folder = copied("run")
    before = (folder / "report.html").read_bytes()
    (folder / name).unlink()
    if content:
        (folder / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name} is damaged"):
        write_report(folder)
    assert (folder / "report.html").read_bytes() == before


@pytest.mark.parametrize(
    ("column", "cell"),
    [("task", "nobody"), ("satellite", "nothing"), ("start", ""), ("data_mb", "nan"), ("data_mb", "x")],
)
def test_a_damaged_cell_is_refused(copied, column: str, cell: str) -> None:
    path = copied("plan") / "observations.csv"
    rows = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))
    rows[1][rows[0].index(column)] = cell
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    with pytest.raises(InputError, match=rf"observations\.csv is damaged: .*{column}"):
        write_report(path.parent)


@pytest.mark.parametrize(
    ("key", "value"), [("value", "many"), ("value", math.nan), ("budgets", [{}]), ("reached", "x")]
)
def test_a_damaged_summary_is_refused(copied, key: str, value: object) -> None:
    folder = copied("plan")
    change_summary(folder, **{key: value})
    with pytest.raises(InputError, match=rf"summary\.json is damaged: .*{key}"):
        write_report(folder)


def test_a_report_that_cannot_be_written_is_an_input_error(copied) -> None:
    report = copied("plan") / "report.html"
    report.unlink()
    report.mkdir()
    with pytest.raises(InputError, match="cannot write"):
        write_report(report.parent)
