"""Decode one integer combination of lattice codewords (Nazer and Gastpar, 2011)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lattice.chains.periods import Checks
from lattice.common.arrays import Bools, Complexes, Ints, Reals
from phy.modems.base import Decoded
from phy.modems.dithers import Dithers
from phy.modems.lattice.code import GroupCode
from phy.modems.lattice.elimination import product


@dataclass(frozen=True)
class RealWord:
    """How the real or the imaginary part of a combination is decoded."""

    level: int
    checks: Checks | None
    # Beyond its level, its label is the sum of these multiples of earlier words' labels. The keys
    # are (combination, part).
    known: Mapping[tuple[int, int], int]


@dataclass(frozen=True, eq=False)
class LatticeDecoder:
    """Decodes sum_l a_l x_l over the UEs of one group. A label is (frames, 2, n)."""

    row: int
    code: GroupCode
    coefficients: Complexes  # (UEs,)
    words: tuple[RealWord, RealWord]
    needed: Bools  # (2, length) the digits that can be non-zero and that a message needs
    in_first_cell: bool = False  # whether the combination is one codeword, within level 0's cell

    @property
    def detects_errors(self) -> bool:
        return self.code.checks is not None

    @cached_property
    def digit_count(self) -> int:
        return int(np.count_nonzero(self.needed))

    def decode(
        self,
        estimate: Complexes,
        noise: Reals,
        earlier: Mapping[int, Ints],
        dithers: Dithers,
        excess: float = 0.0,
    ) -> Decoded:
        lattice, noise_std = self.code.lattice, self.code.noise_std(noise * np.exp(excess))
        dither, targets = self._dither(dithers), self.code.from_air(estimate)
        targets -= dither
        real, imag = self.words
        if real == imag and not real.known:  # so one call can decode both parts
            words = targets.reshape(-1, targets.shape[2])
            found = lattice.decode(words, real.level, noise_std, None, real.checks)
            points, label = found.points.reshape(targets.shape), found.labels.reshape(targets.shape)
            passed = found.passed[::2] & found.passed[1::2]
        else:
            points, label = np.empty(targets.shape), np.empty(targets.shape, np.int64)
            passed = np.ones(len(targets), bool)
            for part, word in enumerate(self.words):
                known = self._known_digits(word, {**earlier, self.row: label})
                found = lattice.decode(targets[:, part], word.level, noise_std, known, word.checks)
                points[:, part], label[:, part] = found.points, found.labels
                passed &= found.passed
        return Decoded(label, passed, lambda: self._on_air(points + dither))

    def to_digits(self, label: Ints) -> Ints:
        digits = self.code.lattice.digits(label).reshape(len(label), self.needed.size)
        return digits.compress(self.needed.ravel(), axis=1)

    def from_digits(self, digits: Ints) -> Ints:
        every = np.zeros((len(digits), self.needed.size), np.int64)
        every[:, np.flatnonzero(self.needed)] = digits
        return self.code.lattice.labels(every.reshape(len(digits), *self.needed.shape))

    def is_wrong(self, label: Ints, word: Complexes, dithers: Dithers, frames: Bools) -> Bools:
        right = self.code.lattice.label(
            self.code.from_air(word[frames]) - self._dither(dithers)[frames]
        )
        return np.asarray((self.to_digits(right) != self.to_digits(label[frames])).any(axis=1))

    def _dither(self, dithers: Dithers) -> Reals:
        """The combination (frames, 2, n) of the UEs' dithers."""
        terms = []
        for ue in np.flatnonzero(self.coefficients).tolist():
            a, own = self.coefficients[ue], self.code.dither(ue, dithers)
            terms.append(own if a == 1 else np.array([[a.real, -a.imag], [a.imag, a.real]]) @ own)
        return sum(terms[1:], start=terms[0])

    def _known_digits(self, word: RealWord, labels: Mapping[int, Ints]) -> Ints | None:
        if not word.known:
            return None
        lattice, multiples = self.code.lattice, np.array([list(word.known.values())])
        earlier = np.stack([labels[row][:, part] for row, part in word.known], axis=1)
        return lattice.digits(product(multiples, earlier, lattice.modulus)[:, 0])

    def _on_air(self, parts: Reals) -> Complexes:
        if self.in_first_cell:
            # This is cheap at level 0. It mends the errors that leave a label right, which are
            # common with a binary code, and in a deep fade.
            parts = self.code.lattice.reduce(parts, 0)
        return self.code.to_air(parts)
