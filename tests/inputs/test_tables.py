"""The same two tasks, saved in every way that people save them."""

import io
import json
import zipfile
from contextlib import suppress
from datetime import UTC, datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eossim.inputs import limits, read_observations, read_tasks
from scheduler.errors import InputError
from scheduler.model.tasks import Task
from tests.inputs.samples import quick, refusal, tasks_in, write

CLEAN = """id,lat,lon,priority,deadline
007,-23.55,-46.633,2.5,2026-04-27T10:00:00Z
Zürich,47.377,8.54,1200,2026-05-03T09:30:00Z
"""
EXPECTED = [
    Task(id="007", lat=-23.55, lon=-46.633, priority=2.5, deadline=datetime(2026, 4, 27, 10, tzinfo=UTC)),
    Task(id="Zürich", lat=47.377, lon=8.54, priority=1200, deadline=datetime(2026, 5, 3, 9, 30, tzinfo=UTC)),
]
HEAD, FIRST, SECOND = CLEAN.splitlines()
RECORDS = [
    {"id": task.id, "lat": task.lat, "lon": task.lon, "priority": task.priority, "deadline": task.deadline.isoformat()}
    for task in EXPECTED
]


def feature(record, kind="Point"):
    properties = {key: record[key] for key in ("priority", "deadline")}
    geometry = {"type": kind, "coordinates": [record["lon"], record["lat"]]}
    return {"type": "Feature", "id": record["id"], "geometry": geometry, "properties": properties}


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


CELLS = [HEAD.split(","), *([t.id, t.lat, t.lon, t.priority, t.deadline.replace(tzinfo=None)] for t in EXPECTED)]
SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "aligned": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "title": 'Targets "by lat lon\nExported,27 April\n\n' + CLEAN,
    "empty rows": f"{HEAD}\n\n,,,,\n{FIRST}\n  \n{SECOND},,\n",
    "two files joined": f"{HEAD}\n{FIRST}\n{HEAD}\n{SECOND}",
    "other headings": CLEAN.replace(HEAD, "Name,LATITUDE (deg),Lng,Weight,Due Date (UTC)"),
    "units row": f"{HEAD}\n,deg,deg,-,UTC\n{FIRST}\n{SECOND}",
    "hemispheres": CLEAN.replace("-23.55", "23.55 S").replace("-46.633", "W46.633").replace("8.54", "8.54°E"),
    "day first": CLEAN.replace("2026-04-27T", "27/04/2026 ").replace("2026-05-03T", "03/05/2026 "),
    "month first, no zone": CLEAN.replace("2026-04-27T", "4/27/2026 ")
    .replace("2026-05-03T", "5/3/2026 ")
    .replace("0Z", "0"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json list": json.dumps(RECORDS, indent=2),
    "json message": json.dumps({"op": "submit", "tasks": RECORDS}),
    "geojson": json.dumps({"type": "FeatureCollection", "features": list(map(feature, RECORDS))}),
    "geojson lines": "\n".join(json.dumps(feature(record)) for record in RECORDS),
    "xlsx": workbook(Tasks=CELLS),
    "xlsx with notes": workbook(Notes=[["Read me"]], Tasks=[["April"], [], *([None, *row] for row in CELLS)]),
}


@pytest.mark.parametrize("way", SAME)
def test_every_way_of_saving_gives_the_same_tasks(tmp_path, way):
    assert tasks_in(tmp_path, SAME[way]) == (EXPECTED, "")


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "read as Windows-1252"),
        (CLEAN + "Total,23.8,-38.1,1202.5,\n", "skipped comments or totals (line 4)"),
        (f"{HEAD}\n# checked, twice\n{FIRST}\n{SECOND}", "skipped comments or totals (line 2)"),
        (CLEAN + FIRST, "1 repeat of an earlier task"),
        (CLEAN.replace("2026-04-27T10:00:00Z", "46139.4166666667"), "spreadsheet dates"),
    ],
)
def test_what_is_guessed_or_skipped_is_said(tmp_path, content, warning):
    tasks, warnings = tasks_in(tmp_path, content)
    assert tasks == EXPECTED
    assert warning in warnings


@pytest.mark.parametrize(
    ("content", "key", "value", "field", "expected"),
    [
        ("id,lat,lon\nМосква,1,2".encode("cp1251"), "encoding", "cp1251", "id", "Москва"),  # noqa: RUF001
        ("lat,lon,deadline\n1,2,03/04/2026", "date_order", "dmy", "deadline", datetime(2026, 4, 3, tzinfo=UTC)),
        ("lat;lon;priority\n1;2;1,250", "decimal", ",", "priority", 1.25),
        ("lat;lon;priority\n1;2;1.250", "decimal", ",", "priority", 1250),
        (workbook(April=CELLS, May=[CELLS[0], CELLS[2]]), "sheet", "may", "id", "Zürich"),
        ("north,lon\n1,2", "columns", {"lat": "North"}, "lat", 1),
    ],
    ids=["encoding", "date", "comma", "point", "sheet", "column"],
)
def test_an_ambiguous_file_names_the_key_that_settles_it(tmp_path, content, key, value, field, expected):
    assert f"{key} = " in refusal(tasks_in, tmp_path, content)
    assert getattr(tasks_in(tmp_path, content, **{key: value})[0][0], field) == expected


def test_an_unknown_code_page_does_no_harm_in_an_unused_column(tmp_path):
    content = "id,note,lat,lon\na,東京都,1,2".encode("cp932")
    assert tasks_in(tmp_path, content, ignore="note") == ([Task(id="a", lat=1, lon=2)], "")
    (task,), warnings = tasks_in(tmp_path, content)
    assert "\ufffd" in task.labels["note"] and "set encoding" in warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "tasks.csv is empty"),
        ("id,lat,lon\na,1,5,2,5", "line 2: 5 cells under 3 headings"),
        ('id,lat,lon\n"a,1,2\nb,3,4\n"c",5,6', "line 2: a quote is not closed"),
        ('id,lat,lon\n"two\nlines",1,2\nb,x,4', "line 4: lat is 'x'"),
        ("lat,lon,Lat\n1,2,3", "two columns are named 'lat'"),
        ("1.5,2.5\n3.5,4.5", "no lat column"),
        ("lat,lon,release (local)\n1,2,2026-04-27", "in 'local', which does not name one time zone"),
        ('{"lat": 1, "lon": 2}\n{"lat": 1, lon: 2}', "line 2: not valid JSON"),
        ('{"lat": 1, "lat": 2, "lon": 2}', "the key 'lat' twice"),
        ('[{"lat": 1, "lon": 2}, 3]', "record 2"),
        ('{"id": "\\ud800", "lat": 1, "lon": 2}', "not UTF-8"),
        ("[" * 5000, "nested too deeply"),
        (
            json.dumps(feature(RECORDS[1], "Polygon")),
            "'Zürich': geometry is a 'Polygon' whose coordinates are not rings",
        ),
        ('{"features": [{"id": 4, "geometry": null}]}', "'4' has no position"),
        ('{"features": [], "crs": {"properties": {"name": "EPSG:1"}}}', "'EPSG:1' is unknown"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or password-protected"),
        (workbook(Tasks=CELLS)[:900], "damaged or cut short"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str) else "binary",
)
def test_broken_files_are_refused_with_the_place(tmp_path, content, message):
    assert message in refusal(tasks_in, tmp_path, content)


def test_faults_come_together_and_are_capped(tmp_path):
    lines = refusal(tasks_in, tmp_path, "id,lat,lon,priority\na,123.4,5,1\nb,1,2,high\nc,1,,1").splitlines()
    assert sorted(lines) == [
        "tasks.csv line 2: lat is 123.4, outside -90..90; are lat and lon swapped?",
        "tasks.csv line 3: priority is 'high', not a number; give each word one, as in priority_words = { 'high' = 1 }",
        "tasks.csv line 4: lon is empty; it needs a value",
    ]
    assert len(refusal(tasks_in, tmp_path, "lat,lon\n" + "x,1\n" * 1000).splitlines()) == 21


@pytest.mark.parametrize(
    ("limit", "content"), [("ROWS", CLEAN), ("COLUMNS", CLEAN), ("TASKS", CLEAN), ("CELLS", SAME["xlsx"])], ids=range(4)
)
def test_limits(tmp_path, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 3 if limit == "COLUMNS" else 1)
    assert "the limit of" in refusal(tasks_in, tmp_path, content)


def test_large_files_are_refused_unread(tmp_path, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert "larger than the limit of 512 MiB" in refusal(read_tasks, tmp_path / "big.csv")
    monkeypatch.setattr(limits, "UNZIPPED_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 2**21)
    assert "unpacks to more than the limit of 1 MiB" in refusal(read_tasks, tmp_path / "big.xlsx")


def test_entities_in_a_workbook_are_refused(tmp_path):
    with zipfile.ZipFile(io.BytesIO(SAME["xlsx"])) as clean, zipfile.ZipFile(tmp_path / "e.xlsx", "w") as changed:
        for name in clean.namelist():
            entity = b'<!DOCTYPE a [<!ENTITY b "c">]>' if "worksheets" in name else b""
            changed.writestr(name, entity + clean.read(name))
    assert "EntitiesForbidden" in refusal(read_tasks, tmp_path / "e.xlsx")


def test_missing_files_and_folders(tmp_path):
    write(tmp_path, CLEAN)
    assert "no such file; did you mean 'tasks.csv'?" in refusal(read_tasks, tmp_path / "task.csv")
    assert "cannot be read" in refusal(read_tasks, tmp_path)


@quick
@given(way=st.sampled_from(sorted(SAME)), at=st.floats(0, 1), cut=st.integers(0, 9), noise=st.binary(max_size=4))
def test_a_damaged_file_gives_tasks_or_an_input_error(tmp_path_factory, way, at, cut, noise):
    data = SAME[way].encode() if isinstance(SAME[way], str) else SAME[way]
    index = int(at * len(data))
    with suppress(InputError):
        tasks, _ = tasks_in(tmp_path_factory.getbasetemp(), data[:index] + noise + data[index + cut :])
        assert all(-90 <= task.lat <= 90 and task.id.encode() for task in tasks)


def test_observations_keep_their_place_and_other_columns(tmp_path):
    text = "Plan\nTask;Satellite;Start;Stop;note\n\n'=a;EO-1;2026-04-27 10:00:00;2026-04-27T12:00:05+02:00;'-x\n"
    start = datetime(2026, 4, 27, 10, tzinfo=UTC)
    assert read_observations(write(tmp_path, text, "plan.csv")) == [
        ("=a", "EO-1", start, start.replace(second=5), "plan.csv line 4", {"note": "-x"})
    ]
    assert read_observations(write(tmp_path, "task,satellite,start,end\n")) == []
    assert "line 2: end is empty" in refusal(read_observations, write(tmp_path, "task,sat,start,end\na,b,2026-04-27,"))


@pytest.mark.parametrize(
    ("cells", "first", "warning"),
    [
        (["2026042709", " 2026042800"], "2026-04-27 09:00", "as YYYYMMDDHH (2026042709 is 2026-04-27T09:00"),
        (["2026042709", "2026046309", "2026049909"], "2034-03-15 13:38", "as Unix time (2026042709 is 2034-03-15"),
        (["2604270930"], "2052-07-11 00:35", "as Unix time (2604270930 is 2052"),
        (["260427093000"], "1978-04-03 04:51", "as Unix time (260427093000 is 1978"),
        (["2026117093000"], "2034-03-16 10:18", "as Unix time (2026117093000 is 2034"),
        (["202604270930"], "2026-04-27 09:30", ""),
        (["1777300200"], "2026-04-27 14:30", ""),
    ],
)
def test_packed_dates_are_never_silently_taken_for_unix_time(tmp_path, cells, first, warning):
    tasks, warnings = tasks_in(tmp_path, "lat,lon,deadline\n" + "".join(f"1,2,{cell}\n" for cell in cells))
    assert f"{tasks[0].deadline:%Y-%m-%d %H:%M}" == first
    assert warning in warnings if warning else not warnings


@pytest.mark.parametrize("mistyped", ["2026043109", "2026130109", "2026042725"])
def test_a_mistyped_packed_hour_is_refused(tmp_path, mistyped):
    message = refusal(tasks_in, tmp_path, f"lat,lon,deadline\n1,2,2026042709\n1,2,{mistyped}\n")
    assert "line 3" in message and "does not exist" in message


@pytest.mark.parametrize(("windows", "warns"), [([{"satellite": "A"}], True), ([], False), (None, False)])
def test_windows_in_a_task_file_are_not_dropped_silently(tmp_path, windows, warns):
    _, warnings = tasks_in(tmp_path, json.dumps({"lat": 1, "lon": 2, "windows": windows}))
    assert ("windows is ignored" in warnings) == warns
