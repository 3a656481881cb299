"""The 5G NR chain as a `Modem`."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Bits, Bools, Complexes, Ints, Reals
from phy.modems.modem import Modem
from phy.nr import prediction
from phy.nr.code import as_bits
from phy.nr.qam import ORDERS
from phy.nr.transport import TransportBlock, most_bits

MOST_USES = 2**16
_SINR_RANGE = 1e-10, 1e10  # from as good as erased to as good as noiseless


class NrModem(Modem):
    """The 5G NR uplink: CRCs, LDPC codes, scrambling and QAM. `nr_modem` makes one."""

    def __init__(self, n: int, qam: int | None = None, rnti: int = 1) -> None:
        super().__init__(check.integer("n", n, 1, MOST_USES))
        if qam is not None and check.integer("qam", qam) not in ORDERS:
            raise ValueError(
                f"qam must be the bits of a symbol, 2 (QPSK), 4, 6, 8 or 10 (1024-QAM), got {qam}"
            )
        self.qam, self.rnti = None if qam is None else int(qam), rnti
        self._most_bits = {m: most_bits(self.n, m) for m in ORDERS if qam in (None, m)}
        if not any(self._most_bits.values()):
            raise ValueError(f"n = {n} channel uses are too few for a message and its 16-bit CRC")

    def __repr__(self) -> str:
        return f"nr_modem(n={self.n}, qam={self.qam})"

    def sizes(self) -> Ints:
        """Every number of bits, up to a code rate of 0.95."""
        return np.arange(1, max(self._most_bits.values()) + 1)

    def encode(self, bits: Bits) -> Complexes:
        """Bits (frames, size) -> words (frames, n) of unit mean power."""
        shape = np.shape(bits)
        if len(shape) != 2:
            raise ValueError(f"bits must have the shape (frames, size), got {shape}")
        return self._block(shape[1]).encode(as_bits("bits", bits, shape[1]))

    def decode(self, estimate: Complexes, noise: Reals, size: int) -> tuple[Bits, Bools]:
        """An MMSE estimate (frames, n) -> bits (frames, size), and which frames passed the CRC."""
        estimate, sinrs = check.complexes("estimate", estimate, self.n), self._sinrs(noise)
        if estimate.ndim != 2:
            raise ValueError(f"estimate must have the shape (frames, n), got {estimate.shape}")
        return self._block(size).decode(estimate, sinrs, gains=sinrs / (1 + sinrs))

    def error_rate(self, size: int, noise: Reals) -> float:
        """The share of wrong frames that is expected in `noise` (n,), with the best QAM order."""
        choice = self._choose(size, noise)
        return choice.error_rate if choice else 1.0

    def for_ue(self, ue: int, size: int, noise: Reals | None) -> NrModem:
        """This modem with a UE's own scrambling, and the best QAM order for its noise (n,)."""
        choice = None if noise is None else self._choose(size, noise)
        order = choice.bits_per_symbol if choice else self._block(size).bits_per_symbol
        return NrModem(self.n, order, rnti=1 + check.integer("ue", ue, 0, 2**16 - 2))

    def _choose(self, size: int, noise: ArrayLike) -> prediction.Choice | None:
        return prediction.best_order(size, self._orders(size), 10 * np.log10(self._sinrs(noise)))

    def _orders(self, size: int) -> tuple[int, ...]:
        size = check.integer("the size of a message", size, 1, max(self._most_bits.values()))
        return tuple(order for order, most in self._most_bits.items() if size <= most)

    def _block(self, size: int) -> TransportBlock:
        return _block(size, self.n, self._orders(size), self.rnti)

    def _sinrs(self, noise: ArrayLike) -> Reals:
        noise = check.non_negative("noise", noise)
        if noise.shape not in ((), (1,), (self.n,)):
            raise ValueError(f"noise must have the shape ({self.n},), got {noise.shape}")
        check.everywhere("noise", noise, noise <= 1, "at most 1, since it is 1 / (1 + SINR)")
        sinrs = (1 - noise) / np.maximum(noise, 1e-100)
        return np.broadcast_to(sinrs.clip(*_SINR_RANGE), self.n)


@lru_cache(maxsize=128)
def _block(size: int, n: int, orders: tuple[int, ...], rnti: int) -> TransportBlock:
    order = orders[0] if len(orders) == 1 else prediction.best_flat_order(size, orders, n)
    return TransportBlock(size, n, order, rnti)


def nr_modem(n: int = 1024, qam: int | None = None) -> NrModem:
    """The modem of the 5G NR uplink, which goes wherever a chain does.

    It serves the plans that mix no UEs. A message may have any size; its CRCs are sent beside it,
    and a frame that fails one is a detected error.

    Args:
        n: Complex channel uses in a frame, up to 65,536.
        qam: The bits of a symbol: 2, 4, 6, 8 or 10. By default a link takes the best for each UE's
            noise, and the modem alone takes the best for flat noise.

    >>> modem, noise = nr_modem(1024), 1 / (1 + 10**0.7)  # an SNR of 7 dB
    >>> modem.error_rate(2000, noise) < 1e-3 < modem.error_rate(2300, noise)
    True
    >>> modem.for_ue(0, 2000, noise)
    nr_modem(n=1024, qam=4)
    """
    return NrModem(n, qam)
