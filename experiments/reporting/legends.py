"""Labels that tell apart all the curves on one axes, from however many folders."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from experiments import style
from experiments.reporting import layout
from experiments.results.tables import Row

_SENT_RATES = {"sent_sum_rate": "sum rate", "sent_rate": "rate", "rate": "rate"}


@dataclass
class Curve:
    """What a line shows. It rides on the line, so that a later plot can label them all anew."""

    folder: Path
    title: str
    given_label: str | None
    axis: str
    measure: str
    values: str = ""
    conditions: str = ""
    note: str = ""
    label: str | None = None  # as we last set it; any other is the user's

    def attach(self, line: Line2D) -> None:
        vars(line)["_curve"], self.label = self, str(line.get_label())


def curves_on(axes: Axes) -> list[tuple[Line2D, Curve]]:
    """Our curves on the axes, in the order of drawing."""
    return [(line, vars(line)["_curve"]) for line in axes.lines if "_curve" in vars(line)]


def conditions(rows: Sequence[Row]) -> str:
    """The rate and fronthaul load of some points: error rates mean little without them."""
    rate = next((column for column in _SENT_RATES if column in rows[0]), "")
    sent, load = _range(rows, rate), _range(rows, "fronthaul")
    parts = [sent and f"{_SENT_RATES[rate]} {sent} bit/use", load and f"fronthaul {load}"]
    return ", ".join(filter(None, parts))


def add_key(axes: Axes, label: str, **look: Any) -> None:
    """An entry in the legend that explains a kind of line or marker, unless it is there."""
    if not any(line.get_label() == label for line in axes.lines):
        axes.add_line(Line2D([], [], label=label, gid="key", **{"color": "0.35", **look}))


def update_legend(axes: Axes) -> None:
    """Label our curves, and show them first in a legend that does not hide them."""
    lines = curves_on(axes)
    sources = _sources([curve for _, curve in lines])
    several_measures = len({curve.measure for _, curve in lines}) > 1
    for line, curve in lines:
        source = curve.given_label or sources.get(curve.folder, "")
        parts = clipped(source), clipped(curve.values), curve.measure * several_measures
        text = ": ".join(filter(None, (", ".join(filter(None, parts)), curve.conditions)))
        if curve.note:
            text = f"{text} ({curve.note})" if text else curve.note
        if text and line.get_label() == curve.label:
            line.set_label(style.plain(text))
            curve.attach(line)
    ours = [line for line, _ in lines]
    entries = sorted(zip(*style.legend_entries(axes), strict=True), key=lambda e: e[0] not in ours)
    if entries:
        handles, labels = zip(*entries, strict=True)
        layout.add_legend(axes, handles, labels)


def clipped(label: str) -> str:
    """A label short enough for a legend."""
    return label if len(label) <= 48 else f"{label[:23]}...{label[-22:]}"


def _sources(curves: Sequence[Curve]) -> dict[Path, str]:
    """The plainest names that tell several folders apart."""
    titles = {curve.folder: curve.title or curve.folder.name for curve in curves}
    if len(titles) < 2:
        return {}
    ends = (
        {folder: "/".join(folder.parts[-depth:]) for folder in titles}
        for depth in range(1, max(len(folder.parts) for folder in titles) + 1)
    )
    for names in (titles, *ends):
        if len(set(map(clipped, names.values()))) == len(names):
            break
    return names


def _range(rows: Sequence[Row], column: str) -> str:
    values = [x for row in rows if math.isfinite(x := float(row.get(column, math.nan)))]
    if not values:
        return ""
    ends = (f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in (min(values), max(values)))
    return " to ".join(dict.fromkeys(ends))
