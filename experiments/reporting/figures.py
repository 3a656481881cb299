"""The figures of a report, each small enough to read."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

from matplotlib.figure import Figure

from experiments import style
from experiments.reporting import layout
from experiments.reporting.charts import Chart, charts, distributions
from experiments.reporting.labels import axis_label, series_label
from experiments.reporting.plotting import Painter
from experiments.results.summary import Summary

MOST_SERIES = 10  # in one figure
MOST_PARTS = 4  # figures of one quantity

_APART = "network"  # each value of a swept key of this name gets figures of its own

_Item = TypeVar("_Item")


class Drawing(NamedTuple):
    """A figure, the name of its files, and what it shows."""

    name: str
    figure: Figure
    caption: str


def drawings(summary: Summary, width: float | None = None) -> Iterator[Drawing]:
    """Every figure, one at a time: for print at `width` inches, or else for a screen."""
    outline = summary.outline
    points = range(len(outline.points))
    for chart in charts(summary):
        caption = _caption(chart, outline.unit)
        if outline.axis is None:
            for suffix, part, note in _parts([points], 2 * MOST_SERIES):
                figure, painter = _blank(summary, width)
                painter.side_by_side(chart, part)
                yield Drawing(chart.name + suffix, figure, caption + note)
            continue
        for suffix, curves, note in _parts(_networks(summary), MOST_SERIES):
            figure, painter = _blank(summary, width)
            if _is_split(summary):
                painter.understood = (_APART,)
                name = series_label({_APART: outline.points[curves[0][0]][_APART]})
                size = "medium" if width is None else layout.PRINT_TYPE
                figure.suptitle(style.plain(f"Network: {name}"), fontsize=size)
            painter.curves(chart, curves, outline.axis)
            yield Drawing(chart.name + suffix, figure, caption + note)
    for name, measure in distributions(summary).items():
        measured = [point for point in points if summary.totals[point]]
        for suffix, part, note in _parts([measured], MOST_SERIES):
            figure, painter = _blank(summary, width)
            painter.distribution(measure, part)
            caption = f"{axis_label(measure, outline)}: distribution over drops.{note}"
            yield Drawing(name + suffix, figure, caption)


def _blank(summary: Summary, width: float | None) -> tuple[Figure, Painter]:
    figure = Figure()
    return figure, Painter(layout.new_axes(figure, width), summary)


def _caption(chart: Chart, unit: str) -> str:
    against = " against the fronthaul load" if chart.x else ""
    return f"{chart.label}{against}, with 95% intervals over {unit}."


def _is_split(summary: Summary) -> bool:
    outline = summary.outline
    return outline.kind != "trial" and 1 < len(outline.sweep.get(_APART, ())) <= MOST_PARTS


def _networks(summary: Summary) -> list[list[list[int]]]:
    """The curves, in groups that do not share a figure."""
    outline, groups = summary.outline, dict[str, list[list[int]]]()
    for curve in outline.curves(outline.axis):
        network = outline.points[curve[0]][_APART] if _is_split(summary) else None
        groups.setdefault(repr(network), []).append(curve)
    return list(groups.values())


def _parts(
    groups: Sequence[Sequence[_Item]], size: int
) -> Iterator[tuple[str, Sequence[_Item], str]]:
    """Slices that fit in a figure, each with a suffix for its name and a note for its caption."""
    parts = []
    for items in groups:
        for start in range(0, min(len(items), size * MOST_PARTS), size):
            shown = items[start : start + size]
            note = f" Series {start + 1} to {start + len(shown)} of {len(items)}."
            parts.append((shown, note if len(items) > size else ""))
    for number, (shown, note) in enumerate(parts, start=1):
        yield f"-{number}" if len(parts) > 1 else "", shown, note
