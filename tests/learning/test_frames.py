import shutil
import sys
from datetime import UTC, datetime
from pathlib import Path

import pytest

import eossim
from eossim.results.frames import data_frame, typed_columns
from tests.builders import rows

RELEASED = Path(__file__).parents[1] / "released"
TABLE = "id,priority,deadline,order,sensor\r\n007,2.5,2026-04-27T01:00:00.250Z,1e5,\r\n'=1+1,3,,0042,\r\n"


def test_numbers_and_times_are_converted_and_text_stays_text():
    assert typed_columns(TABLE, ["order"]) == {
        "id": ["007", "=1+1"],
        "priority": [2.5, 3],
        "deadline": [datetime(2026, 4, 27, 1, 0, 0, 250_000, tzinfo=UTC), None],
        "order": ["1e5", "0042"],
        "sensor": [None, None],
    }


def test_a_table_with_no_rows_keeps_its_columns_and_types():
    header = TABLE.partition("\n")[0]
    assert dict(data_frame(header, ["order"]).dtypes) == dict(data_frame(TABLE, ["order"]).dtypes)


def test_measures_are_floats_even_when_whole_and_counts_are_not():
    frame = data_frame("data_mb,lost_share,seed,replanning.period_s,pass_start,displaced_by\n500,0,1,300,,007\n")
    assert [dtype.kind for dtype in frame.dtypes] == ["f", "f", "i", "i", "M", "O"]


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/*.csv")), ids=lambda path: f"{path.parent.name}/{path.name}")
def test_every_table_of_a_folder_has_all_its_rows_and_columns(path):
    frame = eossim.read_frame(path.parent, path.stem)
    assert list(frame) == list(rows(path)[0])
    assert frame.isna().to_numpy().tolist() == [[not cell for cell in row.values()] for row in rows(path)]


def test_a_frame_is_ready_for_arithmetic():
    observations = eossim.read_frame(RELEASED / "run")
    assert (observations["end"] - observations["start"]).dt.total_seconds().between(5, 9).all()
    assert eossim.read_frame(RELEASED / "sweep", "runs").groupby("policy")["value"].mean().tolist() == [39, 39]


def test_errors_say_what_to_do(tmp_path, monkeypatch):
    with pytest.raises(eossim.InputError, match=r"no table 'task', only attempts.*'tasks'"):
        eossim.read_frame(RELEASED / "run", "task")
    shutil.copy(RELEASED / "run/summary.json", tmp_path)
    (tmp_path / "tasks.csv").write_text("id,lat\na\n")
    with pytest.raises(eossim.InputError, match=r"tasks\.csv is damaged"):
        eossim.read_frame(tmp_path, "tasks")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(eossim.InputError, match="pip install pandas"):
        eossim.read_frame(RELEASED / "run")
