"""Arrivals with a daily cycle: five generated days, a first day with history, and two real feeds.

python -m benchmarks.daily [--release CHECKOUT]
"""

import argparse
import csv
import re
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks.common import ROOT, SHARED, Measured, case, measure, report, rows_of, table_row, validity
from scheduler.warmup import warm_up

DAYS = [f"2026-04-{day}" for day in (27, 28, 29, 30)] + ["2026-05-01"]
FEEDS = {  # the hours to fly, and the keys that read the file
    "a week of earthquakes": (168, 'file = "DATA/usgs_week.geojson"\ncolumns = { priority = "mag" }\nlifetime_h = 24'),
    "a day of fires": (24, 'file = "DATA/firms_modis.csv"\ncolumns = { priority = "frp" }\nlifetime_h = 12'),
}


def share_on(days: Sequence[str], run: Measured) -> float:
    """What a run earned on some days, over what hindsight did."""

    def earned(images: Iterable[dict[str, str]]) -> float:
        return sum(float(image["priority"]) for image in images if image["start"][:10] in days)

    return earned(run.images) / earned(run.hindsight_images)


def rewritten(name: str, folder: Path, tasks: str, **keys: object) -> Path:
    """A reference case's fleet with other tasks, and other values for some keys."""
    text = case(name).read_text()
    text = re.sub(r'"[./]+/data', f'"{SHARED / "data"}', text)
    text = text.replace('file = "tasks.csv"', tasks.replace("DATA", str(SHARED / "data")))
    for key, value in keys.items():
        text = re.sub(rf"(?m)^{key} = .*", f"{key} = {value}", text)
    path = folder / "scenario.toml"
    path.write_text(text)
    return path


def five_days() -> None:
    """The whole case, whose first day is blind."""
    run = measure("run", case("daily"), check=True)
    table_row("each day", *(f"{share_on([day], run):.1%}" for day in DAYS))
    share = share_on(DAYS[1:], run)
    report("days two to five", f"{share:.1%}, {validity(run)}", "99%", share >= 0.99 and run.is_valid)


def first_days(folder: Path) -> None:
    """Each of the last three days on its own, with the two days before it as history, and without."""
    requests = rows_of(case("daily").with_name("tasks.csv"))
    shares = []
    for number, day in enumerate(DAYS[2:]):
        _write(folder / "past.csv", [row for row in requests if row["release"][:10] in DAYS[number : number + 2]])
        _write(folder / "day.csv", [row for row in requests if row["release"][:10] == day])
        keys = {"start": f"{day}T00:00:00Z", "hours": 24}
        blind = measure("run", rewritten("daily", folder, 'file = "day.csv"', **keys))
        with_history = rewritten("daily", folder, 'file = "day.csv"\n[[history]]\nfile = "past.csv"', **keys)
        run = measure("run", with_history, check=True)
        shares.append(share_on([day], run) if run.is_valid else 0.0)
        table_row(day, f"{shares[-1]:.1%} with history, {validity(run)}", f"{share_on([day], blind):.1%} without")
    report("the worst first day with history", f"{min(shares):.1%}", "97%", min(shares) >= 0.97)


def real_feeds(folder: Path, checkouts: Sequence[Path]) -> None:
    """Five satellites with 12 images a day each, as shares of hindsight."""
    for name, (hours, keys) in FEEDS.items():
        scenario = rewritten("rolling/tight", folder, f"{keys}\nreplay = true", hours=hours, max_images=12)
        runs = [measure("run", scenario, checkout=checkout) for checkout in checkouts]
        table_row(name, *(f"{run.summary['hindsight']['share']:.1%}" for run in runs))


def _write(path: Path, rows: Sequence[dict[str, str]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, list(rows[0]))
        table.writeheader()
        table.writerows(rows)


def main() -> None:
    """Print all three."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--release", type=Path, help="a checkout of another version, to fly the real feeds too")
    release = parser.parse_args().release
    case("daily")
    warm_up()
    five_days()
    with tempfile.TemporaryDirectory() as folder:
        first_days(Path(folder))
        real_feeds(Path(folder), [ROOT, release.resolve()] if release else [ROOT])


if __name__ == "__main__":
    main()
