import numpy as np
import pytest

from eossim.report.tracks import split_at_date_line
from tests.report.samples import embedded


@pytest.mark.parametrize("side", [1, -1])
def test_a_crossing_reaches_both_edges(side: int) -> None:
    lon, lat = split_at_date_line(side * np.array([170.0, 178.0, -174.0]), np.array([0.0, 10.0, 18.0]))
    np.testing.assert_array_equal(lon, side * np.array([170, 178, 180, np.nan, -180, -174]))
    np.testing.assert_array_equal(lat, [0, 10, 12, np.nan, 12, 18])


def test_a_track_runs_past_the_targets_of_its_satellite(made) -> None:
    data = embedded(made("plan") / "report.html")
    for task, sat in zip(data["images"]["task"], data["images"]["sat"], strict=True):
        lon, lat = np.radians(np.array(data["tracks"][sat]["whole"], float))
        to_lon, to_lat = np.radians([data["tasks"]["lon"][task], data["tasks"]["lat"][task]])
        cosines = np.sin(lat) * np.sin(to_lat) + np.cos(lat) * np.cos(to_lat) * np.cos(lon - to_lon)
        assert np.degrees(np.arccos(np.nanmax(cosines))) < 7.5  # 45° off nadir reaches 6.8° along the ground
        assert np.nanmax(np.abs(np.diff(lon))) < np.pi
