"""A linear code of one's own, with its own decoder."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lattice.codes.base import Code
from lattice.codes.labels import GeneratorLabels, ParityLabels
from lattice.codes.matrices import read_matrix
from lattice.common.arrays import Ints, Reals
from lattice.common.jit import kernel
from lattice.common.noise import NoiseStd

_BATCH_WORDS = 256  # in one call of a decoder
_BATCH_PROBABILITIES = 2**22  # in one call, unless a single word has more
_LEAST_EXPONENT = -230.0  # no probability is below 1e-100, so logarithms and ratios are finite


class LinearCode(Code):
    """A linear code over Z_p and a soft decoder for it, ready for a link, a relay or a study.

    Args:
        generator: A matrix (rows, n) whose rows span the code: an array, a galois array, a SciPy
            sparse matrix, or the path of a file that `load_matrix` reads. With independent rows,
            `encode` is `messages @ generator` mod p. Rows that depend on others are dropped.
        p: A prime up to 65,521. A galois array brings its own. n is at most 16,384, and n p at
            most 2^24.
        decoder: A function from probabilities (words, n, p) to codewords (words, n). Entry
            [w, i, s] is the probability that symbol i of word w is s, given its own received
            value and that sample's noise. The decoder may give up and return a word that is no
            codeword.
        parity_check: In place of `generator`, a matrix (checks, n) of any rank whose null space
            is the code. Encoding is then systematic: the message is among the codeword's symbols.

    Attributes:
        decoder: The function that was given.

    >>> def vote(probabilities):  # the repetition code's best decoder
    ...     best = np.log(probabilities).sum(axis=1).argmax(axis=1)
    ...     return np.repeat(best[:, None], 3, axis=1)
    >>> code = LinearCode([[1, 1, 1]], 5, vote)
    >>> code.encode([2]), code.decode([2.2, 6.4, -2.9], noise_std=0.5)
    (array([2, 2, 2]), array([ 2,  7, -3]))
    """

    uses_sample_noise = True

    def __init__(
        self,
        generator: Any = None,
        p: int | None = None,
        decoder: Callable[[Reals], ArrayLike] | None = None,
        *,
        parity_check: Any = None,
    ) -> None:
        if (generator is None) == (parity_check is None):
            given = "neither" if generator is None else "both"
            raise TypeError(f"give either generator or parity_check, got {given}")
        if not callable(decoder):
            raise TypeError(
                "decoder must be a function from probabilities (words, n, p) to codewords "
                f"(words, n), got {type(decoder).__name__}; lattice.ldpc_code brings its own"
            )
        name = "parity_check" if generator is None else "generator"
        matrix, p = read_matrix(name, parity_check if generator is None else generator, p)
        self._labels = (ParityLabels if generator is None else GeneratorLabels)(matrix, p)
        super().__init__(p, matrix.shape[1], self._labels.k)
        self.decoder = decoder
        if matrix.shape[0] > self.n and (generator is not None or not self.k):
            warnings.warn(
                f"{name} has shape {matrix.shape}, with more rows than columns, and was read as a "
                f"code of length {self.n} with {self.k} message symbols; if its columns hold the "
                f"{'checks' if generator is None else 'codewords'}, pass its transpose",
                stacklevel=2 if type(self) is LinearCode else 4,  # past ldpc_code
            )

    def _point(self, labels: Ints) -> Ints:
        return self._labels.point(labels)

    def _label(self, words: Ints) -> Ints:
        return self._labels.label(words)

    def _decode(self, targets: Reals, noise_std: NoiseStd) -> Ints:
        words = np.empty(targets.shape, np.int64)
        batch = min(max(_BATCH_PROBABILITIES // (self.n * self.p), 1), _BATCH_WORDS)
        for start in range(0, len(targets), batch):
            probabilities = symbol_probabilities(targets[start : start + batch], self.p, noise_std)
            words[start : start + batch] = self._ask_decoder(probabilities)
        # A word that is no codeword becomes the codeword of the message that it holds.
        labels = self._label(words)
        failed = labels[:, self.k :].any(axis=1)
        if failed.any():
            labels[:, self.k :] = 0
            words[failed] = self._point(labels[failed])
        return words + self.p * np.rint((targets - words) / self.p).astype(np.int64)

    def _ask_decoder(self, probabilities: Reals) -> Ints:
        shape = probabilities.shape
        name = getattr(self.decoder, "func", self.decoder)  # look inside a functools.partial
        who = f"the decoder {getattr(name, '__qualname__', type(name).__qualname__)} of {self!r}"
        try:
            answer = self.decoder(probabilities)
        except Exception as error:
            raise ValueError(
                f"{who} raised {type(error).__name__} on probabilities of shape {shape}: {error}"
            ) from error
        wanted = f"{who} must return codewords of shape (words, n) = {shape[:2]}"
        try:
            words = np.asarray(answer)
        except (TypeError, ValueError, RuntimeError):
            words = np.asarray(None)
        if words.dtype.kind not in "biuf":
            kind = getattr(answer, "dtype", "")
            raise TypeError(
                f"{wanted} as whole numbers, got {type(answer).__name__} {kind}".strip()
            )
        if words.shape != shape[:2]:
            hint = "; pass messages through encode" if words.shape == (shape[0], self.k) else ""
            raise ValueError(f"{wanted}, got shape {words.shape}{hint}")
        valid = (words >= 0) & (words < self.p) & (words == np.rint(words))
        if not valid.all():
            raise ValueError(
                f"{wanted} with whole numbers from 0 to {self.p - 1}, got {words[~valid][0]}"
            )
        return words.astype(np.int64)


def symbol_probabilities(targets: Reals, p: int, noise_std: NoiseStd) -> Reals:
    """Received values (words, n) -> the chance (words, n, p) of each symbol, all equally likely.

    A symbol s stands for all the integers s + p Z, so its likelihood is a wrapped Gaussian.
    """
    stds = np.broadcast_to(noise_std, targets.shape[-1:])
    deviations = np.clip(stds, 1e-9, 2.0 * p)  # beyond 2 p the result is uniform
    probabilities = np.zeros((targets.size, p))
    reaches = np.minimum(math.sqrt(-2 * _LEAST_EXPONENT) * deviations, p / 2 + 9 * deviations)
    steps = np.ceil(reaches).astype(np.int64) + 1
    _wrapped_gaussian(targets.flatten(), 1 / (2 * deviations**2), steps, probabilities)
    return probabilities.reshape(*targets.shape, p)


@kernel()
def _wrapped_gaussian(values: Reals, sharpnesses: Reals, reaches: Ints, out: Reals) -> None:
    """Walk out from the nearest integer. Each term is the one before times a shrinking ratio."""
    p, least = out.shape[1], math.exp(_LEAST_EXPONENT)
    shrinks, sample = np.exp(-2 * sharpnesses), -1
    for i in range(len(values)):
        sample = 0 if sample == len(reaches) - 1 else sample + 1
        sharpness, shrink, reach = sharpnesses[sample], shrinks[sample], reaches[sample]
        nearest = np.rint(values[i])
        offset, centre, total = values[i] - nearest, int(nearest) % p, 1.0
        out[i, centre] = 1.0
        for sign in (1, -1):
            term, ratio, s = 1.0, math.exp(-sharpness * (1 - 2 * sign * offset)), centre
            for _ in range(reach):
                term *= ratio
                if term < least:
                    break
                s += sign
                s = 0 if s == p else p - 1 if s < 0 else s
                out[i, s] += term
                total += term
                ratio *= shrink
        for s in range(p):
            out[i, s] = max(out[i, s] * (1 / total), least)
