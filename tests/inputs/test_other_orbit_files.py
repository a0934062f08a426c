"""Element files that are not as CelesTrak serves them."""

import json

import pytest

from tests.inputs.samples import HEADER, refusal, scenario_of, tle, write

FIRST, SECOND = tle(number="00621").splitlines()
CLEAN = f"DEMO\n{FIRST}\n{SECOND}\n"
OMM = {
    "OBJECT_NAME": "DEMO",
    "NORAD_CAT_ID": 621,
    "EPOCH": "2026-04-27T00:00:00",
    "MEAN_MOTION": 14.58,
    "ECCENTRICITY": 0.0001,
    "INCLINATION": 98.2,
    "RA_OF_ASC_NODE": 190,
    "ARG_OF_PERICENTER": 90,
    "MEAN_ANOMALY": 270,
}
DECK = """\
Place-site

 Name        Start Time (UTCG)           Stop Time (UTCG)        Duration (sec)
-----    ------------------------    ------------------------    --------------
00621    27 Apr 2026 00:10:00.000    27 Apr 2026 00:15:00.000           300.000
"""


def flying(folder, content, body="", *overrides):
    write(folder, content, "sats.txt")
    return scenario_of(folder, body, *overrides, top=HEADER + '[[fleet]]\nelements = "sats.txt"\n')


@pytest.mark.parametrize(
    "content",
    [
        json.dumps([{"name": "DEMO", "line1": FIRST, "line2": SECOND}]),
        json.dumps({"name": "DEMO", "tle1": FIRST, "tle2": SECOND}),
        f"name,line1,line2\nDEMO,{FIRST},{SECOND}",
        f"{CLEAN}/EX\n",
    ],
)
def test_the_two_lines_are_found_wherever_they_stand(tmp_path, content):
    assert flying(tmp_path, content).mission.satellites == flying(tmp_path, CLEAN).mission.satellites


def test_an_ephemeris_is_named_as_such(tmp_path):
    assert "is an OEM ephemeris" in refusal(flying, tmp_path, "CCSDS_OEM_VERS = 2.0\nORIGINATOR = X\n")


def test_an_omm_with_no_drag_term_is_warned_of(tmp_path):
    assert "BSTAR" in "".join(flying(tmp_path, json.dumps([OMM])).warnings)
    assert "BSTAR" not in "".join(flying(tmp_path, json.dumps([OMM | {"BSTAR": 0}])).warnings)


def test_a_scenario_before_the_epoch_is_not_called_a_decay(tmp_path):
    content = tle(motion="16.30000000", bstar=" 50000-1")
    warnings = "".join(flying(tmp_path, content, "", "scenario.start=2026-04-20T00:00:00Z").warnings)
    assert "cannot be taken back" in warnings
    assert "decays before" not in warnings


def test_select_goes_before_a_set_is_judged(tmp_path):
    content = CLEAN + "BAD\n" + tle().replace("98.2000", "98.3000")
    assert "checksum" in refusal(flying, tmp_path, content)
    assert len(flying(tmp_path, content, 'select = ["DEMO"]').mission.satellites) == 1


def test_a_deck_access_names_a_satellite_by_its_padded_number(tmp_path):
    write(tmp_path, DECK, "deck.txt")
    write(tmp_path, "id,lat,lon\nsite,60,10")
    scenario = flying(tmp_path, CLEAN, '[[tasks]]\nfile = "tasks.csv"\n[windows]\nfile = "deck.txt"')
    assert "deck.txt: 1 window in an STK report" in "".join(scenario.readings)
