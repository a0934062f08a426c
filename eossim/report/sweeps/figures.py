"""A comparison's plots as SVG files, which need no browser to make. Lengths are in points."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from eossim.evaluation.sweeps.summary import SweepSummary
from eossim.report.page import fill
from eossim.report.sweeps.plots import Plot, plots_of
from eossim.results.exports.saving import save

_MARK = "<!-- Drawn by eossim -->"
_FRAME_WIDTH = 340
_CURVES_HEIGHT = 220
_LINE_HEIGHT = 18
_LETTER_WIDTH = 6.4  # generous for the 11-point type, since nothing here can measure text
_LONGEST_LABEL = 48
_MOST_TICKS = 8


class Tick(NamedTuple):
    """A labelled place on an axis."""

    value: float
    label: str


class Scale(NamedTuple):
    """Lays the values from `low` to `high` along the page, from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float
    ticks: list[Tick]
    is_log: bool = False

    def place(self, value: float) -> float:
        """Where a value lies on the page."""
        if self.is_log:
            share = math.log(value / self.low) / math.log(self.high / self.low)
        else:
            share = (value - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 2)


def write_figures(folder: Path, summary: SweepSummary) -> None:
    """Draw every plot that has a point, in place of the figures drawn before. A user's own files stay."""
    drawn = set()
    for place, study in enumerate(summary.studies, 1):
        for name in study.metrics:
            for plot in plots_of(study, name, summary.metrics[name]):
                if any(series.points for series in plot.series):
                    path = folder / f"{place}-{_slug(study.name)}-{_slug(name)}-{plot.kind}.svg"
                    drawn.add(save(path, _figure(plot, study.name)))
    for path in set(folder.glob("*.svg")) - drawn:
        if path.is_file() and path.read_bytes().startswith(_MARK.encode()):
            path.unlink()


def _figure(plot: Plot, study_name: str) -> str:
    """`along` is the axis of the policies, and `across` that of the metric."""
    is_upright = plot.kind == "curves"
    top = _LINE_HEIGHT / 2
    bottom = top + (_CURVES_HEIGHT if is_upright else _LINE_HEIGHT * (len(plot.rows) + 1))
    if is_upright:
        across = _metric_scale(plot, start=bottom, end=top)
        left = 2 * _LINE_HEIGHT + _width_of([tick.label for tick in across.ticks])
        along = _key_scale(plot, start=left + _LINE_HEIGHT, end=left + _FRAME_WIDTH - _LINE_HEIGHT)
    else:
        ticks = [Tick(value=row, label=_printable(label)) for row, label in enumerate(plot.rows)]
        along = Scale(low=-1, high=len(ticks), start=top, end=bottom, ticks=ticks)
        left = _LINE_HEIGHT + _width_of([tick.label for tick in ticks])
        across = _metric_scale(plot, start=left, end=left + _FRAME_WIDTH)
    legend = [series for series in plot.series if series.name]
    legend_left = left + _FRAME_WIDTH + _LINE_HEIGHT
    title = f"Difference in {plot.title[0].lower()}{plot.title[1:]}" if plot.kind == "differences" else plot.title
    return _MARK + fill(
        "figure.svg",
        plot=plot,
        name=study_name,
        printable=_printable,
        is_upright=is_upright,
        along=along,
        across=across,
        x_title=plot.key if is_upright else title,
        y_title=title if is_upright else "",
        left=left,
        right=left + _FRAME_WIDTH,
        top=top,
        bottom=bottom,
        legend=legend,
        legend_left=legend_left,
        line_height=_LINE_HEIGHT,
        width=legend_left + _LINE_HEIGHT + _width_of([_printable(series.name) for series in legend]),
        height=max(bottom + 2.5 * _LINE_HEIGHT, top + _LINE_HEIGHT * (len(legend) + 1)),
    )


def _metric_scale(plot: Plot, start: float, end: float) -> Scale:
    """Covers every interval, and ends on round numbers."""
    points = [point for series in plot.series for point in series.points]
    values = [value for point in points for value in (point.low, point.mean, point.high) if value is not None]
    if plot.kind == "differences":
        values.append(0)
    low = min(values)
    high = max(values)
    if math.isclose(low, high, rel_tol=1e-6, abs_tol=1e-12):
        margin = abs(low) / 10 if abs(low) > 1e-12 else 1
        low -= margin
        high += margin
    step = _round_step((high - low) / (_MOST_TICKS - 2))
    marks = [count * step for count in range(math.floor(low / step), math.ceil(high / step) + 1)]
    ticks = [Tick(value=mark, label=_numeral(mark)) for mark in marks]
    return Scale(low=marks[0], high=marks[-1], start=start, end=end, ticks=ticks)


def _key_scale(plot: Plot, start: float, end: float) -> Scale:
    """Ticks stand at the grid's own values, as far as their labels have room."""
    scale = Scale(low=plot.ticks[0], high=plot.ticks[-1], start=start, end=end, ticks=[], is_log=plot.is_log)
    free_from = -math.inf
    for value in plot.ticks:
        label = _numeral(value)
        half_width = _width_of([label]) / 2 + 2
        if scale.place(value) - half_width >= free_from:
            scale.ticks.append(Tick(value=value, label=label))
            free_from = scale.place(value) + half_width
    return scale


def _round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20... that is at least so long."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10, 20) if decade * factor >= least)


def _numeral(value: float) -> str:
    return f"{value:,.10g}".replace("-", "−")


def _width_of(labels: Sequence[str]) -> int:
    return math.ceil(_LETTER_WIDTH * max(map(len, labels), default=0))


def _printable(label: str) -> str:
    """Short enough to fit, and without the control characters that XML forbids."""
    half = _LONGEST_LABEL // 2
    short = label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[1 - half :]}"
    return "".join(letter if letter.isprintable() else " " for letter in short)


def _slug(name: str) -> str:
    return re.sub("[^a-z0-9_]+", "-", name.lower())[:40].strip("-") or "study"
