"""One LDPC code block: encoding, rate matching and interleaving (TS 38.212, 5.3.2 and 5.4.2)."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Bits
from lattice.common.jit import for_kernel, kernel
from phy.nr import _decoder, graphs
from phy.nr._decoder import Floats, Places
from phy.nr.graphs import CORE_ROWS, MESSAGE_COLUMNS, MOST_BITS, PUNCTURED_COLUMNS, Graph

HIGHEST_RATE = 0.95  # beyond it a receiver need not try (TS 38.214, 5.1.3)
ITERATIONS = 30  # in layers, which converge about twice as fast as flooding
MOST_LENGTH = 2**20

_SUREST_LLR = 30.0
_LLRS_AT_ONCE = 2**17


class NrCode:
    """A 5G NR LDPC code block of `k` bits, sent as `length` bits. `nr_code` makes one.

    Attributes:
        base_graph: 1 or 2.
        lifting_size: Z, the side of the blocks of the parity-check matrix.
        graph: The rows of that matrix whose parity bits are sent, and always the first four.
        fillers: The bits of the lifted codeword that are known zeros, and are not sent.
        sent: Which bit of the lifted codeword each of the `length` bits is.
    """

    def __init__(self, k: int, length: int, bits_per_symbol: int, base_graph: int) -> None:
        self.k, self.length, self.bits_per_symbol = k, length, bits_per_symbol
        self.base_graph = base_graph
        self.lifting_size = z = graphs.choose_lifting_size(base_graph, k)
        first_parity = MESSAGE_COLUMNS[base_graph] * z
        self.fillers: Places = np.arange(k, first_parity, dtype=np.uint32)

        parities = first_parity + np.arange(graphs.count_rows(base_graph) * z)
        buffer = np.concatenate([np.arange(PUNCTURED_COLUMNS * z, k), parities])
        selected = np.resize(buffer, length)  # which wraps around, to repeat bits
        self.sent: Places = selected.reshape(bits_per_symbol, -1).T.astype(np.uint32).ravel()
        rows = int(selected.max() - first_parity) // z + 1
        self.graph = graphs.lift(base_graph, z, max(rows, CORE_ROWS))

    def __repr__(self) -> str:
        return (
            f"<NrCode: {self.k} bits in {self.length}, base graph {self.base_graph} "
            f"lifted by {self.lifting_size}>"
        )

    def encode(self, bits: ArrayLike) -> Bits:
        """Messages (..., k) -> codewords (..., length), rate matched and interleaved."""
        messages = as_bits("bits", bits, self.k)
        words = _encode(
            self.graph,
            self.lifting_size,
            MESSAGE_COLUMNS[self.base_graph],
            for_kernel(messages.reshape(-1, self.k)),
            self.sent,
        )
        return words.reshape(*messages.shape[:-1], self.length)

    def decode(self, llrs: ArrayLike, iterations: int = ITERATIONS) -> Bits:
        """log P(0) / P(1) (..., length) -> messages (..., k), by layered sum-product.

        A word stops as soon as its parity checks hold, or after `iterations`. LLRs may be infinite.
        """
        iterations = check.integer("iterations", iterations, low=1)
        llrs = np.asarray(llrs)
        if llrs.shape[-1:] != (self.length,):
            raise ValueError(
                f"llrs must have a last axis of length {self.length}, got shape {llrs.shape}"
            )
        words = llrs.reshape(-1, self.length)
        messages = np.empty((len(words), self.k), np.uint8)
        step = max(_LLRS_AT_ONCE // self.length, 1)
        for start in range(0, len(words), step):
            part = check.decibels("llrs", words[start : start + step])
            ratios = np.exp(part.clip(-_SUREST_LLR, _SUREST_LLR), dtype=np.float32)
            messages[start : start + step] = self.decode_ratios(ratios, iterations)
        return messages.reshape(*llrs.shape[:-1], self.k)

    def decode_ratios(self, ratios: Floats, iterations: int = ITERATIONS) -> Bits:
        """As `decode`, from finite and positive P(0) / P(1) (words, length) in float32."""
        if ratios.shape[1:] != (self.length,):
            raise ValueError(f"ratios must have shape (words, {self.length}), got {ratios.shape}")
        return _decoder.decode(
            self._schedule, for_kernel(ratios), self.sent, self.fillers, self.k, iterations
        )

    @cached_property
    def is_decodable(self) -> bool:
        """Whether a word with no noise is decoded.

        The first two columns are never sent. At the highest rates, a short code may send too few
        parity bits to recover them.
        """
        last_core_bit = (MESSAGE_COLUMNS[self.base_graph] + CORE_ROWS) * self.lifting_size - 1
        if self.sent.max() >= last_core_bit:
            return True
        return not self.decode(np.full(self.length, np.inf)).any()

    @cached_property
    def _schedule(self) -> _decoder.Schedule:
        filled = range(-(-self.k // self.lifting_size), MESSAGE_COLUMNS[self.base_graph])
        return _decoder.make_schedule(self.graph, self.lifting_size, filled)


def nr_code(k: int, length: int, bits_per_symbol: int) -> NrCode:
    """One code block of 5G NR, with no CRC or scrambling, at redundancy version 0.

    The base graph is the standard's choice for `k` and the rate k / length. More than 3,840 bits
    always take base graph 1, since the other would need several blocks.

    Args:
        k: The bits of a message, up to 8,448.
        length: The bits that are sent. Beyond the lowest rate of the base graph, bits are repeated.
        bits_per_symbol: The rows of the bit interleaver; 1 leaves the bits in order.

    >>> code = nr_code(500, 1024, 4)
    >>> code
    <NrCode: 500 bits in 1024, base graph 2 lifted by 64>
    >>> bits = np.arange(500) % 2
    >>> bool((code.decode(4.0 - 8.0 * code.encode(bits)) == bits).all())
    True
    """
    k = check.integer("k", k, 1, MOST_BITS[1])
    length = check.integer("length", length, 1, MOST_LENGTH)
    bits_per_symbol = check.integer("bits_per_symbol", bits_per_symbol, 1, 10)
    if bits_per_symbol > 1 and bits_per_symbol % 2:
        raise ValueError(f"bits_per_symbol must be 1, 2, 4, 6, 8 or 10, got {bits_per_symbol}")
    if length % bits_per_symbol:
        raise ValueError(
            f"length must be a multiple of bits_per_symbol, {bits_per_symbol}, got {length}"
        )
    if k / length > HIGHEST_RATE:
        raise ValueError(f"the rate k / length must be at most {HIGHEST_RATE}, got {k} / {length}")
    base_graph = 1 if k > MOST_BITS[2] else graphs.choose_base_graph(k, k / length)
    return NrCode(k, length, bits_per_symbol, base_graph)


def as_bits(name: str, value: ArrayLike, last: int) -> Bits:
    """Zeros and ones as uint8, with a last axis of length `last`. May share memory."""
    array = check.numeric(name, value)
    if array.shape[-1:] != (last,):
        raise ValueError(f"{name} must have a last axis of length {last}, got shape {array.shape}")
    if array.dtype != np.uint8 or array.max(initial=0) > 1:
        check.everywhere(name, array, (array == 0) | (array == 1), "0 or 1")
    return array.real.astype(np.uint8, copy=False)


@kernel(inline="always")
def _add_shifted(total: Bits, column: Bits, shift: int) -> None:
    """Add a column's bits, times a block of the matrix. `column` holds them twice over."""
    shifted = column[shift:]
    for j in range(len(total)):
        total[j] ^= shifted[j]


@kernel()
def _encode(graph: Graph, z: int, first_parity: int, messages: Bits, sent: Places) -> Bits:
    """Solve H c = 0 by substitution (Richardson and Urbanke, IEEE Trans. Inf. Theory, 2001)."""
    starts, columns, shifts = graph
    rows, k = len(starts) - 1, messages.shape[1]
    # In the sum of the core rows, every parity block cancels but one of the first parity column.
    lone_shift = 0
    for block in range(starts[CORE_ROWS]):
        if columns[block] == first_parity:
            lone_shift ^= shifts[block]

    codeword = np.zeros((first_parity + rows, 2 * z), np.uint8)
    places = (sent // z * 2 * z + sent % z).astype(np.uint32)
    flat, total = codeword.reshape(-1), np.empty(z, np.uint8)
    words = np.empty((len(messages), len(sent)), np.uint8)
    for word in range(len(messages)):
        for column in range(-(-k // z)):
            _write(codeword[column], messages[word, column * z : min(column * z + z, k)])
        total[:] = 0
        for block in range(starts[CORE_ROWS]):
            if columns[block] < first_parity:
                _add_shifted(total, codeword[columns[block]], (shifts[block] - lone_shift) % z)
        _write(codeword[first_parity], total)
        # Each row then gives its last column, whose block is the identity.
        for row in range(rows):
            if row != CORE_ROWS - 1:
                last = starts[row + 1] - 1
                total[:] = 0
                for block in range(starts[row], last):
                    _add_shifted(total, codeword[columns[block]], shifts[block])
                _write(codeword[columns[last]], total)
        for i in range(len(places)):
            words[word, i] = flat[places[i]]
    return words


@kernel(inline="always")
def _write(column: Bits, bits: Bits) -> None:
    again = column[len(column) // 2 :]
    for j in range(len(bits)):
        column[j] = again[j] = bits[j]
