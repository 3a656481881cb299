"""The rates of two UEs that one receiver can decode with any coefficients."""

from __future__ import annotations

from itertools import combinations, product
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cpu_decoder.theory import decodability
from cpu_decoder.theory.equalizing import fit_groups
from cpu_decoder.theory.region import checked_rates, draw_region, undominated
from lattice.common import validation as check
from lattice.common.arrays import Complexes, Reals
from lattice.search.batch import reduce_and_search
from phy.air.blocks import Blocks, Channel
from phy.computation.fading import ergodic_bases
from phy.computation.noise import checked_powers, geometric_mean
from phy.computation.search import canonical
from phy.limits import check_snr

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class UnionRegion:
    """The rates of two UEs that one receiver can decode, if it may choose any two combinations.

    This is the union of the `RateRegion`s of all invertible 2 x 2 matrices of Gaussian integers.
    It is exact, since a few matrices cover all others: those made of each UE alone and of the two
    least noisy independent combinations. There is no time sharing. Rates are pairs, in bits per
    complex channel use.

    Args:
        channel: The gains (2,), or (antennas, 2). With a `phy.Blocks`, the receiver has the
            antennas of all its APs. The search for combinations is then local, so the union may
            be slightly too small.
        powers: The transmit power of each UE: one number for both, or (2,).
        noise_power: The noise at each antenna, in the unit of `powers`.
        successive: Whether the first combination helps to decode the second.

    Attributes:
        successive: As given.

    >>> region = UnionRegion([5**0.5, 1], powers=30, successive=True)
    >>> region.corners().round(2)
    array([[2.55, 4.95],
           [2.74, 4.76],
           [4.76, 2.74],
           [7.24, 0.26]])
    >>> abs(region.coefficients([4, 2]))[0]
    array([2., 1.])
    """

    def __init__(
        self,
        channel: Channel,
        powers: ArrayLike,
        noise_power: float = 1.0,
        *,
        successive: bool = False,
    ) -> None:
        if isinstance(channel, Blocks):
            gains = channel.gains.reshape(len(channel), 1, -1, channel.shape[3])
        else:
            gains = np.atleast_2d(check.complexes("channel", channel))[None, None]
        if gains.ndim != 4 or gains.shape[-1] != 2 or not gains.size:
            raise ValueError(
                f"channel must have the shape (2,) or (antennas, 2), got {np.shape(channel)}; "
                "for more UEs or APs, use RateRegion on a plan"
            )
        self._powers, noise = checked_powers(powers, 2), check.positive("noise_power", noise_power)
        check.everywhere("powers", self._powers, self._powers > 0, "positive")
        check_snr(gains, self._powers.max(), noise)
        self._channel, self.successive = gains / np.sqrt(noise), bool(successive)
        self._choices = [(matrix, self._noise(matrix)) for matrix in self._matrices()]

    def contains(self, rates: ArrayLike) -> bool:
        """Whether some coefficients decode these rates. `rates in region` asks the same."""
        return self.margin_db(rates) >= -decodability.ROUNDING_DB

    def __contains__(self, rates: ArrayLike) -> bool:
        return self.contains(rates)

    def margin_db(self, rates: ArrayLike) -> float:
        """`RateRegion.margin_db` with the best coefficients for these rates; negative outside."""
        return max(self._margins(rates))

    def coefficients(self, rates: ArrayLike) -> Complexes:
        """The matrix (2, 2) with the largest margin at these rates, its rows in decoding order."""
        return self._choices[int(np.argmax(self._margins(rates)))][0].copy()

    def corners(self) -> Reals:
        """The rate pairs (corners, 2) that no other pair beats, by ascending rate of UE 0."""
        found = [
            decodability.highest_rates(matrix, noise, self._powers, order, self.successive)
            for (matrix, noise), order in product(self._choices, np.array([[0, 1], [1, 0]]))
        ]
        return undominated(np.array(found))

    def plot(self, ax: Axes | None = None, *, axes: Axes | None = None) -> Axes:
        """Draw the union inside the receiver's capacity region, as `RateRegion.plot` does."""
        heard = self._channel * np.sqrt(self._powers)
        name = "union over all coefficients"
        return draw_region(ax, axes, heard, self.corners(), name, self.successive)

    def _matrices(self) -> list[Complexes]:
        bases = ergodic_bases(self._channel, self._powers)
        (reduced,), (best,) = reduce_and_search(bases)
        # One of the reduced rows completes `best` to a basis; rounding then makes it shortest.
        other = min(reduced, key=lambda row: abs(abs(np.linalg.det([best, row])) - 1))
        first, second = np.array([best, other]) @ bases[0]
        other = other - np.rint(np.vdot(first, second) / np.vdot(first, first)) * best
        rows = canonical(np.vstack([np.eye(2), best, other]))
        pairs = [(0, 1), (1, 0), (2, 3)] if self.successive else combinations(range(4), 2)
        return [
            rows[[i, j]] for i, j in pairs if rows[i, 0] * rows[j, 1] != rows[i, 1] * rows[j, 0]
        ]

    def _noise(self, matrix: Complexes) -> Reals:
        amplitudes = np.sqrt(self._powers)
        heard, targets = self._channel * amplitudes, matrix * amplitudes
        return geometric_mean(fit_groups(heard, [[0], [0]], targets, self.successive).noise)

    def _margins(self, rates: ArrayLike) -> list[float]:
        wanted = checked_rates(rates, 2)
        return [
            decodability.margin_db(matrix, noise, self._powers, wanted, self.successive)
            for matrix, noise in self._choices
        ]
