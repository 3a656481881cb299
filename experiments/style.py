"""Figures that read in greyscale, drawn without pyplot or a display."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path as Shape
from numpy.typing import ArrayLike

from experiments.intervals import Interval
from experiments.writing import replacing
from lattice.common.latex import without_latex

# The lengths share no factor, so a pair of marker and dashes comes back only after 45 series.
_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#a8508a", "#8a6d00", "#56789a")
_MARKERS = ("o", "s", "^", "D", "X", "P", "<", ">", "p")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_BAR_AND_ARROW = Shape(
    [(-0.4, 0), (0.4, 0), (0, 0), (0, -1), (-0.25, -0.6), (0, -1), (0.25, -0.6)],
    [Shape.MOVETO, Shape.LINETO] * 3 + [Shape.LINETO],
)
_BOUND: dict[str, Any] = {
    "marker": _BAR_AND_ARROW,
    "markersize": 20,
    "markerfacecolor": "none",
    "linestyle": "none",
    "alpha": 0.6,
}


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its gridded axes, as `Figure.subplots` returns them. `size` is in inches."""
    figure = Figure(figsize=size or (1.4 + 4.8 * columns, 0.6 + 3.6 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    for panel in figure.axes:
        add_grid(panel)
    return figure, axes


def add_grid(axes: Axes) -> None:
    """A pale grid behind the curves."""
    axes.grid(color="0.88", linewidth=0.6)
    axes.set_axisbelow(True)


def series_style(index: int) -> dict[str, Any]:
    """Keywords for `Axes.plot` that tell a series by its marker and dashes as well as colour."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": 1.3,
        "markersize": 5,
    }


def plain(text: object) -> str:
    """A user's text as a label that matplotlib neither reads as mathematics nor hides."""
    label = "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label


def draw_means(
    axes: Axes,
    x: ArrayLike,
    means: Sequence[Interval],
    index: int = 0,
    label: str | None = None,
    **look: Any,
) -> Line2D:
    """One series with its intervals as error bars, in style `index` as changed by `look`."""
    value, low, high = np.array(means, dtype=float).reshape(-1, 3).T
    (line,) = axes.plot(x, value, label=label, **series_style(index) | look)
    bars = np.maximum([value - low, high - value], 0)
    bars[:, np.isnan(bars).any(axis=0)] = np.nan  # half an interval would leave a stray cap
    axes.errorbar(x, value, bars, fmt="none", ecolor=line.get_color(), elinewidth=0.8, capsize=2)
    return line


def draw_error_rates(
    axes: Axes,
    x: ArrayLike,
    rates: Sequence[Interval],
    index: int = 0,
    label: str | None = None,
    **look: Any,
) -> Line2D:
    """As `draw_means`, on a logarithmic axis.

    A point with no errors gets no marker, and the line does not reach it. A pale bar with a
    downward arrow marks its upper limit. A point that was not run (NaN) is left out.
    """
    table = np.array(rates, dtype=float).reshape(-1, 3)
    clean = table[:, 0] == 0
    counted = [Interval(*row) for row in np.where(clean[:, None], np.nan, table)]
    if not axes.has_data() and np.isnan(table[:, 0]).all():
        axes.set_ylim(1e-3, 1, auto=True)  # a logarithmic axis needs a range
    if axes.get_yscale() != "log":
        axes.set_yscale("log")
    line = draw_means(axes, x, counted, index, label, **look)
    if clean.any():
        where, bound = np.asarray(x)[clean], table[clean, 2]
        axes.plot(where, bound, color=line.get_color(), gid="bound", **_BOUND)
        axes.update_datalim([(where[0], 0.7 * bound.min())])  # room for the arrow
    return line


def add_legend(axes: Axes, **options: Any) -> None:
    """The legend of the labelled series, which also explains any upper bounds."""
    handles, labels = legend_entries(axes)
    if handles:
        axes.legend(handles, labels, **{"fontsize": "small", "handlelength": 3, **options})


def legend_entries(axes: Axes) -> tuple[list[Artist], list[str]]:
    """The handles and labels that `add_legend` shows."""
    handles, labels = axes.get_legend_handles_labels()
    if any(line.get_gid() == "bound" for line in axes.lines):
        look: dict[str, Any] = _BOUND | {"color": "0.2", "markersize": 15}
        handles.append(Line2D([], [], **look))
        labels.append("no errors seen: upper limit")
    return handles, labels


def save(figure: Figure, path_without_suffix: str | os.PathLike[str]) -> list[Path]:
    """Write a PNG and a PDF, making the folder if need be, and return their paths."""
    from matplotlib import rc_context

    png, pdf = (Path(f"{os.fspath(path_without_suffix)}.{kind}") for kind in ("png", "pdf"))
    png.parent.mkdir(parents=True, exist_ok=True)
    without_latex(figure)  # which may be missing, and would choke on a user's labels
    # Publishers refuse Type 3 fonts, and a tight box would change the width that was asked for.
    with rc_context({"text.usetex": False, "pdf.fonttype": 42, "savefig.bbox": "standard"}):
        with replacing(png) as file:
            figure.savefig(file, format="png", dpi=300 if figure.get_figwidth() < 5 else 150)
        with replacing(pdf) as file:
            figure.savefig(file, format="pdf", metadata={"CreationDate": None})
    return [png, pdf]
