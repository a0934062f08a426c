"""136 satellites: pass prediction against Skyfield, one plan, and one day."""

import argparse
import time

import numpy as np
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs

import eossim
from benchmarks.common import case, measure, report
from scheduler.model.times import DAY_S
from scheduler.orbits.orbit import sgp4_model
from scheduler.orbits.predictions import all_opportunities
from scheduler.orbits.sky import Sky
from scheduler.warmup import warm_up

SAMPLE = 300
TIMESCALE = load.timescale(delta_t=69.184)  # UT1 = UTC


def prediction() -> None:
    """Time every pair of satellite and place, and compare a sample of them with Skyfield."""
    scenario = eossim.load_scenario(case("fleet"), overrides={"replanning.lead_s": 0})
    places = [eossim.Task(id=task.id, lat=task.lat, lon=task.lon, duration_s=0.002) for task in scenario.tasks]
    began = time.perf_counter()
    sky = Sky(scenario.mission)
    table = all_opportunities(sky, places)
    ours_s = (time.perf_counter() - began) / len(places) / len(sky.orbits)
    theirs_s = 0.0
    errors_s: list[float] = []
    unmatched = 0
    for sat, serial in np.random.default_rng(0).integers(0, (len(sky.orbits), len(places)), (SAMPLE, 2)):
        expected_s, search_s = _skyfield_passes(sky, sat, places[serial])
        theirs_s += search_s / SAMPLE
        found_s = table["start"][(table["sat"] == sat) & (table["serial"] == serial)]
        if len(found_s) == len(expected_s):
            errors_s += np.abs(found_s - expected_s).tolist()
        else:
            unmatched += 1
    ratio = theirs_s / ours_s
    times = f"{ours_s * 1e6:.2f} µs against {theirs_s * 1000:.1f} ms, {ratio:,.0f}×"
    report("a pair for a day", times, "1,000×", ratio >= 1000)
    agreement = f"{len(errors_s)} passes within {max(errors_s):.3f} s, {unmatched} pairs differ"
    report("agreement", agreement, "all", not unmatched and max(errors_s) < 0.05)


def _skyfield_passes(sky: Sky, sat: int, place: eossim.Task) -> tuple[list[float], float]:
    """The closest approaches within the off-nadir limit, and how long Skyfield's own search took."""
    orbit = EarthSatellite.from_satrec(sgp4_model(sky.orbits[sat].elements), TIMESCALE)
    site = wgs84.latlon(place.lat, place.lon)
    start = TIMESCALE.from_datetime(sky.spec.start)
    end = TIMESCALE.from_datetime(sky.epoch.moment(sky.spec.end_s))
    began = time.perf_counter()
    moments, kinds = orbit.find_events(site, start, end, altitude_degrees=45)
    search_s = time.perf_counter() - began
    passes_s = []
    for peak in moments[kinds == 1]:  # the highest elevation is within seconds of the closest approach
        near = peak + np.arange(-4, 4, 0.02) / DAY_S
        track = orbit.at(near).frame_xyz(itrs).km.T
        closest = np.linalg.norm(track - site.itrs_xyz.km, axis=1).argmin()
        position = track[closest]
        upward = position - site.itrs_xyz.km
        off_nadir_deg = np.degrees(np.arccos(position @ upward / np.linalg.norm(position) / np.linalg.norm(upward)))
        if off_nadir_deg <= sky.spec.satellites[sat].max_off_nadir_deg:
            passes_s.append((near[closest] - start) * DAY_S)
    return passes_s, search_s


def plan() -> None:
    """One plan of the whole day."""
    made = measure("plan", case("fleet"), "--seconds=10", check=True)
    gap = 1 - made.summary["value"] / made.summary["upper_bound"]
    found = f"{gap:.2%} from its bound, valid: {made.is_valid}"
    report("plan in 10 s", found, "1%", bool(gap <= 0.01 and made.is_valid))


def day() -> None:
    """The day as a run."""
    run = measure("run", case("fleet"), check=True)
    share = run.summary["value"] / run.summary["upper_bound"]
    round_s = run.summary["round_s"]["p95"]
    report("churn", f"{run.summary['churn']:.1%}", "5%", run.summary["churn"] <= 0.05)
    report(
        "the day",
        f"{run.wall_s:.0f} s, {run.peak_mb:.0f} MB, p95 round {round_s:.2f} s,"
        f" {share:.1%} of the bound, valid: {run.is_valid}",
        "180 s, 2 GB, 1 s, 96%",
        bool(run.wall_s <= 180 and run.peak_mb <= 2000 and round_s <= 1 and share >= 0.96 and run.is_valid),
    )


PARTS = {"prediction": prediction, "plan": plan, "day": day}


def main() -> None:
    """Run the parts named on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    warm_up()
    for name in parser.parse_args().parts or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main()
