"""The computation-rate region of a plan."""

from __future__ import annotations

from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cpu_decoder.theory import decodability
from cpu_decoder.theory.plan import Plan
from lattice.common import validation as check
from lattice.common.arrays import Complexes, Reals
from lattice.common.latex import drawable
from phy.computation.bases import cancellation_rates, information_root

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_MIXED_UES = 7  # `corners` tries every order of the UEs that share a combination
_ROUNDING = 1e-10  # bits
_LOOKS = (("#0072b2", "-"), ("#d55e00", "-."), ("#009e73", ":"))  # of regions on the same axes


class RateRegion:
    """The rates at which the UEs could send, given a plan's combinations, APs, powers and scales.

    A plan names one rate for each UE. Its region also holds every lower choice, and for a
    successive plan the choices that favour other UEs. It is one box for a parallel plan, and a
    union of boxes for a successive one; there is no time sharing. Rates are arrays (UEs,), in bits
    per complex channel use. To let the combinations vary too, see `UnionRegion`.

    Args:
        plan: From `make_plan` or `custom_plan`.

    Attributes:
        plan: As given.

    >>> from cpu_decoder import custom_plan
    >>> plan = custom_plan([[5**0.5, 1]], [[2, 1], [3, 1]], [0, 0], powers=30, successive=True)
    >>> [4, 2] in RateRegion(plan), [4, 4] in RateRegion(plan)
    (True, False)
    """

    def __init__(self, plan: Plan) -> None:
        if not isinstance(plan, Plan):
            raise TypeError(f"plan must be a Plan, got {type(plan).__name__}")
        self.plan = plan

    def contains(self, rates: ArrayLike) -> bool:
        """Whether the rates are decodable. `rates in region` asks the same."""
        return self.margin_db(rates) >= -decodability.ROUNDING_DB

    def __contains__(self, rates: ArrayLike) -> bool:
        return self.contains(rates)

    def margin_db(self, rates: ArrayLike) -> float:
        """How many dB every effective noise could rise; negative outside the region.

        3.01 dB is one bit for each UE that has a rate. The margin is minus infinity if the plan
        cannot serve such a UE at all, and infinity if every rate is zero.
        """
        plan = self.plan
        wanted = checked_rates(rates, len(plan.rates))
        return plan._solution.margin_db(wanted)

    def corners(self) -> Reals:
        """The far corners (corners, UEs) of the boxes: no UE can gain there unless another loses.

        At most 7 UEs may share combinations, since every order of them is tried.
        """
        plan = self.plan
        present = plan.coefficients != 0
        mixed = present[present.sum(axis=1) > 1].any(axis=0) & plan.successive
        if mixed.sum() > MAX_MIXED_UES:
            raise ValueError(
                f"corners needs at most {MAX_MIXED_UES} UEs that share combinations, "
                f"got {mixed.sum()}; contains and margin_db have no such limit"
            )
        alone = np.flatnonzero(present.any(axis=0) & ~mixed)
        found = [
            plan._solution.highest_rates(np.array([*alone, *order], np.int64))
            for order in permutations(np.flatnonzero(mixed))
        ]
        return undominated(np.array(found))

    def plot(self, ax: Axes | None = None, *, axes: Axes | None = None) -> Axes:
        """For two UEs, draw the region inside the capacity region of all APs at the same powers.

        Args:
            ax: The matplotlib axes to draw on; by default those of a new figure.
            axes: Another name for `ax`.

        Returns:
            The axes, so that you can draw another region on them.
        """
        plan = self.plan
        if len(plan.rates) != 2:
            raise ValueError(f"plot needs a plan with 2 UEs, got {len(plan.rates)}")
        heard = plan.problem.whitened(plan.powers) * np.sqrt(plan.powers)
        name = "computation-rate region"
        return draw_region(ax, axes, heard, self.corners(), name, plan.successive)


def checked_rates(rates: ArrayLike, ues: int) -> Reals:
    """A rate for each UE."""
    wanted = check.non_negative("rates", rates)
    if wanted.shape != (ues,):
        raise ValueError(f"rates must have the shape ({ues},), got {wanted.shape}")
    return wanted


def undominated(found: Reals) -> Reals:
    """The rows (tuples, UEs) that no other matches everywhere, up to rounding; ascending."""
    kept = found[:0]
    for rates in found[np.argsort(-found.sum(axis=1), kind="stable")]:
        if not np.all(kept >= rates - _ROUNDING, axis=1).any():
            kept = np.vstack([kept, rates])
    return np.unique(kept, axis=0)


def draw_region(
    ax: Axes | None,
    axes: Axes | None,
    heard: Complexes,
    corners: Reals,
    name: str,
    successive: bool,
) -> Axes:
    """Draw the boxes under `corners`, and the capacity region of `heard` unless it is there."""
    if ax is not None and axes is not None:
        raise TypeError("plot takes ax or axes, got both")
    ax = axes if ax is None else ax
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    first = cancellation_rates(information_root(heard))
    second = cancellation_rates(information_root(heard[..., ::-1]))[::-1]
    pentagon = np.array([(0, second[1]), second, first, (first[0], 0)])
    drawn = (np.asarray(line.get_xydata()) for line in ax.lines)
    if not any(xy.shape == pentagon.shape and np.allclose(xy, pentagon) for xy in drawn):
        ax.plot(*pentagon.T, "k--", linewidth=1.2, label="multiple-access capacity region")
    colour, dashes = _LOOKS[len(ax.patches) % len(_LOOKS)]
    ax.stairs(
        corners[:, 1],
        [0, *corners[:, 0]],
        fill=True,
        facecolor=(colour, 0.17),
        edgecolor=colour,
        linestyle=dashes,
        linewidth=1.3,
        label=f"{name}, {'successive' if successive else 'parallel'}",
    )
    ax.set_xlabel("rate of UE 0 (bits per channel use)")
    ax.set_ylabel("rate of UE 1 (bits per channel use)")
    ax.set_xlim(left=0, auto=None)
    ax.set_ylim(bottom=0, auto=None)
    ax.legend(fontsize="small")
    return drawable(ax)
