"""A transport block, from message bits to symbols and back (TS 38.212, 6.2; TS 38.211, 6.3.1)."""

import math
from bisect import bisect_left
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from lattice.common.arrays import Bits, Bools, Complexes, Ints, Reals
from phy.nr import graphs, qam
from phy.nr.code import HIGHEST_RATE, ITERATIONS, NrCode
from phy.nr.sequences import CRC16, CRC24A, CRC24B, Crc, gold_sequence

_BITS_AT_ONCE = 2**17  # coded bits, so that memory does not grow with the number of frames
_NEIGHBOURS = 64


class TransportBlock:
    """A message of `bits` bits, sent in `n` channel uses with `bits_per_symbol` bits each.

    Any size is allowed. Where the code blocks cannot share it evenly, zeros follow its CRC.

    Attributes:
        codes: The code of each code block.
        spans: The symbols of each code block.
        uses: The channel use of each symbol (n,), code block after code block.
    """

    def __init__(self, bits: int, n: int, bits_per_symbol: int, rnti: int = 1) -> None:
        self.bits, self.n, self.bits_per_symbol, self.rnti = bits, n, bits_per_symbol, rnti
        self.crc, base_graph, count, k = _segmentation(bits, n * bits_per_symbol)
        shortest, longer = divmod(n, count)
        symbols = [shortest] * (count - longer) + [shortest + 1] * longer
        codes = {s: NrCode(k, s * bits_per_symbol, bits_per_symbol, base_graph) for s in {*symbols}}
        self.codes = [codes[s] for s in symbols]
        self.spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *symbols]))]
        self.uses = spread(n)

    def encode(self, messages: Bits) -> Complexes:
        """(frames, bits) -> words of unit mean power (frames, n)."""
        words = np.empty((len(messages), self.n), np.complex128)
        for batch in self._batches(len(messages)):
            blocks = self._segment(self.crc.attach(messages[batch]))
            coded = np.hstack([c.encode(b) for c, b in zip(self.codes, blocks, strict=True)])
            symbols = qam.modulate(coded ^ self._scrambling, self.bits_per_symbol)
            symbols.take(self._symbol_of_use, axis=1, out=words[batch], mode="clip")
        return words

    def decode(
        self,
        samples: Complexes,
        snrs: Reals,
        gains: Reals | None = None,
        iterations: int = ITERATIONS,
    ) -> tuple[Bits, Bools]:
        """The messages (frames, bits), and whether all their CRCs hold (frames,).

        `samples` (frames, n) are the words times `gains` (n,), plus noise at `snrs` (n,).
        """
        messages = np.empty((len(samples), self.bits), np.uint8)
        passed, order = np.empty(len(samples), bool), self.bits_per_symbol
        flips = self._scrambling.reshape(self.n, order)
        for batch in self._batches(len(samples)):
            blocks = []
            for code, span in zip(self.codes, self.spans, strict=True):
                uses = self.uses[span]
                heard = samples[batch].take(uses, axis=1)
                if gains is not None:
                    heard *= 1 / gains[uses]
                ratios = qam.demap(heard, snrs[uses], order, flips[span].ravel())
                blocks.append(code.decode_ratios(ratios, iterations))
            messages[batch], passed[batch] = self._join(blocks)
        return messages, passed

    def _segment(self, checked: Bits) -> list[Bits]:
        count = len(self.codes)
        if count == 1:
            return [checked]
        padded = np.pad(checked, ((0, 0), (0, -checked.shape[1] % count)))
        return [CRC24B.attach(part) for part in np.hsplit(padded, count)]

    def _join(self, blocks: list[Bits]) -> tuple[Bits, Bools]:
        if len(blocks) == 1:
            return blocks[0][:, : self.bits], self.crc.holds(blocks[0])
        joined = np.hstack([block[:, : -CRC24B.length] for block in blocks])
        verdicts = [self.crc.holds(joined[:, : self.bits + self.crc.length])]
        verdicts += [CRC24B.holds(block) for block in blocks]
        return joined[:, : self.bits], np.all(verdicts, axis=0)

    def _batches(self, frames: int) -> list[slice]:
        step = max(_BITS_AT_ONCE // (self.n * self.bits_per_symbol), 1)
        return [slice(start, start + step) for start in range(0, frames, step)]

    @cached_property
    def _scrambling(self) -> Bits:
        return gold_sequence(self.rnti << 15, self.n * self.bits_per_symbol)

    @cached_property
    def _symbol_of_use(self) -> Ints:
        return np.argsort(self.uses)


def most_bits(n: int, bits_per_symbol: int) -> int:
    """The longest message whose code blocks, with all CRCs, have a rate of at most 0.95."""

    def is_too_long(bits: int) -> bool:
        *_, count, k = _segmentation(bits, n * bits_per_symbol)
        return k > HIGHEST_RATE * (n // count * bits_per_symbol)

    return bisect_left(range(1, n * bits_per_symbol), True, key=is_too_long)


def _segmentation(bits: int, length: int) -> tuple[Crc, int, int, int]:
    """A message's CRC and base graph, the number of its code blocks, and the bits in each."""
    crc = CRC24A if bits > 3824 else CRC16
    checked = bits + crc.length
    base_graph = graphs.choose_base_graph(bits, checked / length)
    if checked <= graphs.MOST_BITS[base_graph]:
        return crc, base_graph, 1, checked
    count = math.ceil(checked / (graphs.MOST_BITS[base_graph] - CRC24B.length))
    return crc, base_graph, count, math.ceil(checked / count) + CRC24B.length


@lru_cache(maxsize=16)
def spread(n: int) -> Ints:
    """The channel use of each of n symbols, such that any run of symbols meets all fades evenly.

    The standard gets this by filling subcarriers first. Steps of n over the golden ratio do it for
    any number of blocks. Neighbours are then shuffled, since a regular pattern of fades can line
    up with the code's cyclic shifts.
    """
    step = round(n * (math.sqrt(5) - 1) / 2)
    while math.gcd(step, n) != 1:
        step += 1
    lots = np.packbits(gold_sequence(1, 16 * n)).view(">u2")
    uses = np.lexsort((lots, np.arange(n) // _NEIGHBOURS)) * step % n
    uses.flags.writeable = False
    return uses
