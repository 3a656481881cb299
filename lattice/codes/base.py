"""What every code offers, and the chain through which a link uses it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lattice.chains.base import Chain
from lattice.chains.noise_shape import ShapeCache, is_nearly_flat, split_noise
from lattice.codes.error_curve import ErrorCurve, measure_curve
from lattice.common import validation as check
from lattice.common.arrays import Ints, Reals
from lattice.common.noise import NoiseStd, checked_noise, root_mean_square

_BATCH_SYMBOLS = 2**22
_SHAPED_EFFORT = 0.25  # of the simulation in flat noise, since each shape of noise needs its own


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

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "uses_sample_noise" not in vars(cls) and vars(cls).keys() & {"_decode", "_error_rate"}:
            cls.uses_sample_noise = False  # a new decoder must declare it for itself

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

    @cached_property
    def generator(self) -> Ints:
        """The dense matrix (k, n), read-only, for which `encode` is `messages @ generator % p`."""
        rows = np.empty((self.k, self.n), np.int64)
        batch = max(_BATCH_SYMBOLS // self.n, 1)
        for start in range(0, self.k, batch):
            units = np.eye(min(batch, self.k - start), self.k, start, dtype=np.int64)
            rows[start : start + batch] = self.encode(units)
        rows.flags.writeable = False
        return rows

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

    def for_noise(self, noise_stds: ArrayLike) -> Code:
        """A code of this rate that suits words with a deviation for each sample, as in `Chain`."""
        return self

    def predict_error_rate(self, noise_std: ArrayLike) -> float:
        """A cautious estimate of the chance that `decode` is wrong modulo p.

        `noise_std` is one deviation, or one for each sample (n,). Unless the code's family has a
        model, the first call runs a short seeded simulation with the code's own decoder. So does
        the first call for each new pattern of deviations, which then serves at any scale.
        """
        noise = checked_noise(noise_std, self.n)
        if not self.k:
            return 0.0
        if isinstance(noise, np.ndarray) and not self.uses_sample_noise:
            if not is_nearly_flat(noise):
                return self._measured_error_rate(noise)
            noise = root_mean_square(noise)
        return self._error_rate(noise)

    @abstractmethod
    def _point(self, labels: Ints) -> Ints:
        """A linear bijection of (words, n) over Z_p that takes [*message, 0, ...] to a codeword."""

    @abstractmethod
    def _label(self, words: Ints) -> Ints:
        """The inverse of `_point`."""

    @abstractmethod
    def _decode(self, targets: Reals, noise_std: Any) -> Ints:
        """Checked targets (words, n) -> lattice points. `noise_std` may be zero."""

    def _error_rate(self, noise_std: Any) -> float:
        """The chance of a wrong codeword. A family with a model of its own overrides this.

        As in `_decode`, `noise_std` is a float unless the code sets `uses_sample_noise`.
        """
        return self._measured_error_rate(noise_std)

    def _measured_error_rate(self, noise_std: NoiseStd) -> float:
        if not isinstance(noise_std, np.ndarray) or is_nearly_flat(noise_std):
            return self._curve.at(root_mean_square(noise_std))
        # A word needs k good samples, so the k-th quietest tells roughly where errors set in.
        scale, shape = split_noise(noise_std, self.k - 1)
        return self._shaped_curves.get(shape, self._measure_shaped).at(scale)

    @cached_property
    def _curve(self) -> ErrorCurve:
        return measure_curve(self._count_errors, self.n, self.chain.cell_side(self.k))

    @cached_property
    def _shaped_curves(self) -> ShapeCache[ErrorCurve]:
        return ShapeCache()

    def _measure_shaped(self, shape: Reals) -> ErrorCurve:
        def count_errors(scale: float, words: int, rng: np.random.Generator) -> int:
            return self._count_errors(scale * shape, words, rng)

        return measure_curve(count_errors, self.n, self.chain.cell_side(self.k), _SHAPED_EFFORT)

    def _count_errors(self, noise_std: NoiseStd, words: int, rng: np.random.Generator) -> int:
        sent = self.encode(rng.integers(self.p, size=(words, self.k)))
        received = sent + noise_std * rng.standard_normal(sent.shape)
        decoded = self.decode(received, self.chain.decoder_noise(noise_std))
        return int(np.any(decoded % self.p != sent, axis=1).sum())


class CodeChain(Chain):
    """The chain p Z^n < a code's lattice < Z^n. It has no decoder for the levels between.

    Attributes:
        code: The code. The first k symbols of a label are its message.
    """

    predicts_sample_noise = True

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

    def predict_error_rates(self, noise_std: ArrayLike) -> Reals:
        """Per level (n + 1,), a cautious estimate of the chance of decoding a wrong point.

        Level 0 is exact: it is the chance that noise carries some coordinate past p / 2. Level k
        adds `Code.predict_error_rate`, the chance of a wrong codeword.
        The levels below k repeat it, and those above are 1.
        """
        from scipy.special import erfc

        noise = checked_noise(noise_std, self.n)
        rates = np.ones(self.n + 1)
        with np.errstate(divide="ignore", over="ignore"):
            each = erfc(self.p / math.sqrt(8) / np.asarray(noise))
            rates[0] = -np.expm1(self.n * np.log1p(-each).mean())
        if self.code.k:
            rates[1 : self.code.k + 1] = min(rates[0] + self.code.predict_error_rate(noise), 1)
        return rates

    def predict_label_errors(self, noise_std: ArrayLike, checked: bool = False) -> Reals:
        """As `predict_error_rates`, less the chance that noise passes p / 2."""
        rates = np.ones(self.n + 1)
        rates[0], rates[1 : self.code.k + 1] = 0, self.code.predict_error_rate(noise_std)
        return rates

    def for_noise(
        self, noise_stds: ArrayLike, shaping_levels: ArrayLike = (), levels: ArrayLike | None = None
    ) -> CodeChain:
        """The chain of `Code.for_noise`."""
        made = self.code.for_noise(noise_stds)
        return self if made is self.code else made.chain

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
        "lattice.LinearCode(generator, p, decoder). A Link also takes a phy.Modem"
    )
