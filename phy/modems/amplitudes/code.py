"""A polar codeword over Z_p, sent as p-PAM."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lattice.chains.periods import PeriodicChain
from lattice.common.arrays import Bits, Bools, Complexes, Ints, Reals
from lattice.polar.chain import PolarChain
from phy.air.blocks import block_of_uses
from phy.modems import symbols
from phy.modems.dithers import Dithers
from phy.modems.lattice.code import GroupCode, fingerprint_of

_PHASES = np.exp(2j * np.pi * np.arange(16) / 16)
_LEAST_SINR = 1e-9


@dataclass(frozen=True)
class AmplitudeLayout:
    """How a UE's frame of n complex samples holds one codeword of 2n amplitudes, or two of n."""

    ue: int
    power: float
    n: int
    blocks: int
    chain: PolarChain

    @property
    def words(self) -> int:
        return 2 * self.n // self.chain.n

    def noise_std(self, noise: Reals) -> Reals:
        """`relative_noise` (n,) -> a codeword's deviations, once the MMSE bias is removed."""
        sinrs = np.maximum(1 / noise - 1, _LEAST_SINR)
        return np.resize(self._air.noise_std(self.power / sinrs), self.chain.n)

    def to_air(self, amplitudes: Reals, phases: Complexes) -> Complexes:
        """Codewords (frames, words, chain.n) -> samples (frames, n).

        Uniform amplitudes would harm other UEs' lattice decoders more than Gaussian noise does. So
        they are turned, and spread by a DFT within each block, where the noise is all the same.
        """
        samples = self._air.to_air(amplitudes.reshape(len(amplitudes), 2, self.n)) * phases
        for uses in self._uses:
            samples[:, uses] = np.fft.fft(samples[:, uses], norm="ortho")
        return samples

    def from_air(self, samples: Complexes, phases: Complexes) -> Reals:
        """The inverse of `to_air`."""
        despread = np.empty_like(samples)
        for uses in self._uses:
            despread[:, uses] = np.fft.ifft(samples[:, uses], norm="ortho")
        parts = self._air.from_air(despread * phases.conj())
        return parts.reshape(len(samples), self.words, self.chain.n)

    @cached_property
    def _air(self) -> GroupCode:
        scale = math.sqrt(self.power / 2 / ((self.chain.p**2 - 1) / 12))
        return GroupCode(PeriodicChain(self.chain, 1), scale, None, shuffle=self.ue)

    @cached_property
    def _uses(self) -> list[Ints]:
        """For each length of block, the channel uses (blocks, length) of those that have it."""
        _, starts, lengths = np.unique(block_of_uses(self.blocks, self.n), True, False, True)
        return [starts[lengths == each, None] + np.arange(each) for each in np.unique(lengths)]


@dataclass(frozen=True)
class AmplitudeCode:
    """A `LoneCode`. A label holds its check symbols, and then its part of the message.

    A whole-number dither makes the amplitudes uniform and the channel symmetric (Gallager, 1968).
    """

    layout: AmplitudeLayout
    width: int  # half the message's symbols
    checks: int  # in each codeword

    @property
    def index(self) -> int:
        return self.layout.ue

    @property
    def power(self) -> float:
        return self.layout.power

    @property
    def bits(self) -> int:
        return symbols.bits_in(2 * self.width, self.layout.chain.p)

    @property
    def message_shape(self) -> tuple[int, int]:
        return 2, self.width

    @property
    def detects_errors(self) -> bool:
        return self.checks > 0

    def message(self, bits: Bits) -> Ints:
        digits = symbols.to_symbols(bits, 2 * self.width, self.layout.chain.p)
        return digits.reshape(len(bits), 2, self.width)

    def bits_of(self, message: Ints) -> Bits:
        return symbols.to_bits(message.reshape(len(message), 2 * self.width), self.layout.chain.p)

    def encode(self, message: Ints, dithers: Dithers) -> Complexes:
        chain, (shifts, phases) = self.layout.chain, self._dithers(dithers)
        labels = np.zeros(shifts.shape, np.int64)
        own = labels[..., self.checks : self._level]
        own[:] = message.reshape(own.shape)
        labels[..., : self.checks] = -chain.syndromes(labels, 0, self.checks) % chain.p
        amplitudes = (chain.point(labels) + shifts) % chain.p - (chain.p - 1) / 2
        return self.layout.to_air(amplitudes, phases)

    def decode(self, estimate: Complexes, noise: Reals, dithers: Dithers) -> tuple[Ints, Bools]:
        layout, (shifts, phases) = self.layout, self._dithers(dithers)
        received = layout.from_air(estimate / np.maximum(1 - noise, _LEAST_SINR), phases)
        noise_std, syndromes = layout.noise_std(noise), np.zeros(self.checks, np.int64)
        points, passed = layout.chain.decode_amplitudes(
            received, shifts, self._level, noise_std, 0, syndromes
        )
        message = layout.chain.label(points)[..., self.checks : self._level]
        return message.reshape(len(estimate), 2, self.width), np.asarray(passed.all(axis=1))

    def fingerprint(self) -> bytes:
        chain = self.layout.chain
        return repr((chain.p, self.checks)).encode() + fingerprint_of(chain)

    @property
    def _level(self) -> int:
        return self.checks + 2 * self.width // self.layout.words

    def _dithers(self, dithers: Dithers) -> tuple[Ints, Complexes]:
        """Whole numbers (frames, words, chain.n), and phases (frames, n)."""
        layout, p = self.layout, self.layout.chain.p
        draws = dithers.of_ue(
            self.index,
            lambda frames, random: random.integers(p * len(_PHASES), size=(frames, 2, layout.n)),
        )
        shifts = (draws % p).reshape(len(draws), layout.words, layout.chain.n)
        return shifts, _PHASES[draws[:, 0] // p]
