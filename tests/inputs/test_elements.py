import json
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from sgp4.api import Satrec

from eossim.inputs import read_elements
from scheduler.errors import InputError
from scheduler.model.spec import Elements
from scheduler.orbits.orbit import Orbit
from scheduler.orbits.tle import checksum, parse_tle
from tests.inputs.samples import START, quick, refusal, tle, write
from tests.shared import SHARED, needs_shared

ELEMENTS = Elements(
    epoch=datetime(2026, 4, 27, 6, tzinfo=UTC),
    mean_motion_rev_day=14.58,
    eccentricity=0.00012,
    inclination_deg=98.2,
    raan_deg=190.5,
    arg_perigee_deg=90,
    mean_anomaly_deg=270.1,
    bstar=0.12345e-4,
    catalog_number=70001,
)
OMM = {
    "OBJECT_NAME": "EO 1",
    "EPOCH": "2026-04-27T06:00:00.000000",
    "MEAN_MOTION": 14.58,
    "ECCENTRICITY": ".00012",
    "INCLINATION": "98.2",
    "RA_OF_ASC_NODE": 190.5,
    "ARG_OF_PERICENTER": 90,
    "MEAN_ANOMALY": 270.1,
    "NORAD_CAT_ID": 70001,
    "BSTAR": ".12345E-4",
}
THREE_LINES = "EO 1\n" + tle()
KVN = "CCSDS_OMM_VERS = 2.0\nCOMMENT made up\n" + "".join(f"{key} = {value}\n" for key, value in OMM.items())
SEGMENT = "<segment><data>" + "".join(f"<{key}>{value}</{key}>" for key, value in OMM.items()) + "</data></segment>"
SAME = {
    "three lines": THREE_LINES,
    "0 before the name": "0 " + THREE_LINES,
    "padded name": THREE_LINES.replace("EO 1", "EO 1".ljust(24)),
    "crlf and bom": THREE_LINES.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": THREE_LINES.encode("utf-16"),
    "blank lines and a title": "My fleet\n\n" + THREE_LINES.replace("\n", " \n\n"),
    "non-breaking spaces": THREE_LINES.replace(" ", "\xa0"),
    "blank designator": "EO 1\n" + tle(designator=" " * 8),
    "json": json.dumps([OMM]),
    "json object": json.dumps(OMM),
    "epoch with Z and no fraction": json.dumps([OMM | {"EPOCH": "2026-04-27T06:00:00Z"}]),
    "csv": ",".join(OMM) + "\n" + ",".join(map(str, OMM.values())),
    "kvn": KVN,
    "kvn with units and day of year": KVN.replace("14.58", "14.58 [rev/day]").replace("04-27", "117"),
    "xml": f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm xmlns="urn:ccsds"><omm>{SEGMENT}</omm></ndm>',
}


def read(folder, content, near=None):
    warnings = []
    return read_elements(write(folder, content, "orbits.txt"), near, warnings.append), "\n".join(warnings)


@pytest.mark.parametrize("way", SAME)
def test_every_format_gives_the_same_elements(tmp_path, way):
    assert read(tmp_path, SAME[way]) == ([("EO 1", ELEMENTS, "EO 1")], "")


@pytest.mark.parametrize(("written", "number"), [("70001", 70001), ("    5", 5), ("00005", 5), ("T0000", 270000)])
def test_two_line_sets_are_named_by_number(tmp_path, written, number):
    (one,), _ = read(tmp_path, tle(written))
    assert (one.name, one.elements) == (str(number), replace(ELEMENTS, catalog_number=number))


def test_a_nine_digit_number_can_be_flown(tmp_path):
    (one,), _ = read(tmp_path, json.dumps([OMM | {"NORAD_CAT_ID": "799500001"}]))
    assert one.elements.catalog_number == 799500001
    assert np.isfinite(Orbit(one.elements, START).states(np.zeros(1))).all()


def test_several_kvn_messages(tmp_path):
    sets, _ = read(tmp_path, KVN + KVN.replace("70001", "70002").replace("EO 1", "EO [2]"))
    assert [one.name for one in sets] == ["EO 1", "EO [2]"]


def test_a_missing_checksum_only_warns(tmp_path):
    sets, warnings = read(tmp_path, "".join(line[:68] + "\n" for line in tle().splitlines()))
    assert sets[0].elements == ELEMENTS
    assert "orbits.txt line 1 has no checksum" in warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (THREE_LINES.replace("98.2000", "98.3000"), "line 3: the checksum"),
        (THREE_LINES.replace("  ", " "), "line 2: 64 characters"),
        (THREE_LINES + "EO 2\n" + tle("70002")[:70], "line 5: line 1 of an element set is here without"),
        (THREE_LINES + "EO 2\n1 70002U 26001A\n2 70002  98\n", "line 5: 15 characters"),
        (tle()[:70] + tle("70002")[70:], "catalogue number 70002 follows 70001"),
        (tle(epoch="26400.00000000"), "day 400"),
        (tle(motion="00.00000000"), "mean_motion_rev_day is 0.0"),
        ("No GP data found", "it begins 'No GP data found'"),
        (json.dumps([OMM | {"MEAN_ELEMENT_THEORY": "SGP4-XP"}]), "only SGP4"),
        (KVN.replace("MEAN_MOTION", "SEMI_MAJOR_AXIS"), "gives no mean_motion"),
        (f'<!DOCTYPE ndm [<!ENTITY a "b">]><ndm>{SEGMENT}</ndm>', "XML entities"),
        (f"<ndm>{SEGMENT}", "not valid XML"),
    ],
    ids=range(12),
)
def test_refusals(tmp_path, content, message):
    assert message in refusal(read, tmp_path, content)


@pytest.mark.parametrize(("near", "day"), [(START, 26), (datetime(2026, 1, 1, tzinfo=UTC), 20), (None, 30)])
def test_the_set_nearest_the_scenario_is_used(tmp_path, near, day):
    history = "".join("EO 1\n" + tle(epoch=f"26{number}.50000000") for number in (110, 120, 116))
    (one,), _ = read(tmp_path, history, near)
    assert one.elements.epoch.day == day


def test_objects_with_one_name_are_kept_apart(tmp_path):
    sets, _ = read(tmp_path, THREE_LINES + "EO 1\n" + tle("70002"))
    assert [one.name for one in sets] == ["EO 1 (70001)", "EO 1 (70002)"]


def test_hand_made_sets_with_one_number_are_kept_apart(tmp_path):
    sets, _ = read(tmp_path, "A\n" + tle() + "B\n" + tle(node=100))
    assert [one.name for one in sets] == ["A", "B"]


def test_a_renamed_object_is_one_object(tmp_path):
    sets, warnings = read(tmp_path, "OBJECT A\n" + tle(epoch="26100.00000000") + THREE_LINES)
    assert [one.name for one in sets] == ["EO 1"]
    assert "count as one object" in warnings


@pytest.mark.parametrize("bstar", [" 12345-4", "-11606-4", " 00000+0", " 00000-0", " 50000+1"])
def test_the_drag_term_agrees_with_sgp4(bstar):
    lines = tle(bstar=bstar).splitlines()
    assert parse_tle(*lines).bstar == pytest.approx(Satrec.twoline2rv(*lines).bstar, abs=1e-15)


@quick
@given(st.integers(0, 1), st.integers(0, 67), st.text("0123456789 +-.A²", min_size=1, max_size=3))
def test_an_edited_line_gives_elements_or_an_input_error(which, at, typed):
    lines = tle().splitlines()
    line = (lines[which][:at] + typed + lines[which][at + len(typed) :])[:68]
    lines[which] = f"{line}{checksum(line)}"
    with suppress(InputError):
        assert 0 < parse_tle(*lines).mean_motion_rev_day <= 20


@needs_shared
@pytest.mark.parametrize(
    ("file", "count"),
    [
        ("celestrak_resource.tle", 161),
        ("celestrak_resource.json", 161),
        ("celestrak_planet.tle", 136),
        ("celestrak_eo_subset.csv", 269),
        ("celestrak_vanguard.xml", 1),
        ("celestrak_starlette.kvn", 1),
        ("spacetrack_gp.json", 8),
        ("spacetrack_eo_subset.3le", 138),
        ("spacetrack_spire_history.3le", 35),
    ],
)
def test_real_files_load(file, count):
    assert len({one.name for one in read_elements(SHARED / "data" / file)}) == count


@needs_shared
def test_the_tle_and_json_of_a_group_fly_together():
    pair = [read_elements(SHARED / "data" / f"celestrak_resource.{kind}") for kind in ("tle", "json")]
    for sets in zip(*pair, strict=True):
        first, second = (Orbit(one.elements, START).states(np.arange(0, 86400, 7200.0)) for one in sets)
        np.testing.assert_allclose(first, second, atol=0.01)
