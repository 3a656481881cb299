"""The word error rates to expect of a polar chain, with SC and with checks and a list."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import erfc

from lattice.common.arrays import Ints, Reals
from lattice.common.noise import NoiseStd
from lattice.polar import shortened, store
from lattice.polar.evolution import evolution_of
from lattice.polar.inputs import graph_size
from lattice.polar.law import line_errors


def row_errors(p: int, inputs: Ints, noise_std: NoiseStd, amplitudes: bool = False) -> Reals:
    """Each row's chance of error (graph size,) under SC, when all earlier rows are right.

    Coordinate t enters the graph at `inputs[t]`. The other inputs are known. With `amplitudes`,
    the word is sent as p-PAM.
    """
    n, size = len(inputs), graph_size(len(inputs))
    # The evolution is too kind to a shortened graph, by about the share that is left out.
    lines, caution = _lines_by_row(p, size), 2 - n / size
    if amplitudes or isinstance(noise_std, np.ndarray):
        stds = np.zeros(size)
        stds[inputs] = noise_std
        equivalent = evolution_of(p, size).equivalent_stds(stds, amplitudes)
    elif n < size:
        equivalent = shortened.equivalent_stds(p, n, noise_std)
        caution **= 1 + math.log(max(p / 31, 1))  # by count, more so for a large p in flat noise
    else:
        return line_errors(lines, noise_std)
    return caution * line_errors(lines, equivalent)


class ErrorModel:
    """Predictions for one arrangement of a chain, and one longest list."""

    def __init__(self, p: int, inputs: Ints, order: Ints, list_size: int) -> None:
        self._p, self._n, self._list_size = p, len(order), list_size
        self._inputs, self._order = inputs, order
        self._factors, self._exponent = store.law().at(p, self._n, list_size)
        if list_size > 1:
            # By count, a list helps a long shortened chain less than it does the lengths around it.
            size = graph_size(self._n)
            self._factors *= (2 - self._n / size) ** (0.75 * max(math.log2(size / 256), 0))
        self._last = b"", np.zeros(0)  # a link asks twice for one noise: with checks and without

    def single(self, noise_std: NoiseStd, modulo_p: bool) -> Reals:
        """Per level (n + 1,), the word error rate of SC."""
        return self._rates(self._row_sums(noise_std), noise_std, modulo_p)

    def checked(self, noise_std: NoiseStd, modulo_p: bool) -> Reals:
        """Per level (n + 1,), the word error rate with a list and enough checks."""
        return self._rates(self._listed(self._row_sums(noise_std)), noise_std, modulo_p)

    def of_amplitudes(self, noise_std: NoiseStd) -> Reals:
        """As `checked`, for words that are sent as p-PAM."""
        errors = row_errors(self._p, self._inputs, noise_std, amplitudes=True)
        return -np.expm1(-self._listed(np.append(0, errors[self._order].cumsum())))

    def of_code(self, noise_std: NoiseStd, level: int, checks: int) -> float:
        """The chance of a wrong codeword mod p at one level, with so many checks."""
        sums = self._row_sums(noise_std)
        missed = self._listed(sums)[level]
        fooled = self._wrong_paths(sums[level], missed) / self._p**checks
        return -math.expm1(-min(missed + fooled, sums[level]))

    def check_count(self, word_error_rate: float) -> int:
        """The fewest checks at which wrong words that pass add little to this error rate."""
        if self._list_size == 1:
            return 0
        total = (word_error_rate / self._factors[self._n // 2]) ** (1 / self._exponent)
        share = 0.3 * min(1.0, 1024 / self._n)  # a longer code pays less for a check
        odds = self._wrong_paths(total, word_error_rate) / (share * word_error_rate)
        return min(max(math.ceil(math.log(odds, self._p)), 1), self._n)

    def _row_sums(self, noise_std: NoiseStd) -> Reals:
        key, (last_key, sums) = np.asarray(noise_std, np.float64).tobytes(), self._last
        if key != last_key:
            errors = row_errors(self._p, self._inputs, noise_std)
            sums = np.append(0, errors[self._order].cumsum())
            self._last = key, sums
        return sums

    def _listed(self, sums: Reals) -> Reals:
        return np.maximum.accumulate(np.minimum(self._factors * sums**self._exponent, sums))

    def _wrong_paths(self, total: float, missed: float) -> float:
        """About how many wrong paths meet the checks before the right one, on average."""
        return 2 * (total + self._list_size * missed)

    def _rates(self, expected: Reals, noise_std: NoiseStd, modulo_p: bool) -> Reals:
        if not modulo_p:  # no decoder sees noise that carries a coordinate past p / 2
            wraps = erfc(self._p / math.sqrt(8) / np.maximum(noise_std, 1e-100))
            expected = expected + self._n * wraps.mean()
        return -np.expm1(-expected)


@lru_cache(maxsize=32)
def _lines_by_row(p: int, size: int) -> Reals:
    return np.ascontiguousarray(
        store.error_lines(p, size)[..., store.tables(p, size).order.argsort()]
    )
