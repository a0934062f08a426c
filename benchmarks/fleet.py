"""136 satellites: pass prediction against Skyfield, one plan, one day, and growth with the number of requests."""

import argparse
import csv
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs

import eossim
from benchmarks.common import case, measure, report, table_row
from scheduler.orbits.predictions import all_opportunities
from scheduler.orbits.sky import Sky
from scheduler.warmup import warm_up

SAMPLE = 300


def prediction() -> None:
    scenario = eossim.load_scenario(case("fleet"), overrides={"replanning.lead_s": 0})
    places = [eossim.Task(id=task.id, lat=task.lat, lon=task.lon, duration_s=0.002) for task in scenario.tasks]
    began = time.perf_counter()
    table = all_opportunities(sky := Sky(scenario.mission), places)
    ours_s = (time.perf_counter() - began) / len(places) / len(sky.orbits)
    scale, generator = load.timescale(delta_t=69.184), np.random.default_rng(0)
    start, end = (scale.from_datetime(sky.epoch.moment(at_s)) for at_s in (0, sky.spec.end_s))
    theirs_s, matched, unmatched, worst_s = 0.0, 0, 0, 0.0
    for sat, serial in generator.integers(0, (len(sky.orbits), len(places)), (SAMPLE, 2)):
        orbit, site = (
            EarthSatellite.from_satrec(sky.orbits[sat]._model, scale),
            wgs84.latlon(places[serial].lat, places[serial].lon),
        )
        began = time.perf_counter()
        moments, kinds = orbit.find_events(site, start, end, altitude_degrees=45)
        theirs_s += time.perf_counter() - began
        expected = []
        for peak in moments[kinds == 1]:  # the highest elevation is within seconds of the closest approach
            near = peak + np.arange(-4, 4, 0.02) / 86400
            track = orbit.at(near).frame_xyz(itrs).km.T
            closest = np.linalg.norm(track - site.itrs_xyz.km, axis=1).argmin()
            up, look = track[closest], track[closest] - site.itrs_xyz.km
            if np.degrees(np.arccos(up @ look / np.linalg.norm(up) / np.linalg.norm(look))) <= 30:
                expected.append((near[closest] - start) * 86400)
        found = table["start"][(table["sat"] == sat) & (table["serial"] == serial)]
        if len(found) == len(expected):
            matched, worst_s = matched + len(found), max(worst_s, np.abs(found - expected).max(initial=0))
        else:
            unmatched += 1
    ratio = theirs_s / SAMPLE / ours_s
    report(
        "a pair for a day",
        f"{ours_s * 1e6:.1f} µs against {theirs_s / SAMPLE * 1000:.1f} ms, {ratio:,.0f}×",
        "1,000×",
        ratio >= 1000,
    )
    report(
        "agreement",
        f"{matched} passes within {worst_s:.3f} s, {unmatched} pairs differ",
        "all",
        not unmatched and worst_s < 0.05,
    )


def plan() -> None:
    made = measure("plan", case("fleet"), "--seconds=10", check=True)
    gap = 1 - made.summary["value"] / made.summary["upper_bound"]
    report(
        "plan in 10 s", f"{gap:.2%} from its bound, valid: {made.is_valid}", "1%", bool(gap <= 0.01 and made.is_valid)
    )


def day() -> None:
    run = measure("run", case("fleet"), check=True)
    share, round_s = run.summary["value"] / run.summary["upper_bound"], run.summary["round_s"]["p95"]
    report(
        "the day",
        f"{run.wall_s:.0f} s, {run.peak_mb:.0f} MB, p95 round {round_s:.2f} s,"
        f" {share:.1%} of the bound, valid: {run.is_valid}",
        "180 s, 2 GB, 1 s, 96%",
        bool(run.wall_s <= 180 and run.peak_mb <= 2000 and round_s <= 1 and share >= 0.96 and run.is_valid),
    )


def growth(verb: str) -> None:
    """Requests are drawn from the case's own, and moved by up to a degree."""
    with case("fleet").with_name("tasks.csv").open() as file:
        rows = list(csv.DictReader(file))
    generator, costs = np.random.default_rng(0), []
    for count in (2000, 20_000, 200_000):
        with tempfile.TemporaryDirectory() as folder:
            with Path(folder, "tasks.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, list(rows[0]))
                writer.writeheader()
                for number, index in enumerate(generator.integers(0, len(rows), count)):
                    moved = {
                        key: round(float(rows[index][key]) + generator.uniform(-1, 1), 4) for key in ("lat", "lon")
                    }
                    writer.writerow(rows[index] | moved | {"id": number, "lon": moved["lon"] % 360})
            made = measure(verb, case("fleet"), f"--set=tasks.file={file.name}")
        costs.append((made.wall_s, made.peak_mb))
        share = made.summary["value"] / made.summary["upper_bound"]
        table_row(verb, f"{count:,}", f"{made.wall_s:.0f} s", f"{made.peak_mb:,.0f} MB", f"{share:.1%} of the bound")
    steepest = max(max(np.divide(larger, smaller)) for smaller, larger in pairwise(costs))
    report(f"steepest step for {verb}", f"{steepest:.1f}×", "13×", steepest <= 13)


PARTS = {"prediction": prediction, "plan": plan, "day": day}
PARTS |= {"plan-growth": lambda: growth("plan"), "run-growth": lambda: growth("run")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    warm_up()
    for name in parser.parse_args().parts or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main()
