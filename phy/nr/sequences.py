"""The standard's shift registers: CRCs (TS 38.212, 5.1) and scrambling (TS 38.211, 5.2.1)."""

from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Bits, Bools, Ints
from lattice.common.jit import for_kernel, kernel

_DISCARDED = 1600  # N_c, the first outputs of the Gold sequence


class Crc(NamedTuple):
    """A cyclic redundancy check. `polynomial` leaves out the leading term, x^length."""

    length: int
    polynomial: int

    def attach(self, bits: Bits) -> Bits:
        """(words, k) -> (words, k + length)."""
        parity = self._remainders(bits)[:, None] >> np.arange(self.length)[::-1] & 1
        return np.hstack([bits, parity.astype(np.uint8)])

    def holds(self, bits: Bits) -> Bools:
        """Whether each of the words (words, k + length) ends in its own parity."""
        return np.equal(self._remainders(bits), 0)

    def _remainders(self, bits: Bits) -> Ints:
        return _divide(for_kernel(bits), self.length, self.polynomial)


CRC16 = Crc(16, 0x1021)
CRC24A = Crc(24, 0x864CFB)
CRC24B = Crc(24, 0x800063)


@kernel()
def _divide(bits: Bits, length: int, polynomial: int) -> Ints:
    """The remainder of x^length times each word, as the XOR of the remainders of its terms."""
    words, k = bits.shape
    terms, term = np.empty(k, np.int32), polynomial
    for i in range(k - 1, -1, -1):
        terms[i] = term
        term = ((term << 1) ^ (term >> (length - 1)) * polynomial) & ((1 << length) - 1)
    remainders = np.empty(words, np.int64)
    for word in range(words):
        remainder = np.int32(0)
        for i in range(k):
            remainder = np.int32(remainder ^ (terms[i] if bits[word, i] else 0))
        remainders[word] = remainder
    return remainders


@kernel()
def gold_sequence(seed: int, length: int) -> Bits:
    """The scrambling bits (length,) for c_init = `seed`, which has 31 bits."""
    bits = np.empty(_DISCARDED + length, np.uint8)
    first, second = 1, seed
    for i in range(len(bits)):
        bits[i] = (first ^ second) & 1
        first = first >> 1 | ((first ^ first >> 3) & 1) << 30
        second = second >> 1 | ((second ^ second >> 1 ^ second >> 2 ^ second >> 3) & 1) << 30
    return bits[_DISCARDED:]
