"""Reports as a reader meets them, in headless Chromium."""

import shutil
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import pytest
from playwright.sync_api import Browser, Locator, Page, expect, sync_playwright

from eossim.report import write_report
from eossim.results.files import read_csv
from tests.report.samples import (
    CUSTOMER,
    ODD_POLICY,
    SATELLITE,
    SCENARIO,
    STATION,
    TASK,
    change_rows,
    embedded,
    made_live,
)

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-3d-apis"])


@pytest.fixture
def visit(browser: Browser):
    """Opens a folder's report far from UTC. Any console error or request fails the test."""
    page = browser.new_page(viewport={"width": 1280, "height": 900}, timezone_id="Asia/Tokyo", offline=True)
    page.set_default_timeout(PATIENCE_MS)
    faults: list[str] = []
    page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: None if request.url.endswith("/report.html") else faults.append(request.url))

    def open_report(folder: Path) -> Page:
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("body[data-drawn]")
        assert page.locator(".chart").count() == page.locator(".chart.js-plotly-plot").count() > 0
        return page

    yield open_report
    page.close()
    assert not faults


def of_chart(page: Page, chart_id: str, expression: str) -> Any:
    return page.locator(f"#{chart_id}").evaluate(f"chart => {expression}")


def drag_across(page: Page, chart_id: str, from_share: float, to_share: float) -> None:
    area = page.locator(f"#{chart_id} .nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    assert box
    for share, press in ((from_share, page.mouse.down), (to_share, page.mouse.up)):
        page.mouse.move(box["x"] + box["width"] * share, box["y"] + box["height"] * share, steps=3)
        press()


def double_click(page: Page, chart_id: str) -> None:
    """Plotly counts presses by the clock, so hold it still, well after the last press."""
    page.clock.set_fixed_time(datetime.now(UTC) + timedelta(hours=1))
    page.locator(f"#{chart_id} .nsewdrag").dblclick(force=True, delay=30)


def hover_label(page: Page, chart_id: str, trace: str) -> Locator:
    curve = f"chart.data.findIndex(trace => trace.uid === '{trace}')"
    of_chart(page, chart_id, f"Plotly.Fx.hover(chart, [{{curveNumber: {curve}, pointNumber: 0}}])")
    return page.locator(f"#{chart_id} .hovertext")


def test_a_run_keeps_names_as_text_and_can_be_searched_and_zoomed(visit, made) -> None:
    page = visit(made("run"))
    data = embedded(made("run") / "report.html")
    assert page.title() == f"{SCENARIO} · eossim run"
    assert page.locator("h1").text_content() == SCENARIO
    assert page.locator("script").count() == 3
    assert page.locator("#timeline-chart .ytick").first.text_content() == f"{SATELLITE}-1"
    assert page.locator("#images-chart .xtick").first.text_content() == f"{SATELLITE}-1"
    assert page.locator("#map-chart .textpoint").text_content() == STATION
    expect(hover_label(page, "map-chart", data["tasks"]["group"][0])).to_contain_text(TASK)
    expect(hover_label(page, "timeline-chart", "contact")).to_contain_text(STATION)
    expect(hover_label(page, "timeline-chart", "unreachable")).to_contain_text("2026-04-27 01:00:00 to 02:00:00")
    assert page.locator(".modebar-btn[data-title*='Share'], .modebar-btn[data-title*='Cloud']").count() == 0

    cells = page.locator("#task-table tbody td:first-child")
    page.fill("#task-search", "<SCRIPT")
    expect(cells).to_have_text([TASK])
    page.fill("#task-search", "no such task")
    expect(page.locator("#task-count")).to_have_text("No task matches.")
    page.fill("#task-search", "")
    for _ in ("ascending", "descending"):
        page.get_by_role("button", name="Priority").click()
    expect(cells.first).to_have_text(TASK)
    page.click("#task-next")
    expect(page.locator("#task-count")).to_contain_text("21–40 of")
    page.select_option("#task-group", label="Imaged")
    expect(page.locator("#task-count")).to_contain_text(f"of {data['tasks']['group'].count('imaged')}")

    bars = page.locator("#timeline-chart .bars .point")
    count = bars.count()
    drag_across(page, "timeline-chart", 0.26, 0.49)
    expect(bars).not_to_have_count(count)
    assert [end[:13] for end in of_chart(page, "timeline-chart", "chart.layout.xaxis.range")] == ["2026-04-27 01"] * 2
    double_click(page, "timeline-chart")
    expect(bars).to_have_count(count)

    page.select_option("#level-satellite", index=1)
    assert of_chart(page, "battery-chart", "chart.data.at(-2).y") == data["satellites"][1]["battery"]["executed"][1]


def layers_at(page, lon, lat):
    """The layers of the map that the browser paints at a place."""
    script = """(chart, [lon, lat]) => {
        const [{ xaxis, yaxis }, scale] = [chart.layout, (at, [low, high]) => (at - low) / (high - low)];
        const frame = chart.querySelector(".nsewdrag").getBBox();
        const point = new DOMPoint(scale(lon, xaxis.range) * frame.width, (1 - scale(lat, yaxis.range)) * frame.height);
        const isPainted = (layer) => chart.querySelector(`.tracepatch-${layer} .js-fill`)?.isPointInFill(point);
        return ["area", "strip", "uncovered"].filter(isPainted);
    }"""
    return page.locator("#map-chart").evaluate(script, [lon, lat])


def test_areas_are_painted_as_they_lie_and_the_table_is_downloaded(visit, made):
    page = visit(made("orders"))
    page.get_by_role("button", name="seam").click()
    west, east = of_chart(page, "map-chart", "chart.layout.xaxis.range")
    assert 150 < west < 176 < 184 < east < 210
    assert any(tick.startswith("−17") for tick in page.locator("#map-chart .xtick").all_text_contents())
    for lon in (177, 179.9, 180.1, 183):
        assert layers_at(page, lon, 68) in (["area", "strip"], ["area", "uncovered"])
    expect(hover_label(page, "map-chart", "strip-tooltips")).to_contain_text("order: 00")
    assert f"customer: {CUSTOMER}" in page.evaluate(
        "new DOMParser().parseFromString(describeTask(0), 'text/html').body.textContent"
    )

    page.get_by_role("button", name="ring").click()
    assert "area" in layers_at(page, 161, 67)
    assert layers_at(page, 165, 67) in ([], ["strip"])  # the hole
    page.select_option("#map-view", label="Whole world")
    assert all("area" in layers_at(page, lon, 89) for lon in (-179, 0.5, 179))
    shares = of_chart(page, "progress-chart", "Object.fromEntries(chart.data.map(each => [each.name, each.y.at(-1)]))")
    tasks = read_csv(made("orders") / "tasks.csv")
    assert shares == pytest.approx({task["id"]: float(task["share"]) for task in tasks if task["share"]})

    page.fill("#task-search", "img")
    with page.expect_download() as download:
        page.click("#task-download")
    assert f"\"'{CUSTOMER[:5]}" in download.value.path().read_text(encoding="utf-8")
    (row,) = read_csv(download.value.path())
    assert (row["Task"], row["customer"], row["order"], row["Lon (°)"]) == (
        "seam",
        CUSTOMER,
        "007",
        str(tasks[0]["lon"]),
    )
    assert row["Requested"] == "2026-04-27T00:00:00.000Z"
    assert page.locator("img").count() == 0


def test_the_map_opens_on_tasks_either_side_of_the_date_line(visit, copied):
    folder = made_live(copied("orders"))
    change_rows(
        folder / "tasks.csv",
        lambda rows: [row | {"geometry": "", "lon": 179} if row["id"] == "cap" else row for row in rows],
    )
    page = visit(write_report(folder).parent)
    west, east = of_chart(page, "map-chart", "chart.layout.xaxis.range")
    assert west < 160 < 190 < east < west + 300
    markers = page.locator("#map-chart .scatterlayer .trace:not(.tracestrip-tooltips) .point")
    expect(markers).to_have_count(len(read_csv(folder / "tasks.csv")))
    expect(page.locator("#timeline-chart .legend")).to_contain_text("Scheduled")
    expect(page.locator("#timeline-chart .legend")).to_contain_text("Now")


@pytest.mark.parametrize("kind", ["interrupted", "empty"])
def test_a_report_fits_a_phone_with_its_toolbars_clear_of_the_charts(visit, made, kind):
    page = visit(made(kind))
    page.set_viewport_size({"width": 390, "height": 800})
    for chart in page.locator(".chart").all():
        expect(chart.locator(".main-svg").first).to_have_attribute("width", "362")
        toolbar = chart.locator(".modebar").bounding_box()
        assert toolbar["width"] > 100
        assert toolbar["y"] + toolbar["height"] <= chart.locator(".main-svg").first.bounding_box()["y"]
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert of_chart(page, "timeline-chart", "chart.querySelector('.nsewdrag').getBBox().width") > 180


def test_20_000_tasks_are_drawn_a_view_at_a_time(visit, copied):
    def filled_up(rows):
        extra = range(20_000 - len(rows))
        return rows + [rows[1] | {"id": f"extra-{n}", "lat": n % 160 - 80, "lon": n % 359 - 179} for n in extra]

    path = copied("fleet") / "tasks.csv"
    change_rows(path, filled_up)
    page = visit(write_report(path.parent).parent)
    shown = page.locator("#map-shown")
    expect(shown).to_contain_text("5,000 of the 20,000")
    drag_across(page, "map-chart", 0.4, 0.6)
    expect(shown).to_be_empty()
    page.locator("#map-chart .modebar-btn[data-title='Reset axes']").click()
    expect(shown).to_contain_text("5,000 of the 20,000")
    page.select_option("#map-tracks", index=2)
    expect(shown).to_be_empty()
    page.select_option("#timeline-page", index=1)
    expect(page.locator("#timeline-chart .ytick")).to_have_text([f"{SATELLITE}-21", f"{SATELLITE}-22"])
    page.fill("#task-search", "extra-19000")
    expect(page.locator("#task-table tbody td:first-child")).to_have_text(["extra-19000"])


def test_a_comparison_plots_each_metric(visit, made):
    page = visit(made("compare"))
    expect(page.locator("#study-0-curves .legendtext")).to_have_text(["cold", ODD_POLICY])
    expect(page.locator("#study-0-curves .xtick")).to_have_text(["1", "8", "64"])
    expect(page.locator("#study-0-means .ytick").last).to_have_text(f"{ODD_POLICY}, work=64")
    assert page.locator("h2").text_content() == "<u>Effort</u>"
    assert page.locator("#study-0-curves .yerror").count() == 6
    assert page.locator("#study-0-means .xerror").count() == 6
    assert page.locator("#study-0-differences .xerror").count() == 5
    expect(page.locator("#study-0-differences .xtitle")).to_contain_text("percentage points")
    page.select_option("#study-0-metric", label="Delivery")  # which has no figures
    expect(page.locator("#study-0-means .xerror")).to_have_count(0)
