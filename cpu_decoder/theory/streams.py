"""The load of signals that pass through ideal Gaussian quantisers.

A stream of power S, quantised with distortion D, takes log2(1 + S / D) bits per channel use. With
binning, S is what is left after predicting the stream from those that the CPU already has
(Wyner and Ziv, 1976). A load is the mean over the blocks.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpu_decoder.theory.antenna_noise import AntennaNoise
from cpu_decoder.theory.problem import Problem
from lattice.common.arrays import Complexes, Ints, Reals
from phy.computation.bases import (
    cancellation_rates,
    information_root,
    squared_lengths,
    upper_factor,
)

_LN2 = math.log(2)


@dataclass(frozen=True, eq=False)
class Forwarded:
    """The streams that some APs forward: their antennas, or local combinations of them."""

    heard: Complexes  # (blocks, APs, antennas, UEs), with the UEs' amplitudes
    antenna_noise: AntennaNoise
    local: Complexes | None = None  # (blocks, APs, streams, antennas); zeros are not sent

    @classmethod
    def of(cls, problem: Problem, powers: Reals, local: Complexes | None = None) -> "Forwarded":
        """The streams of every AP at these powers."""
        return cls(problem.channel * np.sqrt(powers), problem.antenna_noise(powers), local)

    def at(self, aps: Ints) -> "Forwarded":
        """The streams of these APs alone."""
        local = None if self.local is None else self.local[:, aps]
        return Forwarded(self.heard[:, aps], self.antenna_noise.at(aps), local)

    @property
    def whitened(self) -> Complexes:
        """`heard` at unit noise."""
        return self.antenna_noise.whiten(self.heard)

    @cached_property
    def noise(self) -> Reals:
        """(blocks, APs, streams): the power of noise in each."""
        noise = self.antenna_noise
        return noise.powers if self.local is None else noise.behind(self.local)

    @cached_property
    def powers(self) -> Reals:
        """(blocks, APs, streams): the power of each, with its noise."""
        gains = self.heard if self.local is None else self.local @ upper_factor(self.heard.mT).mT
        return np.asarray(squared_lengths(gains) + self.noise)

    @cached_property
    def mean_noise(self) -> Reals:
        """(APs,): over the blocks, and the streams that are sent."""
        return np.asarray(self.noise.sum(axis=(0, 2)) / np.count_nonzero(self.noise, axis=(0, 2)))

    @cached_property
    def mean_power(self) -> Reals:
        """(APs,): over the blocks and the streams."""
        return np.asarray(self.powers.mean(axis=(0, 2)))

    def loads(self, distortion: Reals, binning: bool) -> Reals:
        """The bits per channel use (APs,) at these distortions (APs,)."""
        return self.within(distortion, None, binning)[1]

    def total(self, distortion: Reals, binning: bool) -> float:
        """The sum of `loads`. With binning it is the sum capacity, and the load of the noise."""
        if not binning or self.local is not None:
            return float(self.loads(distortion, binning).sum())
        noise = self.antenna_noise.plus(distortion[:, None])
        capacity = cancellation_rates(information_root(noise.whiten(self.heard))).sum()
        return float(capacity + bits(self.antenna_noise.eigenvalues, distortion).sum())

    def within(self, distortion: Reals, caps: Reals | None, binning: bool) -> tuple[Reals, Reals]:
        """The distortions (APs,), raised wherever an AP would pass its cap, and their loads."""
        if not binning:
            if caps is not None:
                distortion = np.maximum(distortion, distortion_for(self.powers, caps))
            return distortion, bits(self.powers, distortion)
        distortion, loads = distortion.copy(), np.empty(len(distortion))
        unknown = np.eye(self.heard.shape[3], dtype=complex)  # a root of the UEs' covariance
        for ap, root in enumerate(self.antenna_noise.root.swapaxes(0, 1)):
            seen = self.heard[:, ap] @ unknown
            if self.local is not None:
                seen, root = self.local[:, ap] @ seen, self.local[:, ap] @ root
            left = np.linalg.svdvals(np.concatenate([seen, root], axis=2)) ** 2
            if caps is not None and bits(left, distortion[ap]) > caps[ap]:
                distortion[ap] = distortion_for(left, caps[ap])
            loads[ap] = bits(left, distortion[ap])
            # In these axes, the streams' noises are independent.
            axes, spread, _ = np.linalg.svd(root, full_matrices=False)
            deviations = np.sqrt(spread**2 + distortion[ap])[..., None]
            unknown = after_seeing(unknown, axes.conj().mT @ seen / deviations)
        return distortion, loads


def after_seeing(unknown: Complexes, seen: Complexes) -> Complexes:
    """A root of the UEs' covariance, after rows `seen` (in its coordinates) at unit noise."""
    _, gains, right = np.linalg.svd(seen, full_matrices=False)
    learned = 1 - 1 / np.hypot(1, gains[..., None, :])
    return np.asarray(unknown - unknown @ right.conj().mT * learned @ right)


def bits(powers: Reals, distortion: Reals) -> Reals:
    """The load (...) of streams of these powers (blocks, ..., streams), at one distortion (...)."""
    nats = np.log1p(powers / np.asarray(distortion)[..., None]).sum(axis=(0, -1))
    return np.asarray(nats / (len(powers) * _LN2))


def distortion_for(powers: Reals, loads: Reals) -> Reals:
    """The inverse of `bits`, for positive loads. It errs towards the lower load."""
    goal = np.asarray(loads)[..., None] * len(powers) * _LN2
    powers = np.concatenate(powers, axis=-1)
    logs = np.log(np.maximum(powers / powers.max(axis=-1, keepdims=True), 1e-300))
    # Newton's method on a convex function, from where the strongest stream takes all the bits.
    level = goal + np.log(-np.expm1(-goal))
    for _ in range(100):
        each = np.logaddexp(0, logs + level)
        step = (each.sum(axis=-1, keepdims=True) - goal) / -np.expm1(-each).sum(-1, keepdims=True)
        level = level - step
        if np.all(np.abs(step) < 1e-13 * (1 + np.abs(level))):
            break
    return np.asarray(powers.max(axis=-1) * np.exp(1e-11 - np.clip(level[..., 0], -300, 300)))
