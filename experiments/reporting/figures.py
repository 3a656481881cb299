"""The figures that a study's columns call for."""

import json
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from experiments import style
from experiments.intervals import Interval
from experiments.reporting.labels import RATE, axis_label, series_label
from experiments.results.summary import Summary
from experiments.results.tables import Row
from experiments.results.tally import Errors, Mean, Samples, rate_name

MOST_SERIES = 10  # in one figure
MOST_PARTS = 4  # figures of one quantity

_Item = TypeVar("_Item")


class Drawing(NamedTuple):
    """A figure, the name of its files, and what it shows."""

    name: str
    figure: Figure
    caption: str


class _Chart(NamedTuple):
    """A column against the sweep, perhaps with the theory's column beside it."""

    column: str
    label: str
    is_error_rate: bool
    theory: str | None = None
    legend: tuple[str, str] = ("", "")


def drawings(summary: Summary) -> Iterator[Drawing]:
    """Every figure, one at a time."""
    sweep = summary.outline.sweep
    numeric = [key for key, values in sweep.items() if _is_axis(values)]
    across = numeric[-1] if numeric else None
    for chart in _charts(summary):
        groups: Sequence[Any] = _series(summary, across) if across else summary.tables[""]
        for suffix, part, note in _parts(groups, MOST_SERIES * (1 if across else 2)):
            figure, axes = style.new_figure()
            if across:
                _draw_curves(axes, summary, chart, across, part)
            else:
                _draw_side_by_side(axes, summary, chart, part)
            axes.set_ylabel(style.plain(chart.label))
            if chart.column == "fronthaul" and _spans_decades(summary, chart.column):
                axes.set_yscale("log")  # quantised signals dwarf labels
            _finish(axes)
            caption = f"{chart.label}, with 95% intervals over {summary.outline.unit}.{note}"
            yield Drawing(chart.column + suffix, figure, caption)
    yield from _distributions(summary)


def _is_axis(values: list[Any]) -> bool:
    return len(values) > 1 and all(type(v) in (int, float) and math.isfinite(v) for v in values)


def _spans_decades(summary: Summary, column: str) -> bool:
    values = [value for row in summary.tables[""] if not math.isnan(value := float(row[column]))]
    return 0 < 10 * min(values) < max(values)


def _charts(summary: Summary) -> list[_Chart]:
    kind = summary.outline.kind
    measures = {key: value for total in summary.totals for key, value in total.items()}
    if kind == "trial":
        columns = {
            rate_name(key) if isinstance(measure, Errors) else key: isinstance(measure, Errors)
            for key, measure in measures.items()
            if isinstance(measure, Errors | Mean)
        }
        return [_Chart(name, axis_label(name, kind), log) for name, log in columns.items()]
    charts = [
        *(_Chart(name, axis_label(name, kind), False) for name in ("sum_rate", "ue_rate_p5")),
        *(_Chart(name, axis_label(name, kind), True) for name in ("fer", "ber", "ser")),
        _Chart("fronthaul", axis_label("fronthaul", kind), False),
    ]
    if kind == "outage":
        charts[2] = _Chart(
            "fer", "Probability", True, "outage_probability", ("frame errors", "outage")
        )
    elif kind == "delivered":
        charts[0] = _Chart(
            "delivered_sum_rate",
            f"Sum rate ({RATE})",
            False,
            "planned_sum_rate",
            ("delivered", "theory"),
        )
    return [chart for chart in charts if f"{chart.column}_low" in summary.tables[""][0]]


def _series(summary: Summary, across: str) -> list[tuple[str, list[Row]]]:
    """The rows of each curve, in order along the axis, with its label."""
    outline = summary.outline
    curves: dict[str, tuple[str, list[Row]]] = {}
    for values, row in zip(outline.points, summary.tables[""], strict=True):
        others = {key: value for key, value in values.items() if key != across}
        curves.setdefault(json.dumps(others), (series_label(others), []))[1].append(row)
    return [(label, sorted(rows, key=lambda row: row[across])) for label, rows in curves.values()]


def _parts(items: Sequence[_Item], size: int) -> Iterator[tuple[str, Sequence[_Item], str]]:
    """Slices that fit in a figure, each with a suffix for its name and a note for its caption."""
    for part, start in enumerate(range(0, min(len(items), size * MOST_PARTS), size)):
        shown = items[start : start + size]
        note = f" Series {start + 1} to {start + len(shown)} of {len(items)}."
        yield (f"-{part + 1}", shown, note) if len(items) > size else ("", shown, "")


def _draw_curves(
    axes: Axes, summary: Summary, chart: _Chart, across: str, curves: Sequence[Any]
) -> None:
    thresholds: dict[float, list[int]] = {}
    for index, (label, rows) in enumerate(curves):
        x = [_position(row, across) for row in rows]
        _draw(axes, chart, x, rows, index, label)
        if chart.is_error_rate and summary.outline.kind != "trial":
            for threshold in _thresholds(across, x, rows):
                thresholds.setdefault(round(threshold, 3), []).append(index)
    limit = {"vnr_db": "Poltyrev limit", "snr_db": "capacity"}.get(across, "theoretical threshold")
    for threshold, owners in thresholds.items():
        look = style.series_style(owners[0])
        look.update(marker="", linewidth=0.8)
        whose = _clipped(" and ".join(curves[index][0] for index in owners)) + ", "
        if len(owners) == len(curves):
            whose = ""
            look.update(color="0.45", linestyle=(0, (6, 3)))
        axes.axvline(threshold, label=style.plain(whose + limit), **look)

    values = sorted(summary.outline.sweep[across])
    if values[0] > 0 and values[-1] >= 16 * values[0] and _grows_by_factors(values):
        axes.set_xscale("log")
        if len(values) <= 8:
            axes.set_xticks(values, [f"{value:g}" for value in values])
            axes.xaxis.set_minor_locator(NullLocator())
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlabel(style.plain(axis_label(across, summary.outline.kind)))


def _position(row: Row, across: str) -> float:
    """A margin is drawn where rounding to the chain's levels put it, or curves would show steps."""
    real = float(row.get("theory_margin_db", math.nan)) if across == "margin_db" else math.nan
    return real if math.isfinite(real) else float(row[across])


def _grows_by_factors(values: list[float]) -> bool:
    return values[-1] - values[-2] > 4 * (values[1] - values[0])


def _thresholds(across: str, x: list[float], rows: list[Row]) -> list[float]:
    """Where along the axis the rates lie on the boundary of what theory allows."""
    if across in ("margin_db", "vnr_db"):
        return [0.0]
    margins = [float(row.get("theory_margin_db", math.nan)) for row in rows]
    known = [pair for pair in zip(x, margins, strict=True) if math.isfinite(pair[1])]
    if across == "snr_db":
        return [at - margin for at, margin in known[:1]]
    # A margin is close to linear in a power's logarithm.
    in_watts = across in ("total_power", "noise_power", "pilot_power", "max_power")
    return [
        x0 * (x1 / x0) ** (m0 / (m0 - m1)) if in_watts else x0 + (x1 - x0) * m0 / (m0 - m1)
        for (x0, m0), (x1, m1) in pairwise(known)
        if (m0 < 0) != (m1 < 0) and (in_watts or across.endswith("_dbm"))
    ][:1]


def _draw_side_by_side(axes: Axes, summary: Summary, chart: _Chart, rows: Sequence[Row]) -> None:
    places = list(range(len(rows)))
    _draw(axes, chart, places, rows, 0, "", linestyle="none")
    names = [series_label(summary.outline.points[int(row["point"])]) for row in rows]
    tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("".join(names)) > 45 else {}
    axes.set_xticks(places, [style.plain(_clipped(name)) for name in names], **tilt)
    axes.set_xlim(-0.5, len(rows) - 0.5)
    axes.set_xlabel(style.plain(", ".join(summary.outline.sweep)))


def _draw(
    axes: Axes,
    chart: _Chart,
    x: Sequence[float],
    rows: Sequence[Row],
    index: int,
    label: str,
    **look: Any,
) -> None:
    draw = style.draw_error_rates if chart.is_error_rate else style.draw_means
    looks: list[dict[str, Any]] = [{}]
    if chart.theory:
        looks = [{"linestyle": "-"}, {"linestyle": ":", "markerfacecolor": "none", "markersize": 8}]
    for column, what, own in zip((chart.column, chart.theory), chart.legend, looks, strict=False):
        limits = [
            Interval(*(float(row[f"{column}{end}"]) for end in ("", "_low", "_high")))
            for row in rows
        ]
        name = style.plain(", ".join(filter(None, (_clipped(label), what))))
        draw(axes, x, limits, index, name or None, **own | look)


def _distributions(summary: Summary) -> Iterator[Drawing]:
    for name in ("sum_rate", "ue_rate"):
        kept = [
            (series_label(values), samples)
            for values, total in zip(summary.outline.points, summary.totals, strict=True)
            if isinstance(samples := total.get(name), Samples)
        ]
        for suffix, part, note in _parts(kept, MOST_SERIES):
            figure, axes = style.new_figure()
            for index, (label, samples) in enumerate(part):
                values = np.sort(samples.values, axis=None)
                steps = np.linspace(0, values.size - 1, min(values.size, 1000)).astype(int)
                axes.step(
                    [values[0], *values[steps]],
                    [0, *((steps + 1) / values.size)],
                    where="post",
                    label=style.plain(_clipped(label)) or None,
                    markevery=(0.02 * index, 0.2),
                    **style.series_style(index),
                )
            label = axis_label(name, summary.outline.kind)
            axes.set(xlabel=label, ylabel="Cumulative probability", ylim=(0, 1))
            _finish(axes)
            yield Drawing(f"{name}_cdf{suffix}", figure, f"{label}: distribution.{note}")


def _finish(axes: Axes) -> None:
    """Add the legend, beside the axes once it would hide the curves."""
    if len(axes.get_legend_handles_labels()[0]) > 5:
        axes.figure.set_figwidth(8.4)  # type: ignore[union-attr]
        style.add_legend(axes, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    else:
        style.add_legend(axes)


def _clipped(label: str) -> str:
    return label if len(label) <= 48 else f"{label[:23]}...{label[-22:]}"
