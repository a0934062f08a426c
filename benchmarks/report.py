"""How long the report of a run takes to write, and to open in Chromium: python -m benchmarks.report DIR

DIR is the output folder of any run or plan. Its report.html and observations.geojson are written again.
"""

import argparse
import shutil
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from eossim.report import publish

_PATIENCE_MS = 300_000
_STAGES = {"the map": "#map-chart .point", "every chart and the table": "body[data-drawn]"}


def main() -> None:
    """Print the times, and the file's size."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for attempt in ("first, with its imports and kernels", "again"):
        began_s = time.process_time()
        report = publish(folder)
        print(f"Writing ({attempt}): {time.process_time() - began_s:.2f} s of processor time")
    print(f"report.html: {report.stat().st_size / 1e6:.1f} MB")
    _time_opening(report)


def _time_opening(report: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})
        began_s = time.monotonic()
        page.goto(report.resolve().as_uri(), wait_until="commit")
        for stage, selector in _STAGES.items():
            page.wait_for_selector(selector, state="attached", timeout=_PATIENCE_MS)
            print(f"Opening, until {stage}: {time.monotonic() - began_s:.1f} s")
        metrics = {metric["name"]: metric["value"] for metric in session.send("Performance.getMetrics")["metrics"]}
        print(f"The page's thread used {metrics['TaskDuration']:.1f} s of processor time")


if __name__ == "__main__":
    main()
