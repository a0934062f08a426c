"""Anticipation on and off, on generated streams and fleets."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import eossim
from benchmarks.common import report, table_row
from scheduler.warmup import warm_up


def ramp(*rates_per_h: float) -> dict[str, object]:
    hourly = np.interp(np.linspace(0, 1, 24), np.linspace(0, 1, len(rates_per_h)), rates_per_h)
    return {"tasks.rate_per_h": hourly.tolist()}


POLAR = {"fleet.inclination_deg": 97.5, "fleet.satellites": 3, "fleet.max_images": 45, "tasks.priority": [1, 100]}
STREAMS = {
    "rising, 35 to 105 an hour": ramp(35, 105),
    "rising, 10 to 140": ramp(10, 140),
    "fading, 140 to 5": ramp(140, 5),
    "a peak, 10 to 150 to 10": ramp(10, 150, 10),
    "120, stopping at 10:00": {"tasks.rate_per_h": [120] * 10 + [0] * 14},
    "10, about what the budget covers": ramp(10, 10),
    "three polar satellites, rising": ramp(10, 140) | POLAR,
    "three polar satellites, fading": ramp(140, 5) | POLAR,
    "250, halving every 3.5 h": {"tasks.rate_per_h": [250 * 0.5 ** (hour / 3.5) for hour in range(24)]},
}
# Their first hours look just like those of a stream that calls for the opposite policy.
DECEPTIVE = {
    "150 for 2 h in every 6, else 5": {"tasks.rate_per_h": [150, 5, 5] * 4},
    "a dip, 100 to 15 to 100": ramp(100, 15, 100),
    "fading, 30 to 0, which the budget covers": ramp(30, 0) | {"tasks.backlog": 0},
    "10, jumping to 140 at noon": {"tasks.rate_per_h": [10, 140]},
}


def share(stream: str, seed: int, anticipate: bool) -> float:
    overrides = (STREAMS | DECEPTIVE)[stream] | {"replanning.anticipate": anticipate}
    result = eossim.run(eossim.load_scenario(Path(__file__).with_name("streams.toml"), seed=seed, overrides=overrides))
    return result.value / result.upper_bound


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    seeds, means, losses = range(1001, 1001 + parser.parse_args().seeds), {}, {}
    warm_up()
    table_row("Stream", "Share of the hindsight bound", "Without anticipation")
    with ProcessPoolExecutor(2) as pool:
        for stream in STREAMS | DECEPTIVE:
            jobs = [[pool.submit(share, stream, seed, anticipate) for seed in seeds] for anticipate in (True, False)]
            on, off = np.array([[job.result() for job in row] for row in jobs])
            means[stream], losses[stream] = on.mean(), max(off - on)
            table_row(stream, f"{on.mean():.1%}", f"{off.mean():.1%}")
    for title, streams in (("plain streams", STREAMS), ("deceptive streams", DECEPTIVE)):
        least, loss = min(map(means.get, streams)), max(map(losses.get, streams))
        report(f"{title}, least share", f"{least:.1%}", "95%", least >= 0.95)
        report(f"{title}, worst run against no anticipation", f"{-100 * loss:+.1f} points", "-1", loss <= 0.01)


if __name__ == "__main__":
    main()
