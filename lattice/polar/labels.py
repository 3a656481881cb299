"""Between labels and points: the butterflies modulo a power of p, and the check symbols' forms."""

import math
from functools import lru_cache

import numpy as np

from lattice.common.arrays import Ints, Reals
from lattice.common.jit import for_kernel, kernel
from lattice.polar._blocks import Symbols
from lattice.polar.graph import frozen_random


class Labelling:
    """The butterflies (u, v) -> (u + alpha v, v) over the integers, and the order of their rows.

    `multipliers` (layers, size / 2) holds every alpha; layer 0 is next to the channel. Position j
    of a label is row `order[j]`, and any other row is zero. Coordinate t of a point is the graph's
    input `inputs[t]`; by default, input t.
    """

    def __init__(self, p: int, multipliers: Ints, order: Ints, inputs: Ints | None = None) -> None:
        self.p, self.n, self._size = p, len(order), 1 << len(multipliers)
        self._inputs = (np.arange(self.n) if inputs is None else inputs).astype(np.uint16)
        self._order = order.astype(np.uint16)
        self._forms: dict[tuple[int, int], Symbols] = {}
        # Each pass pairs neighbours and then deals them into two halves, so that all passes have
        # one shape and vectorise. `rows` follows which row sits where.
        self._alphas, rows = np.empty(multipliers.shape), np.arange(self._size)
        for layer, alphas in enumerate(multipliers[::-1]):
            tops, half = rows[::2], 1 << layer
            self._alphas[layer] = alphas[tops // (2 * half) * half + tops % half]
            rows = np.concatenate([tops, rows[1::2]])

    def point(self, labels: Ints, modulus: int) -> Ints:
        """Labels (..., n) -> points (..., n), from 0 to `modulus` - 1."""
        return self._transform(labels, modulus, inverse=False)

    def label(self, points: Ints, modulus: int) -> Ints:
        """Points (..., n) -> labels (..., n), from 0 to `modulus` - 1."""
        return self._transform(points, modulus, inverse=True)

    def syndromes(self, window: Ints, count: int) -> Ints:
        """The label positions from the first check on (..., width) -> syndromes (..., count)."""
        if window.size and not 0 <= window.min() <= window.max() < self.p:
            window = window % self.p
        weights = _weights(self.p, self.n, count)[:, : window.shape[-1]]
        return np.asarray(np.einsum("...j,ij->...i", window, weights) % self.p)

    def point_forms(self, start: int, count: int) -> Symbols:
        """The matrix (count, size) from the graph's inputs to their label's syndromes, mod p."""
        if (known := self._forms.get((start, count))) is not None:
            return known
        forms = np.zeros((count, self._size), np.int64)
        forms[:, self._order[start:]] = _weights(self.p, self.n, count)[:, : self.n - start]
        for alphas in self._alphas.astype(np.int64):  # the transpose of `label`
            tops, bottoms = forms[:, ::2], forms[:, 1::2]
            forms = np.hstack([tops, (bottoms - alphas * tops) % self.p])
        if len(self._forms) >= 256:
            self._forms.clear()
        made = self._forms[start, count] = np.ascontiguousarray(forms, np.uint16)
        return made

    def _transform(self, symbols: Ints, modulus: int, *, inverse: bool) -> Ints:
        words = for_kernel(symbols).reshape(-1, self.n)
        out = np.empty(words.shape, np.int64)
        ends = (self._inputs, self._order) if inverse else (self._order, self._inputs)
        _butterflies(words, *ends, self._alphas, modulus, inverse, out)
        return out.reshape(symbols.shape)


@lru_cache(maxsize=64)
def _weights(p: int, n: int, count: int) -> Ints:
    """The checks' weights (count, n) from the first check on. They are part of the code."""
    weights = frozen_random(p, n, 4, count).randint(0, p, (count, n), dtype=np.int64)
    weights[:1, ~weights.any(axis=0)] = 1  # no position goes unchecked
    weights[:, :count] = np.eye(count, dtype=np.int64)
    return weights


@kernel()
def _butterflies(
    symbols: Ints,
    entries: Symbols,
    exits: Symbols,
    alphas: Reals,
    modulus: int,
    inverse: bool,
    out: Ints,
) -> None:
    """Floats hold these integers exactly, below 2^42, and divide much faster."""
    layers, half = alphas.shape
    word, spare, reciprocal = np.empty(2 * half), np.empty(2 * half), 1 / modulus
    for index in range(len(symbols)):
        if len(entries) < len(word):
            word[:] = 0
        for j in range(len(entries)):
            x = symbols[index, j]
            word[entries[j]] = x if abs(x >> 1) < 2**30 else x % modulus
        for layer in range(layers):
            if inverse:
                alpha, bottoms = alphas[layers - 1 - layer], word[half:]
                for j in range(half):
                    y = word[j] - alpha[j] * bottoms[j]
                    spare[2 * j] = y - modulus * np.floor((y + 0.5) * reciprocal)
                    spare[2 * j + 1] = bottoms[j]
            else:
                alpha, bottoms = alphas[layer], spare[half:]
                for j in range(half):
                    y = word[2 * j] + alpha[j] * word[2 * j + 1]
                    spare[j] = y - modulus * np.floor((y + 0.5) * reciprocal)
                    bottoms[j] = word[2 * j + 1]
            word, spare = spare, word
        word[-1] -= modulus * math.floor((word[-1] + 0.5) * reciprocal)  # it is never a top
        for j in range(len(exits)):
            out[index, j] = np.int64(word[exits[j]])
