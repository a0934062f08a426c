"""Tiny scenarios with awkward names, and ways to read a report without a browser."""

import csv
import json
import re
from html import unescape
from pathlib import Path
from typing import Any

from eossim.evaluation.sweeps.summary import Estimate, Interval, Metric, PolicyResult, StudyResult, SweepSummary
from eossim.results.files import read_csv

RELEASED = Path(__file__).parents[1] / "released"
ODD_POLICY = "[<b>|\\input{x} & 5%_$\x07]"
TASK = "<script>document.title='ran'</script><!--"
SATELLITE = "<b>A&amp;%{x}"
STATION = '<a href="#">Pole</a>'
SCENARIO = "</title><i>$data"

_FLEET = f"""
[scenario]
name = '{SCENARIO}'
start = 2026-04-27T00:00:00Z
hours = 4

[replanning]
algorithm = "ha"
period_s = 900

[[fleet]]
constellation = "sun-synchronous"
name = '{SATELLITE}'
satellites = 2
altitude_km = 690
ltdn = "10:30"
max_off_nadir_deg = 45
slew_rate_deg_s = 2
slew_accel_deg_s2 = 0.5
data_rate_mb_s = 100
memory_mb = 5000
budget_period_h = 1.5
battery_wh = 80
idle_w = 50
imaging_w = 900
slew_w = 350
solar_w = 130
"""
_TASKS = """
[[tasks]]
file = "requests.csv"

[[tasks]]
generator = "poisson"
backlog = 200
rate_per_h = 10
priority = [1, 10]
"""
_GROUND = f"""
[ground]
uplink = true

[[stations]]
name = '{STATION}'
lat = 78.23
lon = 15.41
data_rate_mb_s = 8

[disturbances]
cloud_probability = 0.3
data_volume_spread = 0.2
outages = [{{ satellite = "*-1", at_h = 1, hours = 1 }}]
"""
_ORDERS = """
[scenario]
name = "orders"
start = 2026-04-27T00:00:00Z
hours = 14

[replanning]
algorithm = "ha"
period_s = 7200

[[fleet]]
constellation = "sun-synchronous"
satellites = 2
altitude_km = 690
ltdn = "10:30"
pointing = "agile"
max_off_nadir_deg = 55
slew_rate_deg_s = 3
start_step_s = 10
fov_deg = 8
max_strip_s = 60
max_images = 5
battery_wh = 80
idle_w = 50
imaging_w = 200
slew_w = 350
solar_w = 130

[[tasks]]
file = "orders.csv"
"""
CUSTOMER = '=<img src=x>&amp;"é"'
ORDERS = [
    ("id", "lat", "lon", "geometry", "priority", "repeat_h", "stereo_min_deg", "stereo_max_deg", "customer", "order"),
    ("seam", "", "", "POLYGON ((176 66, -176 66, -176 70, 176 70, 176 66))", 50, "", "", "", CUSTOMER, "007"),
    (
        "ring",
        "",
        "",
        "POLYGON ((160 64, 170 64, 170 70, 160 70, 160 64), (163 66, 167 66, 167 68, 163 68, 163 66))",
        *(40, "", "", "", "B", "008"),
    ),
    ("cap", "", "", "POLYGON ((-180 88, 0 88, 180 88, 180 90, 0 90, -180 90, -180 88))", 60, "", "", "", "C", "009"),
    ("watch", 75, -170, "", 9, 4, "", "", "D", "010"),
    ("pair", 78, 170, "", 20, "", 15, 35, "E", "011"),
    (TASK, 72, 185, "", 20, "", "", "", "F", "012"),
]
SCENARIOS = {
    "orders": _ORDERS,
    "cloudy": f'{_ORDERS}[clouds]\ngenerator = "systems"\ncloudiness = 0.4\nsystem_km = 600\nforecast_skill = 0.7',
    "run": f'{_FLEET}pointing = "agile"\nstart_step_s = 20\n{_TASKS}{_GROUND}',
    "plan": _FLEET + _TASKS,
    "fleet": _FLEET.replace("satellites = 2", "satellites = 22") + _TASKS,
    "empty": _FLEET,
}


def write_inputs(folder: Path) -> None:
    for name, text in SCENARIOS.items():
        (folder / f"{name}.toml").write_text(text, encoding="utf-8")
    with (folder / "requests.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("id", "lat", "lon", "priority"), (TASK, 82, 100, 99), ("=1+1", -20, 350, 1)])
    with (folder / "orders.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(ORDERS)


def grid_summary():
    """Two named policies at three efforts, whose shares are 61 to 63% and 71 to 73%."""
    policies = []
    for name, floor in (("cold", 0.6), (ODD_POLICY, 0.7)):
        for step, work in enumerate((1, 8, 64), 1):
            mean = floor + step / 100
            gain = mean - 0.61
            difference = Interval(gain, gain - 0.01, gain + 0.01, 4) if policies else None
            share = Estimate(mean, mean - 0.02, mean + 0.02, 4, difference)
            metrics = {"share": share, "delivery": Estimate(None, None, None, 0)}
            policies.append(PolicyResult(f"{name}, work={work}", {"replanning.work": work}, 4, 0, metrics))
    return SweepSummary(
        format=1,
        kind="compare",
        status="complete",
        name="grid",
        seeds=[1, 2, 3, 4],
        version="0",
        metrics={"share": Metric("Share", "share", True), "delivery": Metric("Delivery", "s", False)},
        studies=[StudyResult("<u>Effort</u>", "tiny", policies[0].label, ["share", "delivery"], policies)],
        failures=[],
    )


def summary_in(folder: Path) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads((folder / "summary.json").read_bytes())
    return summary


def change_summary(folder: Path, **changes: Any) -> None:
    (folder / "summary.json").write_text(json.dumps(summary_in(folder) | changes), encoding="utf-8")


def change_rows(path, change):
    """Rewrites a table with what `change` makes of its rows, which it gets just as they are in the file."""
    with path.open(encoding="utf-8", newline="") as file:
        rows = change(list(csv.DictReader(file)))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def made_live(folder):
    """Turns a run's folder into that of a service which has yet to take the last image."""
    change_summary(folder, status="live", upper_bound=None, hindsight=None, reached="2026-04-27T06:00:00Z")
    last = read_csv(folder / "observations.csv")[-1]["start"]
    change_rows(folder / "observations.csv", lambda rows: rows[:-1])
    change_rows(
        folder / "attempts.csv",
        lambda rows: [row | {"outcome": "planned"} if row["start"] == last else row for row in rows],
    )
    return folder


def prose(report: Path) -> str:
    body = report.read_text(encoding="utf-8").partition("<body>")[2].partition("<script")[0]
    return unescape(re.sub("<[^>]*>", " ", body))


def embedded(report: Path) -> dict[str, Any]:
    text = report.read_text(encoding="utf-8").partition('id="data">')[2].partition("</script>")[0]
    data: dict[str, Any] = json.loads(text)
    return data
