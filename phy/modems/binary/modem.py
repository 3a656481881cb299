"""Fit a `Modem` to a link's demand."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from lattice.chains.base import Chain
from lattice.common.arrays import Ints, Reals
from lattice.polar.chain import polar_chain
from phy.air.blocks import block_of_uses
from phy.modems.base import Coding, Demand
from phy.modems.binary.checked import CheckedModem
from phy.modems.binary.code import BinaryCode
from phy.modems.lone import LoneGroup, noise_cases, relative_noise
from phy.modems.modem import Modem
from phy.modems.symbols import Rounding

_NEGLIGIBLE = 0.01  # of an error rate


class BinaryModem:
    """The `LinkModem` of a `Modem`. Every combination holds one UE, with the coefficient 1."""

    combines, base = False, 2

    def __init__(self, modem: Modem) -> None:
        if not hasattr(modem, "n"):
            raise TypeError(f"{type(modem).__name__}.__init__ must call super().__init__(n)")
        self._modem, self.n = CheckedModem(modem), modem.n
        self._sizes = self._modem.sizes()
        self.span, self.has_one_rate = int(self._sizes[-1]) / self.n, len(self._sizes) == 1

    def __repr__(self) -> str:
        return repr(self._modem.modem)

    @property
    def quantizer(self) -> Chain:
        """The modem has no lattice, so the fronthaul gets the one that serves links best."""
        return _quantizer(self.n)

    def fit(self, demand: Demand) -> Coding:
        request, noise = demand.request, demand.noise(demand.powers)
        ues = np.flatnonzero(demand.powers).tolist()
        rows = {ue: np.flatnonzero(demand.coefficients[:, ue]).tolist() for ue in ues}
        sizes, left = np.ones(len(demand.powers), np.int64), demand.budget.total
        for done, ue in enumerate(ues):
            sizes[ue] = _offered(self._sizes, request.rates[ue] * self.n, request.rounding)
            if request.target_fer:
                words = [noise_cases(noise[row], demand.powers[ue]) for row in rows[ue]]
                share = left / (len(ues) - done)  # what one UE does not use goes to the rest
                error_rate = partial(self._error_rate, words, share)
                sizes[ue], used = _largest(self._sizes[self._sizes <= sizes[ue]], error_rate, share)
                left -= used
        capped = (sizes == self._sizes[-1]) & (request.rates > self.span) & (not self.has_one_rate)
        if not sizes.all():
            return Coding([], sizes, capped)
        groups = []
        for ue in ues:
            size, power = int(sizes[ue]), float(demand.powers[ue])
            worst = max((noise[row] for row in rows[ue]), key=lambda each: each.mean)
            told = (
                self._of_uses(relative_noise(worst.blocks, power)) if request.knows_fades else None
            )
            code = BinaryCode(ue, self._modem.for_ue(ue, size, told), size, power)
            groups.append(LoneGroup(code, {r: demand.forwarded[r] for r in rows[ue]}))
        return Coding(groups, sizes, capped)

    def _of_uses(self, blocks: Reals) -> Reals:
        return blocks[block_of_uses(len(blocks), self.n)]

    def _error_rate(
        self, words: Sequence[list[tuple[float, Reals | None]]], enough: float, size: int
    ) -> float:
        """The expected number of wrong words, or some number above `enough`."""
        total = 0.0
        for cases in words:
            for chance, noise in cases:
                rate = 1.0 if noise is None else self._modem.error_rate(size, self._of_uses(noise))
                total += chance * rate
                if total > enough or rate < _NEGLIGIBLE * enough:
                    break
        return total


@lru_cache(maxsize=4)
def _quantizer(n: int) -> Chain:
    return polar_chain(31, n, list_size=256, shaping_list_size=4)


def _offered(sizes: Ints, bits: float, rounding: Rounding) -> int:
    """The size next to `bits`; zero if it is to be rounded down and there is none."""
    if rounding == "nearest":
        return int(sizes[np.abs(sizes - bits).argmin()])
    if rounding == "up":
        return int(sizes[min(int(np.searchsorted(sizes, bits - 1e-9)), len(sizes) - 1)])
    return int(sizes[sizes <= bits + 1e-9].max(initial=0))


def _largest(sizes: Ints, error_rate: Callable[[int], float], most: float) -> tuple[int, float]:
    """By bisection, the largest size whose error rate is at most `most`, and that rate."""
    low, high, best = 0, len(sizes), (0, 0.0)
    while low < high:
        middle = (low + high) // 2
        if (rate := error_rate(int(sizes[middle]))) <= most:
            low, best = middle + 1, (int(sizes[middle]), rate)
        else:
            high = middle
    return best
