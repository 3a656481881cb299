"""The decoder of a polar graph, for decoding and for shaping. Rows are in decoding order here."""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Bools, Ints, Reals
from lattice.common.jit import for_kernel
from lattice.common.noise import NoiseStd
from lattice.polar import _decoder as kernels
from lattice.polar import likelihoods
from lattice.polar._blocks import LANES, Symbols, aligned, padded

_PEAK = 4.0  # in deviations; beyond it, shaping's likelihoods fall faster than a Gaussian's


class Attempt(NamedTuple):
    """One pass of the decoder over a word."""

    list_size: int
    neglected: float  # the most probability that a check node may leave out
    cutoff: float  # a path this much less likely than the best leaves the list


def thorough(list_size: int) -> Attempt:
    """A pass whose shortcuts lose far fewer words than the chain's own floor does."""
    return Attempt(list_size, 1e-8, 1e-9)


def growing_lists(list_size: int) -> list[Attempt]:
    """Ever longer lists. All but the last take shortcuts, since the checks will catch them out."""
    if list_size == 1:
        return [thorough(1)]
    hasty = [Attempt(1, 1e-4, 0), Attempt(4, 1e-4, 1e-4), Attempt(32, 1e-5, 1e-6)]
    last = Attempt(list_size, 1e-13, 1e-13)  # few words come this far, so it can take its time
    return [step for step in hasty if step.list_size < list_size] + [last]


class Decoder:
    """Successive cancellation, with or without a list. Threads may share one.

    `multipliers` (layers, size / 2) holds the alpha of every butterfly. Layer 0 has just one value.
    Coordinate t of a word enters the graph at `inputs[t]`; by default, at t.
    """

    def __init__(self, p: int, multipliers: Ints, inputs: Ints | None = None) -> None:
        self._size, width = 1 << len(multipliers), padded(p)
        inputs = np.arange(self._size) if inputs is None else inputs
        self.p, self.n = p, len(inputs)
        self._alpha, columns = int(multipliers[0, 0]), np.arange(2 * width)
        inverses = [0, *(pow(alpha, -1, p) for alpha in range(1, p))]
        self._wiring = kernels.Wiring(
            p,
            (0,) * (width // LANES),
            (np.outer(np.arange(p), columns) % p).astype(np.uint16).ravel(),
            (np.outer(inverses, columns) % p).astype(np.uint16).ravel(),
            np.ascontiguousarray(multipliers, np.uint16),
            (np.arange(width) < p).astype(np.float32),
            inputs.astype(np.uint16),
            np.isin(np.arange(self._size), inputs).astype(np.uint16),
        )

    def decode(self, received: Reals, steps: Ints, noise_std: NoiseStd, list_size: int) -> Ints:
        """Real words (words, n) -> lattice points (words, n), following a `schedule`."""
        return self._run(received, steps, self._channel(noise_std), [thorough(list_size)])[0]

    def shape(self, targets: Reals, steps: Ints, limit_std: float, list_size: int) -> Ints:
        """Targets (words, n) -> near points, by decoding as if at the Poltyrev limit.

        Coordinates far from their targets are shunned more than their power warrants: they would
        break the decoding of others, who hear the difference as interference.
        """
        channel = self._channel(limit_std, _PEAK)
        return self._run(targets, steps, channel, [Attempt(list_size, 1e-5, 1e-2)])[0]

    def search(
        self,
        received: Reals,
        steps: Ints,
        noise_std: NoiseStd,
        attempts: Sequence[Attempt],
        forms: Symbols,
        wanted: Ints,
    ) -> tuple[Ints, Ints]:
        """Make `attempts` until a point's `forms` (count, size) are as `wanted` (words, count).

        Returns the points, and the list size that each needed (words,): 0 if none would do.
        """
        return self._run(received, steps, self._channel(noise_std), attempts, forms, wanted)

    def search_amplitudes(
        self,
        received: Reals,
        dithers: Ints,
        steps: Ints,
        noise_stds: Reals,
        attempts: Sequence[Attempt],
        forms: Symbols,
        wanted: Ints,
    ) -> tuple[Ints, Ints]:
        """As `search`, for codewords that were sent as amplitudes, after `dithers` (words, n)."""
        words, needed = np.empty(received.shape, np.int64), np.empty(len(received), np.int64)
        shifts = -dithers.astype(np.float64)  # a whole value only turns a coordinate's one row
        channels = likelihoods.of_amplitudes(self.p, self._alpha, received, noise_stds)
        for index, channel in enumerate(channels):
            one = slice(index, index + 1)
            found = self._run(shifts[one], steps, channel, attempts, forms, wanted[one])
            words[one], needed[one] = found
        return words % self.p, needed

    def _channel(self, noise_std: NoiseStd, peak: float = math.inf) -> kernels.Channel:
        if isinstance(noise_std, np.ndarray):
            return likelihoods.in_faded_noise(self.p, self._alpha, noise_std)
        return likelihoods.in_flat_noise(self.p, self._alpha, self.n, noise_std, peak)

    def _run(
        self,
        received: Reals,
        steps: Ints,
        channel: kernels.Channel,
        attempts: Sequence[Attempt],
        forms: Symbols | None = None,
        wanted: Ints | None = None,
    ) -> tuple[Ints, Ints]:
        if forms is None or wanted is None:
            forms = np.zeros((0, self._size), np.uint16)
            wanted = np.zeros((len(received), 0), np.int64)
        points, needed = np.empty(received.shape, np.int64), np.empty(len(received), np.int64)
        kernels.decode(
            self._wiring,
            _scratch.workspace(self._size, padded(self.p), max(attempts).list_size),
            steps,
            np.array([(size, share / self.p, cutoff) for size, share, cutoff in attempts]),
            channel,
            for_kernel(received),
            forms,
            for_kernel(wanted),
            points,
            needed,
        )
        return points, needed


def schedule(free: Bools, present: Bools | None = None) -> Ints:
    """Steps (kind, depth, first row, first half frozen) that decode the `free` (n,) rows.

    The other rows are zero. A subtree that is all free or all frozen is one step, or none. Rows
    that are not `present` (n,) were frozen by shortening; a subtree is free in spite of them.
    """
    before = [0, *np.cumsum(free).tolist()]
    frozen_before = [0, *np.cumsum(~free if present is None else present & ~free).tolist()]
    steps: list[tuple[int, int, int, bool]] = []

    def visit(depth: int, first: int) -> None:
        size = len(free) >> depth
        count, middle = before[first + size] - before[first], first + size // 2
        if depth and (not count or frozen_before[first + size] == frozen_before[first]):
            steps.append((kernels.FREE if count else kernels.FROZEN, depth, first, False))
            return
        zeros = before[middle] == before[first]
        if not zeros:
            steps.append((kernels.CHECK, depth, first, False))
            visit(depth + 1, first)
        steps.append((kernels.VARIABLE, depth, first, zeros))
        visit(depth + 1, middle)
        steps.append((kernels.COMBINE, depth, first, False))

    visit(0, 0)
    return np.array(steps, np.int64)


class _Scratch(threading.local):
    """A thread's workspaces. They share one array of messages, which only ever grows."""

    def __init__(self) -> None:
        self._messages = aligned(0)
        self._spaces: dict[tuple[int, int], kernels.Workspace] = {}

    def workspace(self, n: int, width: int, paths: int) -> kernels.Workspace:
        space = self._spaces.get((n, width))
        if space is not None and len(space.scores) >= paths:
            return space
        if len(self._messages) < (size := paths * n * width):
            self._spaces, self._messages, space = {}, aligned(0), None  # free the old one first
            self._messages = aligned(size)
        space = self._spaces[n, width] = kernels.Workspace(
            rows=np.zeros(n, np.int64),
            wholes=np.zeros(n, np.uint16),
            spreads=np.zeros(n),
            messages=self._messages,
            doubled=aligned(kernels.DOUBLED_ROWS * 2 * width),
            weights=aligned(width),
            shifts=np.zeros(width, np.uint16),
            words=np.zeros((paths, n), np.uint16),
            owners=np.zeros((paths, n.bit_length()), np.int64),
            scores=np.zeros(paths),
            gains=np.zeros(paths),
            rivals=np.zeros((paths, n + 16), np.float32),  # a column must not share a cache set
            worst=np.zeros(2 * paths, np.int64),
            born=np.zeros(paths, np.int64),
        )
        return space


_scratch = _Scratch()
