"""Results on one axes: the caller's, or a figure of the report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from experiments import style
from experiments.reporting import layout, legends
from experiments.reporting.charts import Chart, chart_of, charts, distributions
from experiments.reporting.curves import cut_set_bound, steps, theory_position
from experiments.reporting.labels import axis_label, estimates, series_label
from experiments.reporting.samples import samples_note
from experiments.reporting.thresholds import threshold, threshold_name
from experiments.results.crossings import IN_WATTS, interval_of, position
from experiments.results.summary import Summary
from experiments.results.tables import Row
from experiments.results.tally import Samples
from lattice.common import validation as check
from lattice.common.latex import drawable

_CATEGORIES = "categories"  # in place of an axis, where no number is swept
_THEORY_LINE = {"linestyle": ":", "linewidth": 1.3}


def plot(
    summary: Summary,
    measure: str | None,
    axes: Axes | None,
    x: str | None,
    label: str | None,
    width: float | None,
    look: dict[str, Any],
) -> Axes:
    """See `Results.plot`."""
    if not any(summary.totals):
        raise ValueError(f"{summary.folder.path} holds no finished batch to draw yet")
    if axes is not None and not isinstance(axes, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, got {type(axes).__name__}")
    if layout.checked_width(width) is not None and axes is not None:
        raise ValueError("width sizes a new figure; give it to the first plot, which has no ax")
    rows, outline = summary.tables[""], summary.outline
    numeric = [key for key in estimates(rows[0]) if not any(isinstance(r[key], str) for r in rows)]
    if measure is None:
        measure, x = (first := charts(summary)[0]).column, x or first.x
    check.choice("measure", measure, [*numeric, *distributions(summary)])
    if x is not None:
        check.choice("x", x, numeric)
    if axes is None:
        from matplotlib import pyplot

        axes = layout.new_axes(pyplot.figure(), width)
    painter = Painter(axes, summary, label, normalize_kwargs(look, Line2D))
    along = x if x in outline.sweep else outline.axis
    if measure in distributions(summary):
        painter.distribution(distributions(summary)[measure], range(len(rows)))
    elif x or along:
        painter.curves(chart_of(summary, measure, x or along), outline.curves(along), along)
    else:
        painter.side_by_side(chart_of(summary, measure), range(len(rows)))
    return drawable(axes)


@dataclass
class Painter:
    """Draws one folder's results on axes that may hold those of others."""

    axes: Axes
    summary: Summary
    label: str | None = None
    look: dict[str, Any] = field(default_factory=dict)
    understood: tuple[str, ...] = ()  # swept keys that the figure's title gives

    def __post_init__(self) -> None:
        self.look = layout.line_look(self.axes) | self.look

    def curves(self, chart: Chart, curves: Sequence[Sequence[int]], along: str | None) -> None:
        """One line for each list of points, which differ in the swept key `along`."""
        x = chart.x or along
        assert x is not None
        self._claim(x)
        thresholds: list[tuple[float | None, Line2D]] = []
        for points in curves:
            rows = sorted((self._rows[k] for k in points), key=lambda row: row[along or "point"])
            line = self._draw(chart, rows, x)
            if line is not None:
                conditions = legends.conditions(rows) if self._has_conditions(chart) else ""
                name, note = self._name(points[0], along), self._note(points[0], chart.column)
                self._register(line, x, chart.column, name, conditions, note)
                if self._has_conditions(chart):
                    thresholds.append((threshold(x, rows), line))
            if along == "fronthaul_limit" and chart.column.endswith("sum_rate"):
                self._cut_set_bound(rows, x)
        self._thresholds(thresholds, x)
        if x == along:
            self._scale_x(sorted(v for v in self.summary.outline.sweep[x] if v is not None))
        self._finish(axis_label(x, self.summary.outline), chart)

    def side_by_side(self, chart: Chart, points: Sequence[int]) -> None:
        """One marker for each point, for a sweep that holds no numbers."""
        self._claim(_CATEGORIES)
        taken = bool(legends.curves_on(self.axes))
        names = [text.get_text() for text in self.axes.get_xticklabels()] if taken else []
        rows = [self._rows[point] for point in points]
        each = [legends.conditions([row]) if self._has_conditions(chart) else "" for row in rows]
        shared = each[0] if len(set(each)) == 1 else ""
        placed = []
        for point, row, conditions in zip(points, rows, each, strict=True):
            parts = [legends.clipped(self._name(point))]
            parts += [*conditions.removeprefix(shared).split(", "), self._note(point, chart.column)]
            name = "\n".join(map(style.plain, filter(None, parts)))
            if not taken or name not in names:
                names.append(name)
            place = names.index(name) if taken else len(names) - 1
            placed.append({**row, _CATEGORIES: place})
        if line := self._draw(chart, placed, _CATEGORIES):
            self._register(line, _CATEGORIES, chart.column, "", shared)
        layout.name_ticks(self.axes, names)
        self.axes.set_xlim(-0.5, len(names) - 0.5)
        self._finish(", ".join(self.summary.outline.sweep), chart)

    def distribution(self, measure: str, points: Sequence[int]) -> None:
        """The distribution function over drops, at each point."""
        self._claim(measure)
        for point in points:
            if isinstance(samples := self.summary.totals[point].get(measure), Samples):
                index = self._next_style
                look: dict[str, Any] = style.series_style(index)
                look["markevery"] = 0.02 * index, 0.2
                (line,) = self.axes.step(*steps(samples), where="post", **look | self.look)
                self._register(line, measure, measure, self._name(point), "", self._note(point))
        self.axes.set_ylim(0, 1)
        label = axis_label(measure, self.summary.outline)
        self._finish(label, Chart("", "Cumulative probability", False))

    @cached_property
    def _rows(self) -> list[Row]:
        return self.summary.tables[""]

    @property
    def _kind(self) -> str:
        return self.summary.outline.kind

    @property
    def _next_style(self) -> int:
        return len(legends.curves_on(self.axes))

    def _has_conditions(self, chart: Chart) -> bool:
        return chart.is_error_rate and self._kind != "trial"  # whose names may mean anything

    def _name(self, point: int, along: str | None = None) -> str:
        values = self.summary.outline.points[point].items()
        return series_label({k: v for k, v in values if k not in (along, *self.understood)})

    def _note(self, point: int, column: str = "") -> str:
        return samples_note(self.summary.outline, point, column)

    def _claim(self, x: str) -> None:
        for _, curve in legends.curves_on(self.axes):
            if curve.axis != x:
                raise ValueError(
                    f"these axes hold curves against {curve.axis}, and these results run along "
                    f"{x}; choose the same column with x=, or use other axes"
                )

    def _register(self, line: Line2D, x: str, measure: str, *texts: str) -> None:
        folder, title = self.summary.folder.path.resolve(), self.summary.outline.title
        label = None if self.label is None else str(self.label)
        legends.Curve(folder, title, label, x, measure, *texts).attach(line)

    def _draw(self, chart: Chart, rows: Sequence[Row], x: str) -> Line2D | None:
        """A series, with its theory. Nothing of it is drawn until a point has been run."""
        values = [interval_of(row, chart.column) for row in rows]
        if all(math.isnan(each.value) for each in values):
            return None
        axes, index, places = self.axes, self._next_style, [position(row, x) for row in rows]
        look: dict[str, Any] = {"linestyle": "none"} if x == _CATEGORIES else {}
        if chart.theory and x != _CATEGORIES:
            look["linestyle"] = "-"  # since its theory is dotted
        draw = style.draw_error_rates if chart.is_error_rate else style.draw_means
        line = draw(axes, places, values, index, None, **look | self.look)
        if chart.theory:
            self._draw_theory(chart, rows, x, line)
        return line

    def _draw_theory(self, chart: Chart, rows: Sequence[Row], x: str, counted: Line2D) -> None:
        assert chart.theory is not None
        look: dict[str, Any] = dict(_THEORY_LINE)
        colour = counted.get_color()
        if x == _CATEGORIES:
            look = {"linestyle": "none", "marker": "_", "markersize": 18}
        places = [theory_position(row, x) for row in rows]
        values, low, high = np.array([interval_of(row, chart.theory) for row in rows]).T
        if chart.is_error_rate:  # outages are counted too
            values[values == 0] = np.nan
            bars = [values - low, high - values]
            self.axes.errorbar(places, values, bars, fmt="none", ecolor=colour, alpha=0.3)
        # A small hollow copy of the curve's marker says whose line this is, without colour.
        own: dict[str, Any] = {
            "marker": counted.get_marker(),
            "markersize": 3,
            "markerfacecolor": "white",
        }
        self.axes.plot(places, values, color=colour, gid="theory", **own | look)
        measured = "delivered" if chart.column.startswith("delivered") else "counted"
        names = ("frame errors", "outage") if chart.is_error_rate else (measured, "theory")
        filled = {"marker": "o", "markersize": 5, "linestyle": counted.get_linestyle()}
        legends.add_key(self.axes, f"filled: {names[0]}", **filled)
        other = "bar" if x == _CATEGORIES else "hollow"
        legends.add_key(self.axes, f"{other}: {names[1]}", **own | {"marker": "o"} | look)

    def _cut_set_bound(self, rows: Sequence[Row], x: str) -> None:
        """What no scheme can exceed. The curves of one network share it."""
        if x not in ("fronthaul", "fronthaul_limit"):
            return
        bound = cut_set_bound(rows)
        drawn = [np.asarray(line.get_xydata()) for line in self.axes.lines if _is_limit(line)]
        is_new = not any(b.shape == bound.shape and np.allclose(b, bound, 1e-3) for b in drawn)
        if is_new and np.isfinite(bound).all():
            label = None if drawn else "cut-set bound"
            self.axes.plot(*bound.T, color="0.65", lw=2.5, zorder=1.5, label=label, gid="limit")

    def _thresholds(self, found: Sequence[tuple[float | None, Line2D]], x: str) -> None:
        """A vertical line for each curve, which carries the curve's marker at its foot."""
        name, axes = threshold_name(self._kind, x), self.axes
        look: dict[str, Any] = {"linestyle": (0, (6, 3)), "linewidth": 0.8}
        places = {None if at is None else round(at, 3) for at, _ in found}
        if places == {0.0} and not x.endswith(("snr_db", "ebn0_db", "_dbm")):  # by definition
            if not any(line.get_label() == name for line in axes.lines):
                axes.axvline(0, color="0.35", label=name, gid="threshold", **look)
            return
        for at, line in found:
            if at is not None:
                taken = [each for each in axes.lines if each.get_gid() == "threshold"]
                reach = 0.02 * at if x in IN_WATTS else 0.1
                near = sum(abs(np.ravel(each.get_xdata())[0] - at) < reach for each in taken)
                marker: dict[str, Any] = {
                    "marker": line.get_marker(),
                    "markersize": 5,
                    "mfc": "white",
                }
                mark = axes.axvline(at, color=line.get_color(), gid="threshold", **look | marker)
                mark.set_data([at] * 3, [0, 0.015 + 0.04 * near, 1])  # on the axis, unlike a rate
                mark.set_markevery([1])
                legends.add_key(axes, name, **look)

    def _scale_x(self, values: list[float]) -> None:
        grows_by_factors = len(values) > 2 and values[-1] - values[-2] > 4 * (values[1] - values[0])
        if values[0] > 0 and values[-1] >= 16 * values[0] and grows_by_factors:
            self.axes.set_xscale("log")
            if len(values) <= 8:
                self.axes.set_xticks(values, [f"{value:g}" for value in values])
                self.axes.xaxis.set_minor_locator(NullLocator())
        elif all(isinstance(value, int) for value in values) and self.axes.get_xscale() == "linear":
            self.axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))

    def _finish(self, x_label: str, chart: Chart) -> None:
        axes = self.axes
        if chart.column == "fronthaul":
            loads = [load for row in self._rows if not math.isnan(load := float(row["fronthaul"]))]
            if loads and 0 < 10 * min(loads) < max(loads):
                axes.set_yscale("log")  # quantised signals dwarf labels
        label = chart.label
        if len({curve.measure for _, curve in legends.curves_on(axes)}) > 1:
            label = "Error rate" if chart.is_error_rate else ""
        for axis, text in ((axes.xaxis, x_label), (axes.yaxis, label)):
            if axis.get_label_text() in ("", vars(axis).get("_our_label")):  # or else the user's
                fitted = layout.fitted_label(axes, style.plain(text), upright=axis is axes.yaxis)
                vars(axis)["_our_label"] = fitted
                axis.set_label_text(fitted)
                if "_" in text or self._kind == "trial":
                    axis.label.set_usetex(False)
        legends.update_legend(axes)


def _is_limit(line: Line2D) -> bool:
    return line.get_gid() == "limit"
