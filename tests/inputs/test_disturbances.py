from datetime import timedelta
from itertools import pairwise

import pytest

from eossim.scenario import Disturbances, Outage
from tests.inputs.samples import START, refusal, scenario_of

HOUR = timedelta(hours=1)


def outage(satellite, when, hours=2):
    return f'[[disturbances.outages]]\nsatellite = "{satellite}"\n{when}\nhours = {hours}\n'


def test_there_are_none_unless_asked_for(tmp_path):
    assert scenario_of(tmp_path, "").disturbances == Disturbances()


def test_stated_outages_are_resolved_and_merged(tmp_path):
    body = outage("EO-*", "at_h = 5") + outage("EO-2", "start = 2026-04-27T06:00:00Z", 3)
    assert scenario_of(tmp_path, body, "disturbances.cloud_probability=0.3").disturbances == Disturbances(
        cloud_probability=0.3,
        outages=(
            Outage(satellite="EO-1", start=START + 5 * HOUR, end=START + 7 * HOUR),
            Outage(satellite="EO-2", start=START + 5 * HOUR, end=START + 9 * HOUR),
        ),
    )


def test_random_outages_follow_their_rate_and_the_seed(tmp_path):
    body, span = "[disturbances]\noutage_rate_per_day = 1\noutage_mean_h = 0.5", "scenario.hours=7200"
    outages = scenario_of(tmp_path, body, span).disturbances.outages
    assert len(outages) == pytest.approx(600, rel=0.15)
    assert sum((one.end - one.start) / HOUR for one in outages) / len(outages) == pytest.approx(0.5, rel=0.15)
    assert all(one.end < later.start for one, later in pairwise(one for one in outages if one.satellite == "EO-1"))
    assert outages == scenario_of(tmp_path, body, span).disturbances.outages
    assert outages != scenario_of(tmp_path, body, span, seed=9).disturbances.outages


def test_an_outage_after_the_end_is_pointed_out(tmp_path):
    assert "outside the scenario" in scenario_of(tmp_path, outage("EO-1", "at_h = 30")).warnings[0]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (outage("EO-9", "at_h = 1"), "nothing in the fleet matches 'EO-9'"),
        (outage("EO-1", ""), "give either start"),
        ("[disturbances]\ncloud_probability = 30", "cloud_probability is 30, outside 0..1"),
    ],
)
def test_refusals(tmp_path, body, message):
    assert message in refusal(scenario_of, tmp_path, body)
