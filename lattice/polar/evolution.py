"""Each row's reliability under a noise for each sample, by approximate density evolution.

Like the Gaussian approximation (Trifonov, "Efficient design and decoding of polar codes", 2012),
it follows one number for each wire of the graph: here, the entropy of the wire's symbol. A
butterfly keeps the sum of its two entropies (Sasoglu, Telatar and Arikan, "Polarization for
arbitrary discrete memoryless channels", 2009), so only their split has to be modelled.

The split is Frank's copula, which tends to that of an erasure channel as the layers go on. In the
tuned layers it is corrected for the short vectors that the multipliers leave under this noise.
The result is used only to find the flat noise under which a row is as reliable. The row's measured
error rates then apply, and most of the model's own error cancels.

The orders of shortened chains follow from this model, so its numbers may never change.
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from lattice.common.arrays import Ints, Reals
from lattice.common.jit import kernel
from lattice.polar import store
from lattice.polar._blocks import Floats
from lattice.polar.entropy import amplitude_curve, wrapped_curve
from lattice.polar.multipliers import TUNED_LAYERS

# Fitted to genie-aided simulations; docs/figures/polar_predictions.py checks them on others.
_SHARPNESS = (1.0, 1.0, 0.43, 0.07)  # of the copula in each layer, over log p; the last goes on
# In a tuned layer, the copula's value is multiplied by c x^a y^-b exp(d (x - y)), for the x and y
# of `_theta_residues`. These are (c, a, b, d) for each layer.
_CORRECTIONS = ((0.93, 0.64, 0.76, 0.34), (0.98, 0.57, 0.73, 0.2), (0.94, 0.46, 0.45, -0.28))

_STEPS = 64  # deviations to an octave at which corrections are worked out
_FLAT_STEP_DB = 0.15
_LEAST_STD, _MOST_SHARE = 0.07, 0.75  # the deviations that are told apart: from this, to that of p


class Evolution:
    """The model of one graph."""

    def __init__(self, p: int, multipliers: Ints) -> None:
        layers = len(multipliers)
        self._p, self._size = p, 1 << layers
        self._tuned = min(layers, TUNED_LAYERS)
        # Within a node of a tuned layer, all butterflies have one multiplier.
        self._alphas = multipliers[: self._tuned, :: self._size >> self._tuned].copy()
        depths = np.minimum(np.arange(layers), len(_SHARPNESS) - 1)
        self._sharpness = math.log(p) * np.array(_SHARPNESS)[depths]
        count = math.ceil(_STEPS * math.log2(_MOST_SHARE * p / _LEAST_STD)) + 1
        self._stds = _LEAST_STD * 2 ** (np.arange(count) / _STEPS)
        self._weights = _wrapped_weights(p, self._stds)
        step = _FLAT_STEP_DB * math.log(10) / 20
        self._log_stds = np.arange(math.log(_LEAST_STD), math.log(_MOST_SHARE * p), step)
        self._flat = np.empty((self._size, len(self._log_stds)), np.float32)
        for column, std in enumerate(np.exp(self._log_stds)):
            self._flat[:, column] = self._unreliabilities(np.full(self._size, std), self._weights)
        np.maximum.accumulate(self._flat, axis=1, out=self._flat)

    def equivalent_stds(self, noise_stds: Reals, amplitudes: bool = False) -> Reals:
        """Each input's deviation (size,) -> the flat deviation (size,) that suits each row.

        With `amplitudes`, the inputs were sent as p-PAM. The result is always for a lattice.
        """
        weights = self._weights
        if amplitudes:
            wrapped = wrapped_curve(self._p).std_at(amplitude_curve(self._p).at(noise_stds))
            noise_stds, weights = wrapped * (noise_stds > 0), self._weights_of_amplitudes
        values = self._unreliabilities(noise_stds, weights)
        return np.exp(_read_back(self._flat, self._log_stds, values))

    @cached_property
    def _weights_of_amplitudes(self) -> Reals:
        stds = amplitude_curve(self._p).std_at(wrapped_curve(self._p).at(self._stds))
        return _amplitude_weights(self._p, stds)

    def _unreliabilities(self, noise_stds: Reals, weights: Reals) -> Reals:
        """Rows' entropies, on a scale where they are about straight lines in the log noise."""
        octaves = np.log2(noise_stds.clip(_LEAST_STD, _MOST_SHARE * self._p) / _LEAST_STD)
        steps = np.rint(_STEPS * octaves).astype(np.int64)
        # The tuned layers join the inputs in bundles, of which many are often alike.
        bundles = np.ascontiguousarray(steps.reshape(1 << self._tuned, -1).T)
        keys = bundles.view(f"V{bundles[0].nbytes}").ravel()
        _, distinct, which = np.unique(keys, return_index=True, return_inverse=True)
        x, y = 1e-9 + _theta_residues(weights, bundles[distinct], self._alphas)
        c, a, b, d = np.array(_CORRECTIONS[: self._tuned]).T[..., None, None]
        corrections = c * np.exp(a * np.log(x) - b * np.log(y) + d * (x - y))
        entropies = wrapped_curve(self._p).at(noise_stds)
        _evolve(entropies, self._sharpness, corrections[..., which].reshape(self._tuned, -1))
        return np.asarray(-np.log(1e-3 - np.log(np.maximum(entropies, 1e-300))))


@lru_cache(maxsize=8)
def evolution_of(p: int, size: int) -> Evolution:
    """The model of the graph with `size` inputs."""
    return Evolution(p, store.tables(p, size).multipliers)


def _wrapped_weights(p: int, stds: Reals) -> Reals:
    """Weights (stds, p) of the symbols, 1 for symbol 0, whose sum is about exp(entropy)."""
    distances = np.arange(p) + p * np.arange(-7, 7)[:, None]
    sums = np.array([np.exp(-((distances / std) ** 2) / (2 * math.e)).sum(axis=0) for std in stds])
    return np.asarray(np.where(sums > 1e-60, sums, 0) / sums[:, :1])


def _amplitude_weights(p: int, stds: Reals) -> Reals:
    """The same for amplitudes. A share d / p of the pairs that differ by d lie p - d apart."""
    shares = np.arange(p + 1) / p
    near = (1 - shares) * np.exp(-((p * shares / stds[:, None]) ** 2) / (2 * math.e))
    sums = (near + near[:, ::-1])[:, :p]
    return np.where(sums > 1e-60, sums, 0)


@kernel()
def _theta_residues(weights: Reals, bundles: Ints, alphas: Ints) -> Reals:
    """How far each butterfly falls short of polarising, and one with a random multiplier would.

    The weights pass through the butterflies as the decoder's messages do, and so sum to the theta
    series of the small lattices there. Returns nats (2, layers, butterflies of a bundle, bundles).
    """
    p, (layers, pairs) = weights.shape[1], alphas.shape
    residues = np.empty((2, layers, pairs, len(bundles)))
    wires, doubled = np.empty((2 * pairs, p)), np.empty(2 * p)
    for bundle in range(len(bundles)):
        for wire in range(2 * pairs):
            for v in range(p):
                wires[wire, v] = weights[bundles[bundle, wire], v]
        for layer in range(layers):
            half = pairs >> layer
            for pair in range(pairs):
                first = pair // half * 2 * half + pair % half
                top, bottom = wires[first], wires[first + half]
                upper, lower, shift = top[1:].sum(), bottom[1:].sum(), 0
                for u in range(p):
                    doubled[u], doubled[p + u], top[u] = top[u], top[u], 0.0
                for v in range(p):
                    weight, shifted = bottom[v], doubled[shift:]
                    if weight > 1e-12 and layer < layers - 1:
                        for u in range(p):
                            top[u] += weight * shifted[u]
                    bottom[v] = weight * shifted[0]
                    shift += alphas[layer, pair]
                    shift -= p if shift >= p else 0
                rivals = bottom[1:].sum()
                for u in range(p):
                    top[u] /= 1 + rivals
                least = max(math.log((1 + upper) * (1 + lower) / p), 0.0)
                actual = max(math.log1p(rivals) - least, 0.0)
                random = max(math.log1p(upper * lower / (p - 1)) - least, 0.0)
                residues[0, layer, pair, bundle], residues[1, layer, pair, bundle] = actual, random
    return residues


@kernel()
def _evolve(entropies: Reals, sharpness: Reals, corrections: Reals) -> None:
    """Turn the inputs' entropies into the rows', in place."""
    size = len(entropies)
    for layer in range(len(sharpness)):
        half, rate = size >> (layer + 1), sharpness[layer]
        scale, last_low, last_high, copula = 1 / math.expm1(rate), 0.0, 0.0, 0.0
        for start in range(0, size, 2 * half):
            for i in range(start, start + half):
                a, b = entropies[i], entropies[i + half]
                # Perfect polarisation would leave the better wire max(a + b - 1, 0). What it keeps
                # beyond that is the same function of two entropies as of two capacities.
                low, high = (a, b) if a < b else (b, a)
                if a + b > 1:
                    low, high = 1 - high, 1 - low
                if low < 1e-100:
                    low = 0.0
                elif low != last_low or high != last_high:
                    product = math.expm1(rate * low) * math.expm1(rate * high)
                    last_low, last_high, copula = low, high, math.log1p(product * scale) / rate
                factor = corrections[layer, i - start // 2] if layer < len(corrections) else 1.0
                better = max(a + b - 1, 0.0) + min(copula * factor, low)
                entropies[i], entropies[i + half] = min(a + b - better, 1.0), min(better, 1.0)


@kernel()
def _read_back(curves: Floats, grid: Reals, values: Reals) -> Reals:
    """Where on the grid each row's rising curve (rows, grid) reaches that row's value."""
    found = np.empty(len(values))
    for row in range(len(values)):
        curve = curves[row]
        above = min(max(np.searchsorted(curve, values[row]), 1), len(grid) - 1)
        share = (values[row] - curve[above - 1]) / (curve[above] - curve[above - 1] + 1e-12)
        found[row] = grid[above - 1] + min(max(share, 0.0), 1.0) * (grid[1] - grid[0])
    return found
