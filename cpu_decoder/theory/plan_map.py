"""A plan drawn on the map of its APs and UEs."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from cpu_decoder.theory.describing import formula
from cpu_decoder.theory.solution import Solution
from lattice.common import validation as check
from lattice.common.arrays import Reals
from lattice.common.latex import drawable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USED, _IDLE, _ALONE = "#0072b2", "#b8b8b8", "#7a7a7a"
_MIXED = ("#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255")
_MOST_NAMED = 30  # UEs or APs
_LONGEST = 34  # characters of a formula in the legend


def draw(scheme: str, plan: Solution, drop: Any, ax: Axes | None) -> Axes:
    """See `Plan.plot`."""
    drop = SimpleNamespace(**drop) if isinstance(drop, Mapping) else drop
    aps = _positions(drop, "ap_positions", len(plan.ap_loads))
    ues = _positions(drop, "ue_positions", len(plan.rates))
    side = getattr(drop, "side", None)
    has_room_beside = ax is None  # a user's axes may have neighbours
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7.6, 4.8), layout="compressed")[1]
    used, served = np.isin(np.arange(len(aps)), plan.selected_aps), plan.rates > 0
    areas = 20 + 90 * plan.ap_loads[used] / (plan.ap_loads.max() or 1)
    for points, label, style in (
        (aps[~used], "AP, not used", {"marker": "^", "s": 14, "color": _IDLE}),
        (aps[used], "AP, larger with its load", {"marker": "^", "s": areas, "color": _USED}),
        (ues[served], "UE", {"s": 22, "color": "black"}),
        (ues[~served], "UE, not served", {"s": 26, "color": "white", "edgecolors": "black"}),
    ):
        if len(points):
            ax.scatter(points[:, 0], points[:, 1], label=label, zorder=3, clip_on=False, **style)
    for ue, place in enumerate(ues if len(ues) <= _MOST_NAMED else []):
        ax.annotate(f"x{ue}", place, (4, 4), textcoords="offset points", fontsize="small")
    for ap in plan.selected_aps if used.sum() <= _MOST_NAMED else ():
        ax.annotate(
            str(ap), aps[ap], (5, -9), textcoords="offset points", fontsize="x-small", color=_USED
        )
    _draw_combinations(ax, plan, aps, ues, side)
    _draw_nearest(ax, plan, aps, ues, side)
    if side:
        ax.set(xlim=(0, side), ylim=(0, side))
    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    title = f"{scheme}: sum rate {plan.rates.sum():.1f}, fronthaul {plan.ap_loads.sum():.1f} bits"
    ax.set_title(title, parse_math=False, usetex=False, fontsize="medium")
    if has_room_beside:
        ax.legend(loc="upper left", bbox_to_anchor=(1.02, 1), fontsize="small", frameon=False)
    else:
        ax.legend(fontsize="x-small", framealpha=0.7)
    return drawable(ax)


def _draw_combinations(
    ax: Axes, plan: Solution, aps: Reals, ues: Reals, side: float | None
) -> None:
    """Lines from a combination's UEs to its AP, or between them if many APs share the work."""
    mixed, labels = 0, set()
    for row, group, sent in zip(plan.coefficients, plan.aps, plan.sent, strict=True):
        members = np.flatnonzero(row)
        colour, label, width = _ALONE, "one UE alone", 1.0
        dashes = "-" if len(group) == 1 else "--"
        if not sent:
            label, dashes = "decoded only to be cancelled", ":"
        elif len(members) > 1:
            colour, label, width = _MIXED[min(mixed, len(_MIXED) - 1)], formula(row), 1.6
            if mixed >= len(_MIXED) - 1:
                label = "other combinations"
            elif len(label) > _LONGEST:
                label = f"{label[:_LONGEST]} ..."
            mixed += 1
        hub = aps[group[0]] if len(group) == 1 else ues[members[0]]
        for ue in members if len(group) == 1 else members[1:]:
            for ends in _segments(ues[ue], hub, side):
                named = None if label in labels else label
                ax.plot(*ends.T, dashes, color=colour, linewidth=width, label=named, alpha=0.85)
                labels.add(label)


def _draw_nearest(ax: Axes, plan: Solution, aps: Reals, ues: Reals, side: float | None) -> None:
    """Where APs decode together no one AP has a UE, so show the one that hears it best."""
    if all(len(group) == 1 for group in plan.aps):
        return
    used, label = plan.selected_aps, "the AP that hears a UE best"
    for ue in np.flatnonzero(plan.rates):
        for ends in _segments(ues[ue], aps[used[plan.problem.gains[used, ue].argmax()]], side):
            ax.plot(*ends.T, ":", color=_ALONE, linewidth=1.0, label=label)
            label = "_"


def _segments(start: Reals, end: Reals, side: float | None) -> list[Reals]:
    """A line's ends (2, 2). In a wrapped square the short way may leave by an edge and return."""
    if not side:
        return [np.array([start, end])]
    shift = side * np.rint((end - start) / side)
    copies = set(product((0, shift[0]), (0, shift[1])))
    return [np.array([start, end - shift]) + copy for copy in sorted(copies)]


def _positions(drop: Any, name: str, count: int) -> Reals:
    if not hasattr(drop, name):
        raise TypeError(f"drop must have {name}, as a phy.Drop or a dict may, got {drop!r:.60}")
    positions = check.reals(name, getattr(drop, name))
    if positions.shape not in ((count, 2), (count, 3)):
        raise ValueError(
            f"drop must be the plan's own, with {name} of the shape ({count}, 2), "
            f"got {positions.shape}"
        )
    return positions[:, :2]
