"""How much of a symbol from Z_p Gaussian noise hides, as a share of log p."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from lattice.common.arrays import Reals

_LEAST_STD = 0.06


class EntropyCurve(NamedTuple):
    """The entropy of a uniform symbol given what is received, against the noise's deviation."""

    log_stds: Reals
    log_odds: Reals  # of the entropy h: log(h / (1 - h)), which is smooth at both ends

    def at(self, noise_stds: ArrayLike) -> Reals:
        """Entropies from 0 to 1. With no noise, the entropy is exactly 0."""
        stds = np.asarray(noise_stds)
        log_odds = np.interp(np.log(np.maximum(stds, 1e-300)), self.log_stds, self.log_odds)
        return np.where(stds > 0, 1 / (1 + np.exp(-log_odds)), 0.0)

    def std_at(self, entropies: ArrayLike) -> Reals:
        """The inverse of `at`."""
        inside = np.clip(entropies, 1e-300, 1 - 1e-16)
        log_odds = np.log(inside / (1 - inside))
        return np.asarray(np.exp(np.interp(log_odds, self.log_odds, self.log_stds)))


@lru_cache(maxsize=32)
def wrapped_curve(p: int) -> EntropyCurve:
    """For a symbol that is sent as any whole number with its remainder, as in a lattice."""
    stds = _grid(0.8 * p, 24)
    # With C(s) the capacity of the channel modulo Z in noise s, the symbol's information is
    # C(s / p) - C(s) (Forney, Trott and Chung, "Sphere-bound-achieving coset codes", 2000).
    fine, coarse = _integer_channel(stds), _integer_channel(stds / p)
    return EntropyCurve(np.log(stds), np.log((fine[0] - coarse[0]) / (coarse[1] - fine[1])))


@lru_cache(maxsize=32)
def amplitude_curve(p: int) -> EntropyCurve:
    """For a symbol that is sent as one of p evenly spaced amplitudes, one apart."""
    stds = _grid(60 * p, 8)
    entropies = np.empty(len(stds))
    for index, std in enumerate(stds.tolist()):
        # Samples a whole number apart share their likelihoods, so the density is a running sum.
        shifts = math.ceil(6 / std)
        reach = math.ceil(8 * std) + p
        values = np.arange(-reach, reach) + (np.arange(shifts)[:, None] + 0.5) / shifts
        weights = np.exp(-0.5 * (values / std) ** 2)
        weights /= weights.sum()
        sums = np.cumsum(weights, axis=1)
        density = (sums[:, p:] - sums[:, :-p]) / p
        information = xlogy(weights, weights).sum() - xlogy(density, density).sum()
        entropies[index] = 1 - information / math.log(p)
    seen = entropies > 1e-9
    return EntropyCurve(np.log(stds[seen]), np.log(entropies[seen] / (1 - entropies[seen])))


def _grid(most: float, per_octave: int) -> Reals:
    octaves = np.arange(0, math.log2(most / _LEAST_STD), 1 / per_octave)
    return np.asarray(_LEAST_STD * 2**octaves)


def _integer_channel(stds: Reals) -> tuple[Reals, Reals]:
    """In nats, the entropy of a whole number in Gaussian noise, and the capacity modulo Z.

    They differ by the noise's own entropy. Each is integrated where it is the smaller one.
    """
    fractions, terms = (np.arange(64) + 0.5) / 128, np.arange(1, 5)[:, None, None]
    own = np.log(stds * math.sqrt(2 * math.pi * math.e))
    narrow = stds[:, None].clip(0.02, 0.25)
    weights = np.exp(-0.5 * ((fractions + np.arange(-2, 3)[:, None, None]) / narrow) ** 2)
    total = weights.sum(axis=0)
    hidden = -xlogy(weights, weights / total).sum(axis=(0, 2)) / total.sum(axis=1)
    harmonics = np.exp(-2 * (math.pi * terms * np.maximum(stds[:, None], 0.25)) ** 2)
    ripple = 2 * (harmonics * np.cos(2 * math.pi * terms * fractions)).sum(axis=0)
    capacity = ((1 + ripple) * np.log1p(ripple) - ripple).mean(axis=1)
    small = stds < 0.25
    return np.where(small, hidden, capacity + own), np.where(small, hidden - own, capacity)
