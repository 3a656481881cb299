"""What every code offers, and the chain through which a link uses it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lattice.chains.base import Chain
from lattice.codes.error_curve import ErrorCurve, measure_curve
from lattice.common import validation as check
from lattice.common.arrays import Ints, Reals
from lattice.common.noise import NoiseStd


class Code(ABC):
    """A linear code over Z_p with a decoder, and the lattice that it defines.

    The lattice holds the integer vectors that are codewords mod p (Construction A), and has
    volume p^(n - k). `LinearCode`, `ldpc_code`, `lda_code` and `polar_code` build codes. A code
    goes wherever a chain does: in a link, a relay or a study.

    Attributes:
        p: The prime modulus of the symbols.
        n: Symbols in a codeword.
        k: Symbols in a message.
        uses_sample_noise: Whether the decoder weighs each sample by its own noise. If a subclass
            sets it, `_decode` may get a `noise_std` of shape (n,). If not, it always gets a float.
    """

    uses_sample_noise: bool = False

    def __init__(self, p: int, n: int, k: int) -> None:
        self.p = check.prime("p", p)
        self.n = check.integer("n", n, low=1)
        self.k = check.integer("k", k, high=self.n)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with p={self.p}, n={self.n}, k={self.k}>"

    @property
    def rate(self) -> float:
        """Bits per complex channel use, 2 k log2(p) / n: each real part carries a codeword."""
        return 2 * self.k * math.log2(self.p) / self.n

    @cached_property
    def chain(self) -> CodeChain:
        """The code as a `Chain` that decodes at level k and shapes at level 0, which is p Z^n."""
        return CodeChain(self)

    def encode(self, messages: ArrayLike) -> Ints:
        """Messages (..., k) over Z_p -> codewords (..., n) with entries from 0 to p - 1."""
        symbols = check.integers("messages", messages, self.k)
        labels = np.zeros((*symbols.shape[:-1], self.n), np.int64)
        labels[..., : self.k] = symbols
        return self.chain.point(labels)

    def message(self, points: ArrayLike) -> Ints:
        """Codewords or lattice points (..., n) -> their messages (..., k). It undoes `encode`."""
        return self.chain.label(points)[..., : self.k]

    def decode(self, received: ArrayLike, noise_std: ArrayLike) -> Ints:
        """Lattice points in Gaussian noise -> the decoder's estimates of them.

        Args:
            received: Real vectors (..., n).
            noise_std: The standard deviation of the noise: one number, or one for each sample (n,).

        Returns:
            Lattice points (..., n). Modulo p they are codewords.
        """
        return self.chain.decode(received, self.k, noise_std)

    @abstractmethod
    def _point(self, labels: Ints) -> Ints:
        """A linear bijection of (words, n) over Z_p that takes [*message, 0, ...] to a codeword."""

    @abstractmethod
    def _label(self, words: Ints) -> Ints:
        """The inverse of `_point`."""

    @abstractmethod
    def _decode(self, targets: Reals, noise_std: Any) -> Ints:
        """Checked targets (words, n) -> lattice points. `noise_std` may be zero."""

    def _error_rate(self, noise_std: float) -> float:
        """The chance of a wrong codeword. A family with a model of its own overrides this."""
        return self._curve.at(noise_std)

    @cached_property
    def _curve(self) -> ErrorCurve:
        return measure_curve(self._count_errors, self.n, self.chain.cell_side(self.k))

    def _count_errors(self, noise_std: float, words: int, rng: np.random.Generator) -> int:
        sent = self.encode(rng.integers(self.p, size=(words, self.k)))
        decoded = self.decode(sent + noise_std * rng.standard_normal(sent.shape), noise_std)
        return int(np.any(decoded % self.p != sent, axis=1).sum())


class CodeChain(Chain):
    """The chain p Z^n < a code's lattice < Z^n. It has no decoder for the levels between.

    Attributes:
        code: The code. The first k symbols of a label are its message.
    """

    def __init__(self, code: Code) -> None:
        super().__init__(code.p, code.n)
        self.code = code
        self.uses_sample_noise = code.uses_sample_noise

    def __repr__(self) -> str:
        return repr(self.code)

    def point(self, labels: ArrayLike) -> Ints:
        """Labels (..., n) over Z_p -> integer points (..., n) with entries from 0 to p - 1."""
        symbols = check.integers("labels", labels, self.n) % self.p
        return self.code._point(symbols.reshape(-1, self.n)).reshape(symbols.shape)

    def label(self, points: ArrayLike) -> Ints:
        """Integer points (..., n) -> their labels (..., n), from 0 to p - 1."""
        symbols = check.integers("points", points, self.n) % self.p
        return self.code._label(symbols.reshape(-1, self.n)).reshape(symbols.shape)

    @property
    def decoding_levels(self) -> Ints:
        """The code's own level, k."""
        return np.array([self.code.k])

    @property
    def shaping_levels(self) -> Ints:
        """Level 0 alone. Its cell is a cube, so a code has no shaping gain."""
        return np.array([0])

    @property
    def periods(self) -> int:
        """One: a code has one rate."""
        return 1

    @cached_property
    def second_moments(self) -> Reals:
        """Per level (n + 1,), the mean square of a cube of its volume: exact at levels 0 and n."""
        moments: Reals = float(self.p) ** (2 - 2 * np.arange(self.n + 1) / self.n) / 12
        moments.flags.writeable = False
        return moments

    def predict_error_rates(self, noise_std: float) -> Reals:
        """Per level (n + 1,), a cautious estimate of the chance of decoding a wrong point.

        Level 0 is exact: it is the chance that noise carries some coordinate past p / 2. Level k
        adds the chance of a wrong codeword, which the first call measures with the code's own
        decoder. The levels below k repeat it, and those above are 1.
        """
        noise_std = check.positive("noise_std", noise_std, or_zero=True)
        rates = np.ones(self.n + 1)
        each = math.erfc(self.p / math.sqrt(8) / noise_std) if noise_std else 0.0
        rates[0] = -math.expm1(self.n * math.log1p(-each)) if each < 1 else 1.0
        if self.code.k:
            rates[1 : self.code.k + 1] = min(rates[0] + self.code._error_rate(noise_std), 1)
        return rates

    def _closest(self, targets: Reals, level: int, noise_std: NoiseStd | None) -> Ints:
        if level == self.code.k > 0 and noise_std is not None:
            return self.code._decode(targets, noise_std)
        if level in (0, self.n):
            side = 1 if level else self.p
            return side * np.rint(targets / side).astype(np.int64)
        job = "shapes at level 0" if noise_std is None else f"decodes at level {self.code.k}"
        raise ValueError(
            f"{self!r} has one rate and {job}, got level {level}; polar_chain has every level"
        )


def as_chain(chain: Chain | Code) -> Chain:
    """A chain as it is, or a code's chain."""
    if isinstance(chain, Code):
        return chain.chain
    if isinstance(chain, Chain):
        return chain
    raise TypeError(
        f"chain must be a lattice.Chain or a lattice.Code, got {type(chain).__name__}; build one "
        "with lattice.polar_chain(), lattice.lattice_chain(a_lattice, p) or "
        "lattice.LinearCode(generator, p, decoder)"
    )
