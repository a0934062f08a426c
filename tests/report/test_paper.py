"""A comparison's curves, SVG figures and typeset tables, from summaries made up here."""

import re

import pytest
from defusedxml import ElementTree
from markdown_it import MarkdownIt

from eossim.report import write_report
from eossim.report.sweeps.plots import numeric_key, plots_of
from eossim.results.files import write_json
from tests.report.samples import ODD_POLICY, grid_summary

SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(scope="module")
def folder(made):
    return made("compare")


def test_a_numeric_grid_is_a_curve_for_each_named_policy():
    summary = grid_summary()
    curves = plots_of(summary.studies[0], "share", summary.metrics["share"])[0]
    assert (curves.key, curves.ticks, curves.is_log) == ("replanning.work", [1, 8, 64], True)
    assert [series.name for series in curves.series] == ["cold", ODD_POLICY]
    assert [point.mean for point in curves.series[1].points] == pytest.approx([71, 72, 73])


@pytest.mark.parametrize("values", [(True, False), ("a", "b"), (1, "none"), (1, 1)])
def test_other_grids_have_no_curve(values):
    study = grid_summary().studies[0]
    study.policies = study.policies[:2]
    for policy, value in zip(study.policies, values, strict=True):
        policy.settings = {"replanning.x": value}
    assert numeric_key(study) is None


def test_a_figures_points_and_intervals_read_true_against_its_ticks(folder):
    root = ElementTree.parse(folder / "figures/1-u-effort-u-share-curves.svg").getroot()
    (low, low_y), *_, (high, high_y) = [
        (float(tick.text), float(tick.get("y"))) for tick in root.findall(f"{SVG}text[@class='y-tick']")
    ]
    columns = [tick.get("x") for tick in root.findall(f"{SVG}text[@class='x-tick']")]
    assert float(columns[1]) == pytest.approx((float(columns[0]) + float(columns[2])) / 2)

    def read(element, attribute):
        places = re.findall(r"([\d.]+),([\d.]+)", element.get(attribute))
        assert {x for x, _ in places} <= set(columns)
        return [low + (float(y) - low_y) / (high_y - low_y) * (high - low) for _, y in places]

    second = root.findall(f"{SVG}g")[1]
    assert read(second.find(f"{SVG}polyline"), "points") == pytest.approx([71, 72, 73], abs=0.01)
    assert read(second.find(f"{SVG}path[@class='interval']"), "d") == pytest.approx([69, 73], abs=0.01)


def test_names_are_text_in_every_figure(folder):
    paths = sorted(folder.glob("figures/*.svg"))
    assert [path.stem.rpartition("-")[2] for path in paths] == ["curves", "differences", "means"]
    for path in paths:
        assert ODD_POLICY.replace("\x07", " ") in "".join(ElementTree.parse(path).getroot().itertext())


def test_markdown_keeps_its_columns_and_names(folder):
    tokens = MarkdownIt("commonmark").enable("table").parse((folder / "comparison.md").read_text(encoding="utf-8"))
    cells = [tokens[place + 1] for place, token in enumerate(tokens) if token.type == "td_open"]
    assert {child.type for cell in cells for child in cell.children} == {"text"}
    last_row = ["".join(child.content for child in cell.children) for cell in cells[30:36]]
    label = ODD_POLICY.replace("\x07", " ") + ", work=64"
    assert last_row == [label, "4", "73.0%", "71.0% to 75.0%", "+12 points*", "+11 to +13 points"]


def test_latex_has_no_live_character_from_a_name(folder):
    text = (folder / "comparison.tex").read_text(encoding="utf-8")
    row = text.partition(r"\bottomrule")[0].splitlines()[-1]
    assert row.startswith(
        r"{[}\textless{}b\textgreater{}\textbar{}\textbackslash{}input\{x\} \& 5\%\_\$ {]}, work=64 & 4"
    )
    assert row.endswith(r"& 73.0\% & 71.0\% to 75.0\% & +12 points{*} & +11 to +13 points \\")


def test_old_figures_go_and_a_users_stay(tmp_path):
    summary = grid_summary()
    write_json(tmp_path / "summary.json", summary)
    write_report(tmp_path)
    (tmp_path / "figures/mine.svg").write_text("<svg/>")
    summary.studies[0].name = "../Again"
    write_json(tmp_path / "summary.json", summary)
    write_report(tmp_path)
    assert {path.name[:7] for path in (tmp_path / "figures").iterdir()} == {"1-again", "mine.sv"}
