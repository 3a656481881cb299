"""Figures of a given width, with type of a given size. Lengths are in points unless they say."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from experiments import style
from lattice.common import validation as check

NARROWEST, WIDEST = 1.5, 20.0  # inches
PRINT_TYPE, PRINT_LEGEND_TYPE = 8, 7  # a journal's captions are set in about 8 points

_OURS, _FOR_PRINT = "latticecf", "latticecf-print"  # the ids of figures that we may resize
_SCREEN_WIDTH = 6.2  # inches
_INCH = 72
_LONGEST_WORD = 12  # characters that are not broken, however narrow the figure
_MARGIN = 52  # beside the axes, for ticks and a label
_HANDLE, _PADDING, _ROW = 2.8, 2.0, 1.55  # of a legend's entry, in sizes of its type


def checked_width(width: float | None) -> float | None:
    """A figure's width in inches, or None for a screen."""
    if width is not None and not NARROWEST <= check.real("width", width) <= WIDEST:
        raise ValueError(f"width must be from {NARROWEST:g} to {WIDEST:g} inches, got {width}")
    return width


def new_axes(figure: Figure, width: float | None) -> Axes:
    """The axes of an empty figure, for print at `width` inches or else for a screen."""
    figure.set_layout_engine("constrained")
    figure.set_gid(_OURS if width is None else _FOR_PRINT)
    figure.set_figwidth(width or _SCREEN_WIDTH)
    figure.set_figheight(_height(figure) / _INCH)
    axes = figure.add_subplot()
    style.add_grid(axes)
    if width is not None:
        axes.tick_params(which="both", labelsize=PRINT_TYPE, pad=2)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_fontsize(PRINT_TYPE)
            axis.get_offset_text().set_fontsize(PRINT_TYPE)
    return axes


def line_look(axes: Axes) -> dict[str, Any]:
    """Finer lines and markers for print."""
    return {"linewidth": 1.0, "markersize": 3.5} if axes.figure.get_gid() == _FOR_PRINT else {}


def fitted_label(axes: Axes, text: str, *, upright: bool) -> str:
    """An axis's label, on as many lines as our own figure needs."""
    if (figure := _own_figure(axes)) is None:
        return text
    room = _height(figure) - 30 if upright else _room(axes)
    size = axes.xaxis.label.get_fontproperties().get_size_in_points()
    if _length(text, size) <= room:
        return text
    # A unit stays whole.
    return "\n".join(_wrapped(part, size, room) for part in text.replace(" (", "\n(").split("\n"))


def name_ticks(axes: Axes, names: Sequence[str]) -> None:
    """Name the places 0, 1, ... of the horizontal axis, slanted or on end if they would collide."""
    size = axes.xaxis.get_major_ticks(1)[0].label1.get_fontproperties().get_size_in_points()
    widest = max(_length(line, size) for name in names for line in name.split("\n"))
    look: dict[str, Any] = {"rotation": 0}
    below = size * 1.2 * max(name.count("\n") for name in names)
    if (widest + size / 2) * len(names) > _room(axes):
        thickness = 1.2 * size * max(name.count("\n") + 1 for name in names) * len(names)
        slanted = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        look = slanted if 1.5 * thickness < _room(axes) else {"rotation": 90}
        if thickness > _room(axes):
            names = [name.replace("\n", ", ") for name in names]
        below = max(_length(line, size) for name in names for line in name.split("\n"))
    axes.set_xticks(range(len(names)), names, usetex=False, **look)
    if (figure := _own_figure(axes)) is not None:
        _make_room(figure, "ticks", below)


def add_legend(axes: Axes, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """A small legend goes inside the axes. In our own figure a large one goes above them."""
    for_print = axes.figure.get_gid() == _FOR_PRINT
    size = PRINT_LEGEND_TYPE if for_print else FontProperties(size="small").get_size_in_points()
    room, beside = _room(axes), (_HANDLE + _PADDING) * size
    labels = [_wrapped(label, size, room - beside) for label in labels]
    lines = [label.split("\n") for label in labels]
    widest = beside + max(_length(line, size) for entry in lines for line in entry)
    options: dict[str, Any] = {"fontsize": size, "handlelength": _HANDLE}
    figure = _own_figure(axes)
    if figure is not None and (
        widest > 0.6 * room or sum(map(len, lines)) * _ROW * size > 0.22 * _height(figure)
    ):
        columns = max(1, min(3, int(room // widest)))
        _make_room(figure, "legend", _ROW * size * math.ceil(sum(map(len, lines)) / columns))
        options |= {"loc": "lower left", "bbox_to_anchor": (0, 1.01), "frameon": False}
        options |= {"ncols": columns, "columnspacing": 1, "borderaxespad": 0, "borderpad": 0.4}
    for text in axes.legend(handles, labels, **options).get_texts():
        text.set_usetex(False)  # a user's text is not LaTeX


def _own_figure(axes: Axes) -> Figure | None:
    figure = axes.figure
    is_ours = isinstance(figure, Figure) and figure.get_gid() in (_OURS, _FOR_PRINT)
    return figure.figure if is_ours else None


def _height(figure: Figure) -> float:
    """Without a legend above the axes or names below them."""
    return _INCH * min(max(0.68 * float(figure.get_figwidth()), 1.9), 4.2)


def _make_room(figure: Figure, purpose: str, height: float) -> None:
    extras = vars(figure).setdefault("_extra_heights", {})
    extras[purpose] = height
    figure.set_figheight((_height(figure) + sum(extras.values())) / _INCH)


def _room(axes: Axes) -> float:
    """About how wide the axes will be."""
    if (figure := _own_figure(axes)) is not None:
        return _INCH * float(figure.get_figwidth()) - _MARGIN
    # In a user's small panel, a legend that sticks out reads better than one of many lines.
    return max(float(axes.bbox.width * _INCH / axes.figure.dpi), 3 * _INCH)


def _length(line: str, size: float) -> float:
    font = FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(line, font, ismath=False)[0])


def _wrapped(text: str, size: float, room: float) -> str:
    """Lines are broken after a colon or the last comma, if that is enough."""
    after_comma = ",\n".join(text.rsplit(", ", 1))
    for broken in (text, text.replace(": ", ":\n", 1), after_comma):
        if all(_length(line, size) <= room for line in broken.split("\n")):
            return broken
    characters = int(len(text) * room / _length(text, size))
    while True:
        # An escaped dollar sign must not be parted from its backslash.
        lines = textwrap.wrap(text.replace(r"\$", "$"), max(characters, _LONGEST_WORD))
        if characters <= _LONGEST_WORD or all(_length(line, size) <= room for line in lines):
            return "\n".join(lines).replace("$", r"\$")
        characters -= 1
