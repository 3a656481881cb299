"""What the APs forward, and how each combination is estimated from it, block by block."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpu_decoder.theory.antenna_noise import AntennaNoise
from cpu_decoder.theory.equalizing import Fits, fit_at_each_ap, fit_groups
from cpu_decoder.theory.problem import Groups, Problem, membership
from cpu_decoder.theory.streams import Forwarded
from lattice.common.arrays import Bools, Complexes, Ints, Reals
from phy.computation.bases import squared_lengths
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
    scales: Complexes | None = None  # (UEs,); None if all are 1

    @property
    def cancels_in_aps(self) -> bool:
        """Whether each AP decodes in turn, with the help of its own combinations alone."""
        return self.successive and self.forwards == "labels"

    @property
    def sent_streams(self) -> Bools:
        """(APs, streams): those that an AP forwards if it is used. The others get no weight."""
        return np.ones(self.problem.channel.shape[1:3], bool)

    def helpers(self, aps: Groups) -> tuple[tuple[int, ...], ...]:
        """For each combination, the earlier ones whose values its decoder knows."""
        if self.cancels_in_aps:
            return tuple(
                tuple(earlier for earlier in range(row) if aps[earlier] == group)
                for row, group in enumerate(aps)
            )
        return tuple(tuple(range(row)) if self.successive else () for row in range(len(aps)))

    def places(self, aps: Groups) -> Ints | None:
        """Each combination's AP (combinations,), if cancellation stays within an AP."""
        return np.array([ap for (ap,) in aps], np.int64) if self.cancels_in_aps else None

    def on_signals(self, coefficients: Complexes) -> Complexes:
        """Combinations (..., UEs) of the lattice words, as multiples of what the UEs send."""
        return coefficients if self.scales is None else coefficients * self.scales

    def lattice_powers(self, powers: Reals) -> Reals:
        """The powers (UEs,) of the lattice words, when the UEs send at these."""
        return powers if self.scales is None else powers * np.abs(self.scales) ** 2

    def equalizers(
        self, coefficients: Complexes, aps: Groups, powers: Reals, distortion: Reals | None = None
    ) -> list[BlockEqualizer]:
        """Each combination's equaliser. `distortion` is (APs,) or (blocks, APs, streams)."""
        heard, noise = self._heard(powers, distortion)
        fits = self._fits(heard, coefficients, aps, powers, weigh=True)
        (blocks, _, antennas, _), fitted = heard.shape, []
        noise_of = {group: noise.at(group) for group in set(map(tuple, aps))}
        for row, (group, helpers) in enumerate(zip(aps, self.helpers(aps), strict=True)):
            white = fits.weights[:, row, : len(group) * antennas].reshape(blocks, -1, 1, antennas)
            weights = noise_of[tuple(group)].for_antennas(white).reshape(blocks, -1)
            known = fits.known_weights[:, row, list(helpers)]
            fitted.append(BlockEqualizer(weights, known, fits.noise[:, row]))
        return fitted

    def noise(self, coefficients: Complexes, aps: Groups, powers: Reals) -> Reals:
        """The effective noises (combinations,) at the receiver's own distortion."""
        heard, _ = self._heard(powers, self.distortion)
        return geometric_mean(self._fits(heard, coefficients, aps, powers, weigh=False).noise)

    def streams(self, powers: Reals) -> tuple[Complexes, Reals]:
        """The streams' gains (blocks, APs, streams, UEs), and their noise before compression."""
        local, noise = self.local_combiners, self.problem.antenna_noise(powers)
        if local is None:
            return self.problem.channel, noise.powers
        return local @ self.problem.channel, noise.behind(local)

    def forwarded(self, powers: Reals) -> Forwarded:
        """The streams that every AP would send, with their loads."""
        local = self.local_combiners
        sent = None if local is None else local * self.sent_streams[..., None]
        return Forwarded.of(self.problem, powers, sent)

    def _fits(
        self, heard: Complexes, coefficients: Complexes, aps: Groups, powers: Reals, weigh: bool
    ) -> Fits:
        targets = self.on_signals(coefficients) * np.sqrt(powers)
        if self.cancels_in_aps:
            return fit_at_each_ap(heard, aps, targets, weigh=weigh)
        return fit_groups(heard, aps, targets, self.successive, weigh=weigh)

    def _heard(self, powers: Reals, distortion: Reals | None) -> tuple[Complexes, AntennaNoise]:
        """The whitened channel with the UEs' amplitudes, and the noise that it was whitened for."""
        noise = self.problem.antenna_noise(powers).plus(_per_stream(distortion))
        return noise.whiten(self.problem.channel * np.sqrt(powers)), noise


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedReceiver(Receiver):
    """A given combiner for each UE, as in maximum-ratio combining. Only its scale is fitted."""

    combiners: Complexes  # (blocks, UEs, APs, antennas); the last axis is 1 with local combiners
    local_ues: Ints | None = None  # (APs, streams)

    @property
    def sent_streams(self) -> Bools:
        if self.local_ues is None:
            return super().sent_streams
        sent = np.take_along_axis(self.problem.serves, self.local_ues, axis=1)
        sent[~sent.any(axis=1), 0] = True  # an AP that serves nobody is never used
        return sent

    def equalizers(
        self, coefficients: Complexes, aps: Groups, powers: Reals, distortion: Reals | None = None
    ) -> list[BlockEqualizer]:
        unhelped = np.zeros((len(self.combiners), 0), complex)
        return [
            BlockEqualizer(own.take(group, axis=1).reshape(len(own), -1), unhelped, left)
            for rows, weights, noise in self._fit(coefficients, aps, powers, distortion)
            for group, own, left in zip(aps[rows], weights.swapaxes(0, 1), noise.T, strict=True)
        ]

    def noise(self, coefficients: Complexes, aps: Groups, powers: Reals) -> Reals:
        noise = np.empty(len(aps))
        for rows, _, each in self._fit(coefficients, aps, powers, self.distortion):
            noise[rows] = geometric_mean(each)
        return noise

    def _fit(
        self, coefficients: Complexes, aps: Groups, powers: Reals, distortion: Reals | None
    ) -> Iterator[tuple[slice, Complexes, Reals]]:
        """Some rows at a time: their weights (blocks, rows, APs, streams) and their noise."""
        if (np.count_nonzero(coefficients, axis=1) != 1).any():
            raise ValueError("a plan with fixed combiners decodes one UE in each combination")
        streams, added = self.forwarded(powers), _per_stream(distortion)
        # A stream that holds nothing but distortion is one that was not sent.
        received = squared_lengths(streams.heard) + streams.antenna_noise.powers
        sent = added < _NOT_SENT * received.sum(axis=2, keepdims=True)
        members, step = membership(aps, sent.shape[1]), max(1, _ENTRIES // streams.noise.size)
        for start in range(0, len(aps), step):
            rows = slice(start, start + step)
            ues, factors = np.abs(coefficients[rows]).argmax(axis=1), coefficients[rows].sum(axis=1)
            combiners = self.combiners[:, ues] * (sent[:, None] & members[rows, :, None])
            if self.local_ues is not None:
                combiners = combiners * (self.local_ues == ues[:, None, None])
            scales, errors = _mmse_scales(combiners, streams, added, ues)
            weights = combiners * (scales * factors * np.sqrt(powers[ues]))[..., None, None]
            yield rows, weights, errors * np.abs(factors) ** 2 * powers[ues]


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
    rest += streams.antenna_noise.behind(at_antennas.swapaxes(1, 2)).sum(axis=1)
    rest += np.sum(np.abs(combiners) ** 2 * distortion[:, None], axis=(2, 3))
    rest[rest == 0] = 1  # a combiner of zeros
    total = np.abs(wanted) ** 2 + rest
    return wanted.conj() / total, rest / total
