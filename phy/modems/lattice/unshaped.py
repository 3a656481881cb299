"""Place a group in a chain that shapes at one level only, as a code's chain does."""

import math

import numpy as np

from lattice.common.arrays import Ints, Reals
from lattice.common.noise import NoiseStd
from phy.modems.lattice.placement import ABSENT, Placement, Placer, Words
from phy.modems.symbols import Rounding

# A code's words fill a cube, and such noise can do more harm than Gaussian noise. This much log
# noise is added when all of it is one word.
_CUBE_HARM = 0.4


class UnshapedPlacer(Placer):
    """The weakest UE sets the scale. There is no choice, so no error rate need be measured."""

    def for_errors(self, words: Words, most: Ints, error_rate: float, max_min: bool) -> Placement:
        return self.for_widths(words, most, "down")

    def for_widths(
        self, words: Words, widths: Ints, rounding: Rounding, longest: int = ABSENT
    ) -> Placement:
        table = self.table
        unit = float(words.powers.min() / np.exp(table.powers[table.shaping_levels[0]]))
        coarse = table.coarse_levels(np.log(words.powers / unit))
        fine = self._offered(coarse + widths, coarse, rounding)
        return Placement(table, unit, int(self._periods(fine)), None, coarse, fine)

    def error_rates(
        self, placement: Placement, noise_std: NoiseStd, concentration: float, cancelled: bool
    ) -> Reals:
        harmful = noise_std * math.exp(_CUBE_HARM * concentration / 2)
        return self.table.error_rates(
            placement.chain, harmful, placement.periods, None, labels_only=not cancelled
        )
