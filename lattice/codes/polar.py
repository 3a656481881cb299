"""The polar lattice with check symbols: one level of the polar chain, as a code of its own."""

from __future__ import annotations

import copy

import numpy as np
from numpy.typing import ArrayLike

from lattice.codes.base import Code
from lattice.common import validation as check
from lattice.common.arrays import Ints, Reals
from lattice.common.noise import NoiseStd
from lattice.polar.chain import PolarChain, check_polar

# A wrong word passes the checks at most once in so many times. This is part of the code.
_ODDS = 20_000


class PolarCode(Code):
    """A polar code over Z_p whose list decoder is steered by check symbols. See `polar_code`.

    Attributes:
        list_size: The longest list that the decoder tries.
        checks: The number of check symbols. They and the message fill level `k + checks` of the
            polar chain.
    """

    uses_sample_noise = True

    def __init__(self, p: int, n: int, k: int | None, list_size: int) -> None:
        p, n, self.list_size, _ = check_polar(p, n, list_size)
        super().__init__(p, n, n // 2 if k is None else check.integer("k", k, 1, n))
        wanted = next(count for count in range(16) if p**count >= _ODDS)
        self.checks = min(wanted, n - self.k, n // 16) if self.list_size > 1 else 0
        self._levels = PolarChain(p, n, self.list_size)

    def __repr__(self) -> str:
        return f"polar_code(p={self.p}, n={self.n}, k={self.k}, list_size={self.list_size})"

    def for_noise(self, noise_stds: ArrayLike) -> PolarCode:
        """The code rearranged for a deviation for each sample; see `PolarChain.for_noise`."""
        levels = self._levels.for_noise(noise_stds, levels=self.k + self.checks)
        if levels is self._levels or not self.uses_sample_noise:
            return self
        made = copy.copy(self)
        made._levels = levels
        for cached in ("chain", "generator"):
            vars(made).pop(cached, None)
        return made

    # A label here is (message, syndromes, rest), and the chain's is (checks, message, rest).

    def _point(self, labels: Ints) -> Ints:
        k, count = self.k, self.checks
        inner = np.hstack([0 * labels[:, :count], labels[:, :k], labels[:, k + count :]])
        inner[:, :count] = labels[:, k : k + count] - self._levels.syndromes(inner, 0, count)
        return self._levels.point(inner)

    def _label(self, words: Ints) -> Ints:
        inner, count, level = self._levels.label(words), self.checks, self.k + self.checks
        syndromes = self._levels.syndromes(inner, 0, count)
        return np.hstack([inner[:, count:level], syndromes, inner[:, level:]])

    def _decode(self, targets: Reals, noise_std: NoiseStd) -> Ints:
        level, zeros = self.k + self.checks, np.zeros(self.checks, np.int64)
        if not self.checks:
            return self._levels.decode(targets, level, noise_std)
        points, passed = self._levels.decode_checked(targets, level, noise_std, 0, zeros)
        if not passed.all():  # they are wrong, but must still be points of the lattice
            words = self.encode(self.message(points[~passed]))
            points[~passed] = words + self.p * np.rint((targets[~passed] - words) / self.p)
        return points

    def _error_rate(self, noise_std: NoiseStd) -> float:
        return self._levels._errors.of_code(noise_std, self.k + self.checks, self.checks)


def polar_code(p: int = 31, n: int = 1024, k: int | None = None, list_size: int = 256) -> PolarCode:
    """A polar lattice with check symbols, which remove the error floor of the polar chain.

    The decoder tries successive cancellation first, and a list only for words that fail the
    checks, so a long list costs little time. The lattice has volume p^(n - k).

    Args:
        p: A prime up to 1021.
        n: Symbols in a codeword, from 2 to 16,384.
        k: Symbols in a message, by default n / 2. The check symbols lie beyond them.
        list_size: The longest list, up to 256. With 1, the code has no check symbols.

    >>> code = polar_code(p=31, n=64, k=32)
    >>> decoded = code.decode(code.encode(np.arange(32) % 5) + 0.6, noise_std=0.6)
    >>> code.message(decoded)[:6]
    array([0, 1, 2, 3, 4, 0])
    """
    return PolarCode(p, n, k, list_size)
