"""What the APs forward, and how each combination is estimated from it, block by block."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpu_decoder.theory.equalizing import Groups, fit_groups
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.streams import Forwarded
from lattice.common.arrays import Complexes, Ints, Reals
from phy.computation.noise import geometric_mean

_NOT_SENT = 1e15  # distortion over an AP's received power
_ENTRIES = 2**21  # of the fixed combiners held at a time


class BlockEqualizer(NamedTuple):
    """The best linear estimate of one combination in each block."""

    antenna_weights: Complexes  # (blocks, the streams of its APs side by side)
    known_weights: Complexes  # (blocks, its helpers)
    noise: Reals  # (blocks,)


@dataclass(frozen=True, eq=False)
class Receiver:
    """MMSE estimates from the antennas of each combination's APs. See `Plan` for the fields."""

    problem: Problem
    forwards: str
    successive: bool = False
    distortion: Reals | None = None  # (APs,)
    local_combiners: Complexes | None = None  # (blocks, APs, streams, antennas)

    def helpers(self, aps: Groups) -> tuple[tuple[int, ...], ...]:
        """For each combination, the earlier ones whose values its decoder knows."""
        return tuple(tuple(range(row)) if self.successive else () for row in range(len(aps)))

    def equalizers(
        self, coefficients: Complexes, aps: Groups, powers: Reals, distortion: Reals | None = None
    ) -> list[BlockEqualizer]:
        """Each combination's equaliser. `distortion` is (APs,) or (blocks, APs, streams)."""
        deviations = np.sqrt(self.problem.antenna_noise(powers) + _per_stream(distortion))
        heard = self.problem.channel * np.sqrt(powers) / deviations[..., None]
        fits = fit_groups(heard, aps, coefficients * np.sqrt(powers), self.successive, weigh=True)
        return [
            BlockEqualizer(
                fits.weights[:, row] / deviations[:, group, :].reshape(len(heard), -1),
                fits.known_weights[:, row, list(helpers)],
                fits.noise[:, row],
            )
            for row, (group, helpers) in enumerate(zip(aps, self.helpers(aps), strict=True))
        ]

    def noise(self, coefficients: Complexes, aps: Groups, powers: Reals) -> Reals:
        """The effective noises (combinations,) at the receiver's own distortion."""
        deviations = np.sqrt(self.problem.antenna_noise(powers) + _per_stream(self.distortion))
        heard = self.problem.channel * np.sqrt(powers) / deviations[..., None]
        fits = fit_groups(heard, aps, coefficients * np.sqrt(powers), self.successive)
        return geometric_mean(fits.noise)

    def streams(self, powers: Reals) -> tuple[Complexes, Reals]:
        """The streams' gains (blocks, APs, streams, UEs), and their noise before compression."""
        local, channel = self.local_combiners, self.problem.channel
        return channel if local is None else local @ channel, self.forwarded(powers).noise

    def forwarded(self, powers: Reals) -> Forwarded:
        """The streams of every AP, with their loads."""
        return Forwarded.of(self.problem, powers, self.local_combiners)


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedReceiver(Receiver):
    """A given combiner for each UE, as in maximum-ratio combining. Only its scale is fitted."""

    combiners: Complexes  # (blocks, UEs, APs, antennas); the last axis is 1 with local combiners
    local_ues: Ints | None = None  # (APs, streams)

    def equalizers(
        self, coefficients: Complexes, aps: Groups, powers: Reals, distortion: Reals | None = None
    ) -> list[BlockEqualizer]:
        if (np.count_nonzero(coefficients, axis=1) != 1).any():
            raise ValueError("a plan with fixed combiners decodes one UE in each combination")
        group, fitted = np.array(aps[0] if len(aps) else (), np.int64), []
        streams = self.forwarded(powers).at(group)
        added = _per_stream(distortion)[:, group] if distortion is not None else np.zeros((1, 1, 1))
        # A stream that holds nothing but distortion is one that was not sent.
        received = np.sum(np.abs(streams.heard) ** 2, axis=3) + streams.antenna_noise
        sent = added < _NOT_SENT * received.sum(axis=2, keepdims=True)
        step = max(1, _ENTRIES // max(streams.noise.size, 1))
        for start in range(0, len(aps), step):
            rows = coefficients[start : start + step]
            ues, factors = np.abs(rows).argmax(axis=1), rows.sum(axis=1)
            combiners = self.combiners[:, ues][:, :, group] * sent[:, None]
            if self.local_ues is not None:
                combiners = combiners * (self.local_ues[group] == ues[:, None, None])
            scales, errors = _mmse_scales(combiners, streams, added, ues)
            weights = combiners * (scales * factors * np.sqrt(powers[ues]))[..., None, None]
            noise = errors * np.abs(factors) ** 2 * powers[ues]
            for own, left in zip(weights.swapaxes(0, 1), noise.T, strict=True):
                unhelped = np.zeros((len(own), 0), complex)
                fitted.append(BlockEqualizer(own.reshape(len(own), -1), unhelped, left))
        return fitted

    def noise(self, coefficients: Complexes, aps: Groups, powers: Reals) -> Reals:
        fitted = self.equalizers(coefficients, aps, powers, self.distortion)
        return np.array([geometric_mean(each.noise) for each in fitted])


def _per_stream(distortion: Reals | None) -> Reals:
    """The distortion, in a shape that broadcasts to (blocks, APs, streams)."""
    if distortion is None:
        return np.zeros((1, 1, 1))
    return distortion[None, :, None] if distortion.ndim == 1 else distortion


def _mmse_scales(
    combiners: Complexes, streams: Forwarded, distortion: Reals, ues: Ints
) -> tuple[Complexes, Reals]:
    """The MMSE factor behind each combiner (blocks, rows, APs, streams), and 1 / (1 + SINR)."""
    rows, (blocks, _, _, count) = np.arange(len(ues)), streams.heard.shape
    at_antennas = combiners
    if streams.local is not None:
        at_antennas = (combiners.swapaxes(1, 2) @ streams.local).swapaxes(1, 2)
    gains = at_antennas.reshape(blocks, len(ues), -1) @ streams.heard.reshape(blocks, -1, count)
    wanted = gains[:, rows, ues]
    gains[:, rows, ues] = 0
    rest = np.sum(np.abs(gains) ** 2, axis=2)
    rest += np.sum(np.abs(at_antennas) ** 2 * streams.antenna_noise[:, None], axis=(2, 3))
    rest += np.sum(np.abs(combiners) ** 2 * distortion[:, None], axis=(2, 3))
    rest[rest == 0] = 1  # a combiner of zeros
    total = np.abs(wanted) ** 2 + rest
    return wanted.conj() / total, rest / total
