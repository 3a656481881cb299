"""Every curve of a report as a table of numbers, for pgfplots and MATLAB."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from experiments.reporting.charts import THEORY, Chart, charts, distributions
from experiments.reporting.labels import axis_label, printable, series_label
from experiments.reporting.samples import samples_note
from experiments.reporting.thresholds import threshold
from experiments.results.crossings import interval_of, position
from experiments.results.summary import Summary
from experiments.results.tables import Row
from experiments.results.tally import Samples
from lattice.common.arrays import Reals

MOST_STEPS = 1000  # of a distribution function; TeX's memory holds a few such curves


class Curve(NamedTuple):
    """Rows of numbers under fixed headings, so that no user's text can upset their reader."""

    name: str
    legend: str
    x_label: str
    y_label: str
    rows: list[Row]
    threshold: float = math.nan

    @property
    def description(self) -> Row:
        """All but the rows."""
        texts = {key: printable(getattr(self, key)) for key in ("legend", "x_label", "y_label")}
        return {"name": self.name, **texts, "threshold": self.threshold}


def curves(summary: Summary) -> list[Curve]:
    """Every curve, with a name of its own that any file system and LaTeX accept."""
    found: dict[str, Curve] = {}
    every = [curve for chart in charts(summary) for curve in _of_chart(summary, chart)]
    repeats: dict[str, int] = {}
    for curve in [*every, *_distributions(summary)]:
        name = curve.name
        while name.lower() in found:
            repeats[curve.name] = repeats.get(curve.name, 1) + 1
            name = f"{curve.name}-{repeats[curve.name]}"
        found[name.lower()] = curve._replace(name=name)
    return list(found.values())


def steps(samples: Samples) -> tuple[Reals, Reals]:
    """Values in order, and the share of all up to each. The first share is 0."""
    values = np.sort(samples.values, axis=None)
    kept = np.linspace(0, values.size - 1, min(values.size, MOST_STEPS)).astype(int)
    return np.append(values[0], values[kept]), np.append(0, (kept + 1) / values.size)


def theory_position(row: Row, x: str) -> float:
    """Where a point's theory lies along `x`: at the planned load, if `x` is the counted one."""
    return position(row, THEORY[x] if THEORY.get(x) in row else x)


def cut_set_bound(rows: Sequence[Row]) -> Reals:
    """Loads and sum rates (points, 2) that no scheme can exceed, along `fronthaul_limit`."""
    pairs = [(row["fronthaul_limit"], row.get("cut_set_bound", math.nan)) for row in rows]
    known = np.array(pairs, dtype=float)
    # A chord would pass below the bound, which gains at most a bit for each bit of load.
    corners = np.minimum(known[:-1, 0] + np.diff(known[:, 1]), known[1:, 0]), known[1:, 1]
    return np.insert(known, np.arange(1, len(known)), np.transpose(corners), axis=0)


def _of_chart(summary: Summary, chart: Chart) -> Iterator[Curve]:
    outline, table = summary.outline, summary.tables[""]
    along = outline.axis
    if along is None:
        rows = [_numbers(row, chart, "point") for row in table]
        yield Curve(chart.name, "", "point", chart.label, rows)
        return
    x = chart.x or along
    labels = axis_label(x, outline), chart.label
    bounds: list[Reals] = []
    for points in outline.curves(along):
        rows = sorted((table[k] for k in points), key=lambda row: row[along])
        name, legend = _names(summary, chart.name, points[0], along)
        at = threshold(x, rows) if chart.is_error_rate and outline.kind != "trial" else None
        numbers = [_numbers(row, chart, x) for row in rows]
        yield Curve(name, legend, *labels, numbers, math.nan if at is None else at)
        if along == "fronthaul_limit" and chart.column.endswith("sum_rate"):
            bound = cut_set_bound(rows)
            is_drawn = any(b.shape == bound.shape and np.allclose(b, bound, 1e-3) for b in bounds)
            if np.isfinite(bound).all() and not is_drawn:
                bounds.append(bound)
                legend = f"cut-set bound for {legend}" if legend else "cut-set bound"
                yield Curve(f"{chart.name}-bound", legend, *labels, _pairs(*bound.T))


def _distributions(summary: Summary) -> Iterator[Curve]:
    for figure, measure in distributions(summary).items():
        labels = axis_label(measure, summary.outline), "Cumulative probability"
        for point, total in enumerate(summary.totals):
            if isinstance(samples := total.get(measure), Samples):
                yield Curve(*_names(summary, figure, point), *labels, _pairs(*steps(samples)))


def _names(summary: Summary, figure: str, point: int, along: str | None = None) -> tuple[str, str]:
    values = {key: value for key, value in summary.outline.points[point].items() if key != along}
    label, note = series_label(values), samples_note(summary.outline, point, figure)
    words = re.findall(r"[a-z0-9]+", label.lower().replace("= -", "= minus "))
    name = "-".join([figure, *words])[: len(figure) + 60].rstrip("-")
    return name, ", ".join(filter(None, (label, note)))


def _numbers(row: Row, chart: Chart, x: str) -> Row:
    y, low, high = interval_of(row, chart.column)
    numbers: Row = {"x": position(row, x), "y": y, "low": low, "high": high}
    numbers |= {"minus": y - low, "plus": high - y}
    if chart.theory:
        numbers |= {"theory_x": theory_position(row, x), "theory": float(row[chart.theory])}
    return numbers


def _pairs(xs: Reals, ys: Reals) -> list[Row]:
    return [{"x": x, "y": y} for x, y in zip(xs.tolist(), ys.tolist(), strict=True)]
