"""Where along a curve an error rate falls to a target."""

import math
from collections.abc import Sequence

import numpy as np

from experiments.intervals import MISSING, Interval
from experiments.results.outline import Outline
from experiments.results.tables import Row, cell
from lattice.common.arrays import Reals

IN_WATTS = ("total_power", "noise_power", "pilot_power", "max_power", "ue_power")


def position(row: Row, axis: str) -> float:
    """A point's place on an axis. A margin lies where rounding to the chain's levels put it."""
    real = float(row.get("theory_margin_db", math.nan)) if axis == "margin_db" else math.nan
    return real if math.isfinite(real) else float(row[axis])


def interval_of(row: Row, column: str) -> Interval:
    """A column with its limits, which are NaN where it has none."""
    return Interval(*(float(row.get(column + end, math.nan)) for end in ("", "_low", "_high")))


def required(outline: Outline, rows: Sequence[Row], target: float, column: str) -> list[Row]:
    """For each curve, its other swept values, and the axis's value at the target with limits."""
    axis = outline.axis
    if axis is None:
        raise ValueError("this study has no curve to read from; sweep a number, such as an SNR")
    # Error rates are smooth in a power's logarithm.
    in_watts = axis in IN_WATTS and min(outline.sweep[axis]) > 0
    found = []
    for curve in outline.curves(axis):
        x = np.array([position(rows[point], axis) for point in curve])
        rates = [interval_of(rows[point], column) for point in curve]
        limits = np.array(crossing(np.log(x) if in_watts else x, rates, target))
        values = (np.exp(limits) if in_watts else limits).tolist()
        others = {key: cell(v) for key, v in outline.points[curve[0]].items() if key != axis}
        found.append(others | dict(zip((axis, f"{axis}_low", f"{axis}_high"), values, strict=True)))
    return found


def crossing(x: Reals, rates: Sequence[Interval], target: float) -> Interval:
    """The x beyond which the rates stay at or below `target`, by interpolating their logarithms.

    The limits are where the rates' own limits cross, widened by what the curve's bend may add.
    Nothing is extrapolated: what the points do not enclose is NaN. So is the estimate next to a
    point with no errors, which gives limits only.
    """
    table = np.column_stack([x, np.reshape(rates, (-1, 3))])
    table = table[~np.isnan(table[:, 1])]
    if not len(table):
        return MISSING
    table = table[np.argsort(table[:, 0], kind="stable")]
    if table[0, 1] < table[-1, 1]:  # errors grow along this axis, as with a noise power
        value, low, high = crossing(-table[:, 0], [Interval(*r) for r in table[:, 1:]], target)
        return Interval(-value, -high, -low)
    with np.errstate(divide="ignore"):
        x, (rate, lows, highs) = table[:, 0], np.log(table[:, 1:] / target).T
    before = _last_above(rate)
    estimate = _zero(x, rate, before) if np.isfinite(rate[before + 1 :][:1]).all() else math.nan
    safe = np.flatnonzero((highs <= 0) & (np.arange(len(x)) > before))
    low = _zero(x, lows, _last_above(lows))
    high = _zero(x, highs, int(safe[0]) - 1 if safe.size else -1)
    if math.isfinite(estimate):
        bends = [0.0, *_bends(x, rate, before, estimate)]
        return Interval(estimate, low + min(bends), high + max(bends))
    # With no measured point after it, the curve may stay level until the next point.
    return Interval(math.nan, low, float(x[safe[0]]) if safe.size else math.nan)


def _last_above(heights: Reals) -> int:
    return int(np.flatnonzero(heights > 0).max(initial=-1))


def _zero(x: Reals, heights: Reals, before: int) -> float:
    """Where the line from point `before` to the next reaches zero."""
    if not 0 <= before < len(x) - 1:
        return math.nan
    share = heights[before] / (heights[before] - heights[before + 1])
    return float(x[before] + share * (x[before + 1] - x[before]))


def _bends(x: Reals, heights: Reals, before: int, estimate: float) -> list[float]:
    """How far the crossing moves on a parabola through either neighbouring point too."""
    moves = []
    for first in (before - 1, before):
        near = slice(first, first + 3)
        if first >= 0 and len(set(x[near])) == 3 and np.isfinite(heights[near]).all():
            roots = np.roots(np.polyfit(x[near] - estimate, heights[near], 2)).real
            moves.append(float(roots[np.abs(roots).argmin()]))
    return moves
