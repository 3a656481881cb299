"""Wyner-Ziv coding with a chain of nested lattices (Zamir, Shamai and Erez, 2002)."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lattice.chains.base import Chain
from lattice.chains.levels import LevelTable, level_table
from lattice.chains.periods import Checks, PeriodicChain
from lattice.common.arrays import Complexes, Reals
from phy.fronthaul.compressors.base import Compressor
from phy.fronthaul.packets import check_length
from phy.modems import symbols
from phy.modems.lattice.code import GroupCode

_SHUFFLES = 128, 384  # apart from those of the UEs' groups
_FULLEST = 0.9  # the largest share of the coarse level's tolerance that the distortion may take


class _Design(NamedTuple):
    coarse: int
    fine: int
    distortion: float
    noise: float  # what the coarse level tolerates, as a log variance on the chain


class LatticeCompressor(Compressor):
    """The AP quantises at a fine level, and sends the label's digits down to a coarse level.

    The CPU finds the other digits by decoding its prediction at the coarse level. So an AP spends
    bits only on what the APs before it have not told, without knowing what they heard. Each real
    word is decoded wrongly with a chance of about `word_error_rate`.
    """

    predictive = True

    def __init__(self, table: LevelTable, word_error_rate: float) -> None:
        chain = table.chain
        self._chain, self._count = chain, chain.check_count(word_error_rate)
        coarse = table.decoding_levels[table.decoding_levels <= chain.n]
        coarse = coarse[coarse > self._count]
        coarse = coarse[:: math.ceil(len(coarse) / 64) or 1]
        tolerated = table.tolerances(word_error_rate, bool(self._count))[coarse]
        widths = np.arange(1, table.finest)
        fine = np.minimum(coarse[:, None] + widths, table.finest)
        shares = np.exp(table.powers[fine] - tolerated[:, None])
        self._designs: dict[float, _Design] = {}
        for column, row in enumerate(shares.argmin(axis=0).tolist() if len(coarse) else ()):
            if (share := float(shares[row, column])) < _FULLEST:
                bits = 2 * (column + 1 + self._count) * math.log2(chain.p) / chain.n
                levels = int(coarse[row]), int(fine[row, column])
                self._designs[bits] = _Design(*levels, share / (1 - share), float(tolerated[row]))
        if not self._designs:
            raise ValueError(
                f'compression "lattice" needs a chain that can quantise at a finer level than it '
                f'decodes at, such as polar_chain, got {chain!r}; use "entropy"'
            )

    def settings(self) -> Reals:
        return np.array(list(self._designs))

    def distortion(self, bits: float) -> float:
        return self._designs[bits].distortion

    def compress(self, samples: Complexes, bits: float, rng: np.random.Generator) -> bytes:
        coarse, fine, _, _ = self._designs[bits]
        code, target = self._dithered(samples, bits, rng)[:2]
        lattice = code.lattice
        digits = lattice.digits(lattice.label(target - lattice.reduce(target, fine)))
        sent = [digits[:, coarse:fine]]
        if code.checks:
            sent.append(lattice.syndromes(digits, code.checks))
        return np.packbits(symbols.pack(np.hstack(sent).reshape(1, -1), self._chain.p)).tobytes()

    def expand(
        self, data: bytes, prediction: Complexes, bits: float, rng: np.random.Generator
    ) -> Complexes:
        coarse, fine, distortion, _ = self._designs[bits]
        code, target, dither = self._dithered(prediction, bits, rng)
        width, packed = fine - coarse, np.unpackbits(np.frombuffer(data, np.uint8))[None]
        count = len(target) * (width + self._count)
        check_length(data, symbols.packed_bits(count, self._chain.p))
        sent = symbols.unpack(packed, count, self._chain.p).reshape(len(target), -1)
        known = np.zeros((len(target), code.lattice.length), np.int64)
        known[:, coarse:fine] = sent[:, :width]
        noise_std = math.sqrt((1 + distortion) / 2) / code.scale
        found = code.lattice.decode(target, coarse, noise_std, known, code.checks, sent[:, width:])
        return code.to_air((found.points - dither).reshape(len(prediction), 2, -1))

    def _dithered(
        self, samples: Complexes, bits: float, rng: np.random.Generator
    ) -> tuple[GroupCode, Reals, Reals]:
        """The code at this setting, the samples as dithered real words, and their dither."""
        chain, (_, fine, distortion, noise) = self._chain, self._designs[bits]
        lattice = PeriodicChain(chain, fine // chain.n + 1)
        scale = math.sqrt((1 + distortion) / 2 / math.exp(noise))
        checks = Checks(0, self._count) if self._count else None
        code = GroupCode(lattice, scale, checks, int(rng.integers(*_SHUFFLES)))
        dither = chain.dither((2 * len(samples),), rng)
        return code, code.from_air(samples).reshape(dither.shape) + dither, dither


_remembered = lru_cache(maxsize=16)(LatticeCompressor)


def lattice_compressor(chain: Chain, word_error_rate: float) -> LatticeCompressor:
    """The compressor of a chain. The last few are kept, since each takes a moment to design."""
    return _remembered(level_table(chain), word_error_rate)
