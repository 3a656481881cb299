"""Where in a chain a group of UEs sits: its scale, its levels and its check symbols."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from lattice.chains.base import Chain
from lattice.chains.levels import LevelTable
from lattice.chains.periods import Checks, PeriodicChain
from lattice.common.arrays import Ints, Reals
from lattice.common.noise import NoiseStd
from phy.modems.lattice.code import GroupCode
from phy.modems.symbols import Rounding

ABSENT = 2**40  # the depth of a UE that a word does not hold


class Words(NamedTuple):
    """A group's UEs, and the real words that are decoded from them."""

    powers: Reals  # (UEs,) that may not be exceeded
    noise: Reals  # (words,) per complex sample, in the unit of the powers
    depths: Ints  # (words, UEs) by how many levels a UE's points are coarser in that word
    # Over fading blocks, `noise` is a geometric mean. These are each use's noise over it.
    shapes: Reals | None = None  # (words, uses)
    cancelled: bool = False  # whether their points, and not just their labels, must be right

    def word_levels(self, fine: Ints) -> Ints:
        """The UEs' fine levels (..., UEs) -> the level (..., words) that holds each word."""
        return np.asarray((fine[..., None, :] - self.depths).max(axis=-1).clip(0))

    def fine_levels(self, levels: Ints) -> Ints:
        """Levels (..., words) -> the finest levels (..., UEs) that keep the words within them."""
        return np.asarray((levels[..., None] + self.depths).min(axis=-2))


class Placement(NamedTuple):
    """A group's code and levels. A UE whose `widths` entry is not positive has no room."""

    table: LevelTable
    unit: float  # the power of a complex sample whose parts have unit variance on the chain
    periods: int
    checks: Checks | None
    coarse: Ints  # (UEs,)
    fine: Ints  # (UEs,)
    adapted: Chain | None = None  # the table's chain as made for this group's fades

    @property
    def chain(self) -> Chain:
        """The chain that the group sends with."""
        return self.table.chain if self.adapted is None else self.adapted

    @property
    def widths(self) -> Ints:
        """Message symbols (UEs,) in a real word."""
        return message_widths(self.coarse, self.fine, *(self.checks or (0, 0)))

    @property
    def powers(self) -> Reals:
        """(UEs,), zero for a UE that is too weak for any level."""
        within = self.coarse < self.table.finest
        return np.where(within, self.unit * np.exp(self.table.powers[self.coarse]), 0.0)

    def ends(self, widths: Ints) -> Ints:
        """The fine levels (UEs,) of messages of these widths."""
        return message_ends(self.coarse, widths, *(self.checks or (0, 0)))

    def code(self, shuffle: int) -> GroupCode:
        """The code that the group sends with."""
        lattice = PeriodicChain(self.chain, self.periods)
        return GroupCode(lattice, math.sqrt(self.unit / 2), self.checks, shuffle)


class Placer(ABC):
    """A way to place groups in one chain, and to predict the errors of their words."""

    def __init__(self, table: LevelTable) -> None:
        self.table = table

    @abstractmethod
    def for_errors(self, words: Words, most: Ints, error_rate: float, max_min: bool) -> Placement:
        """The longest messages, up to `most` (UEs,) symbols, with words near this error rate."""

    @abstractmethod
    def for_widths(
        self, words: Words, widths: Ints, rounding: Rounding, longest: int = ABSENT
    ) -> Placement:
        """Messages of these lengths (UEs,), or the chain's nearest, with the most room for noise.

        A message and its check symbols take at most `longest` digits.
        """

    @abstractmethod
    def error_rates(
        self, placement: Placement, noise_std: NoiseStd, concentration: float, cancelled: bool
    ) -> Reals:
        """A word's predicted error rate at each level, ascending.

        `noise_std` is on the chain's scale, `concentration` is as in `Noise`, and `cancelled` as in
        `Words`.
        """

    def _offered(self, wanted: Ints, coarse: Ints, rounding: Rounding) -> Ints:
        """The decoding levels next to the wanted ones."""
        below, above = self.table.at_most(wanted), self.table.at_least(wanted)
        if rounding == "nearest":
            return np.where((wanted - below <= above - wanted) & (below > coarse), below, above)
        return below if rounding == "down" else above

    def _periods(self, fine: Ints) -> Ints:
        """The periods (...) that fine levels (..., UEs) reach into."""
        return np.asarray(np.maximum(-(-fine.max(axis=-1) // self.table.chain.n), 1))


def message_widths(coarse: Ints, fine: Ints, start: Ints | int, count: Ints | int) -> Ints:
    """The digits between two levels, less any of the `count` check symbols from `start`."""
    return np.asarray(fine - coarse - np.clip(fine - start, 0, count))


def message_ends(coarse: Ints, widths: Ints, start: Ints | int, count: int) -> Ints:
    """The fine level of a message of this width, which steps over any check symbols."""
    return np.asarray(coarse + widths + np.where(coarse + widths > start, count, 0))
