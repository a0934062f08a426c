"""The report's replay, against the simulator's own ledgers."""

import json
import math
from datetime import UTC, datetime

import numpy as np
import pytest

from eossim.report.levels import Curve, Flow, follow
from scheduler.model.times import Epoch
from tests.report.samples import embedded, summary_in


def test_a_level_stops_at_full_and_at_empty() -> None:
    flow = Flow(np.array([0.0, 10.0]), np.array([10.0, 30.0]), np.array([1.0, -2.0]))
    at_s, level = follow(6.0, 10.0, 20.0, [flow], Curve(np.array([20.0]), np.array([3.0])))
    assert np.interp([2, 4, 10, 12, 15, 19], at_s, level).tolist() == [8, 10, 10, 6, 0, 0]
    assert (at_s[-1], level[-1]) == (20, 3)


def test_a_renewal_comes_before_an_image_at_the_same_moment() -> None:
    jumps = Curve(np.array([1.0, 5.0, 5.0]), np.array([7.0, 2.0, -math.inf]))
    assert follow(0.0, math.inf, 9.0, [], jumps).level[-1] == 2


def test_levels_match_the_telemetry_of_a_disturbed_run(made) -> None:
    data = embedded(made("run") / "report.html")
    events = [json.loads(line) for line in (made("run") / "events.jsonl").read_bytes().splitlines()]
    epoch = Epoch(datetime(2026, 4, 27, tzinfo=UTC))
    for satellite in data["satellites"]:
        heard = [e for e in events if e["event"] == "observation" and e["satellite"] == satellite["name"]]
        at_s = [epoch.seconds(event["time"]) + 1e-6 for event in heard]
        assert len(heard) > 3
        for store, key, slack in (("battery", "charge_wh", 0.01), ("memory", "stored_mb", 0.1)):
            drawn = np.interp(at_s, *satellite[store]["executed"])
            assert drawn == pytest.approx([event[key] for event in heard], abs=slack)
        assert satellite["memory"]["planned"] != satellite["memory"]["executed"]


def test_the_charge_follows_slews_between_strips(made):
    data = embedded(made("orders") / "report.html")
    events = [json.loads(line) for line in (made("orders") / "events.jsonl").read_bytes().splitlines()]
    epoch = Epoch(datetime(2026, 4, 27, tzinfo=UTC))
    curves = {satellite["name"]: satellite["battery"]["executed"] for satellite in data["satellites"]}
    heard = [event for event in events if event["event"] == "observation"]
    drawn = [np.interp(epoch.seconds(event["time"]), *curves[event["satellite"]]) for event in heard]
    assert len(heard) > 5
    assert drawn == pytest.approx([event["charge_wh"] for event in heard], abs=0.01)


def test_levels_match_the_extremes_of_a_plan_that_rolls(made) -> None:
    satellites = embedded(made("plan") / "report.html")["satellites"]
    for satellite, budget in zip(satellites, summary_in(made("plan"))["budgets"], strict=True):
        assert min(satellite["battery"]["executed"][1]) == pytest.approx(budget["lowest_charge_wh"], abs=0.01)
        assert max(satellite["memory"]["executed"][1]) == budget["peak_stored_mb"] < budget["used_mb"]
        assert "planned" not in satellite["memory"]
