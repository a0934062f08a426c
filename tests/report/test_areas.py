"""What the map and the sections are given for areas, visits and clouds."""

import numpy as np
import pytest
import shapely

from eossim.evaluation.sweeps.metrics import figures_of
from eossim.report import shapes, write_report
from eossim.results.files import read_csv
from eossim.wording import AREA_BOUND_NOTE
from scheduler.errors import InputError
from scheduler.model.images import PLACERS
from tests.report.samples import change_rows, embedded, made_live, prose, summary_in


def drawn(data, layer, task):
    """A layer's polygons for one task, as one shape."""
    polygons = []
    for patch in data["patches"]:
        if (patch["layer"], patch["task"]) == (layer, task):
            corners = np.array([patch["lon"], patch["lat"]], float).T
            ends = np.flatnonzero(np.isnan(corners[:, 0])) + 1
            shell, *holes = [ring[:-1] for ring in np.split(corners, ends[:-1])]
            polygons.append(shapely.make_valid(shapely.Polygon(shell, holes)))
    return shapely.union_all(polygons)


def true_size(shape):
    def equal_area(corners):
        return np.column_stack([corners[:, 0], np.sin(np.radians(corners[:, 1]))])

    return shapely.transform(shapely.segmentize(shape, 0.1), equal_area).area


@pytest.mark.parametrize("kind", ["orders", "cloudy"])
def test_the_ground_drawn_as_uncovered_is_what_was_not_earned(made, kind):
    data = embedded(made(kind) / "report.html")
    areas = [task for task in read_csv(made(kind) / "tasks.csv") if task["geometry"]]
    assert any(0 < float(task["share"]) < 1 for task in areas)
    for place, task in enumerate(areas):
        area = drawn(data, "area", place)
        assert area.equals(shapely.from_wkt(task["geometry"]))
        uncovered = true_size(drawn(data, "uncovered", place)) / true_size(area)
        assert uncovered == pytest.approx(1 - float(task["share"]), abs=0.005)
    assert any(patch["layer"] == "lost" for patch in data["patches"]) == (kind == "cloudy")


def test_detail_gives_way_on_a_crowded_map(made, copied, monkeypatch):
    def corners(report):
        return sum(len(patch["lon"]) for patch in embedded(report)["patches"])

    monkeypatch.setattr(shapes, "_MOST_CORNERS", 10)
    assert corners(write_report(copied("orders"))) < corners(made("orders") / "report.html") * 0.8


def test_progress_and_the_bounds_caveat_are_in_words(made):
    text = " ".join(prose(made("orders") / "report.html").split())
    watch = read_csv(made("orders") / "tasks.csv")[3]
    assert f"watch {watch['visits_done']} of 4 visits" in text
    assert f"upper bound. {AREA_BOUND_NOTE}" in text
    assert "What placed the images" in text
    assert AREA_BOUND_NOTE not in prose(made("run") / "report.html")
    groups = embedded(made("orders") / "report.html")["tasks"]["group"]
    assert groups.count("partly") == summary_in(made("orders"))["partly_imaged"] > 0


def test_forecast_is_set_against_outcome(made):
    text = " ".join(prose(made("cloudy") / "report.html").split())
    clouds = summary_in(made("cloudy"))["clouds"]
    assert f"Cloud spoilt {clouds['lost']} of the {clouds['taken']} images taken" in text
    assert clouds["forecast"]
    for band in clouds["forecast"]:
        assert f"to {band['to']:g}% {band['images']} {band['mean_cloud_pct']:.0f}% {band['usable_share']:.0%}" in text


def test_a_sweep_takes_its_figures_for_clouds_and_credit_from_the_summary(made):
    figures = figures_of(summary_in(made("cloudy")))
    attempts = read_csv(made("cloudy") / "attempts.csv")
    usable = [float(attempt["usable_share"]) for attempt in attempts]
    assert figures["images_lost"] == sum(attempt["outcome"] == "failed" for attempt in attempts)
    assert figures["lost_share"] == figures["images_lost"] / len(attempts)
    assert figures["cloud_lost_share"] == pytest.approx(1 - np.mean(usable), abs=1e-3)
    was_clear = [float(attempt["forecast_cloud_pct"]) < 20 for attempt in attempts]
    assert figures["usable_if_forecast_clear"] == pytest.approx(np.compress(was_clear, usable).mean(), abs=1e-3)
    assert sum(figures[f"placed_by_{placer}"] for placer in PLACERS) == pytest.approx(1)


def test_a_live_mission_claims_no_bound_and_no_levels(copied):
    text = prose(write_report(made_live(copied("orders"))))
    assert "Live mission" in text
    assert not any(words in text for words in ("upper bound", "Levels on board", "hindsight", "stopped"))


@pytest.mark.parametrize("outline", ["POLYGON ((", "POINT (1 2)", "POLYGON ((0 0, 1 1, 1 0, 0 1, 0 0))"])
def test_a_damaged_outline_is_refused(copied, outline):
    folder = copied("orders")
    change_rows(folder / "tasks.csv", lambda rows: [rows[0] | {"geometry": outline}, *rows[1:]])
    with pytest.raises(InputError, match=r"tasks\.csv is damaged: .*outline"):
        write_report(folder)


def test_an_area_within_the_cells_tolerance_of_whole_is_not_drawn_as_partly_done(copied):
    def groups_with(share):
        nearly = {"share": share, "visits_done": share}
        change_rows(folder / "tasks.csv", lambda rows: [row | nearly if row["id"] == "seam" else row for row in rows])
        return embedded(write_report(folder))["tasks"]["group"]

    folder = copied("orders")
    assert (groups_with(0.998)[0], groups_with(0.99)[0]) == ("imaged", "partly")
