"""Which input of the butterflies each coordinate of a word enters.

The graph has a power of two of inputs. A shorter word leaves out those whose bit-reversed indices
come last. Freezing the rows with the same indices makes them zero in every codeword (Wang and Liu,
"A novel puncturing scheme for polar codes", 2014; Bioglio, Gabry and Land, "Low-complexity
puncturing and shortening of polar codes", 2017).
"""

import numpy as np

from lattice.common.arrays import Ints
from lattice.common.jit import kernel

_POOL = 512  # partners are sought among so many, which keeps the work linear in n


def graph_size(n: int) -> int:
    """The least power of two that is n or more."""
    return 1 << (n - 1).bit_length()


def usual_inputs(n: int) -> Ints:
    """The inputs (n,) that a word of this length uses, ascending. They are also its rows."""
    return np.sort(_bit_reversed(n))


def balanced_inputs(entropies: Ints) -> Ints:
    """Inputs (n,) at which every butterfly joins a noisy half with a clean one.

    After a few layers the graph then sees almost flat noise, in which it polarises best. Over
    Rayleigh fading that is worth about 0.3 dB against a random arrangement.

    Args:
        entropies: Each coordinate's entropy in each of several noise profiles (n, profiles). They
            are whole numbers, so that every machine breaks ties alike.
    """
    n = len(entropies)
    # Neighbours in bit-reversed order meet first. So bundles are joined in pairs, layer by layer.
    bundles, sums, tail = np.arange(n)[:, None], entropies, np.zeros(0, np.int64)
    while len(bundles):
        excess = sums - sums.sum(axis=0) // len(sums)
        by_size = np.argsort(-np.square(excess).sum(axis=1), kind="stable")
        if len(by_size) % 2:  # the most ordinary bundle goes without a partner
            by_size, tail = by_size[:-1], np.append(bundles[by_size[-1]], tail)
        pairs = by_size.reshape(-1, 2)
        pools = max(len(by_size) // _POOL, 1)
        for pool in range(pools):
            members = pairs[pool::pools].flatten()
            pairs[pool::pools] = members[_opposites(excess[members])]
        bundles = bundles[pairs].reshape(len(pairs), 2 * bundles.shape[1])
        sums = sums[pairs].sum(axis=1)
    inputs = np.empty(n, np.int64)
    inputs[tail] = _bit_reversed(n)
    return inputs


def _bit_reversed(n: int) -> Ints:
    """The first n indices of the graph, each with its bits reversed."""
    indices = np.zeros(1, np.int64)
    while len(indices) < n:
        indices = np.concatenate([2 * indices, 2 * indices + 1])
    return indices[:n]


@kernel()
def _opposites(vectors: Ints) -> Ints:
    """Pairs (count / 2, 2): each vector in turn takes the free one that best cancels it."""
    count, profiles = vectors.shape
    pairs, taken, first = np.empty((count // 2, 2), np.int64), np.zeros(count, np.bool_), 0
    for pair in range(count // 2):
        while taken[first]:
            first += 1
        partner, least = -1, 0
        for other in range(first + 1, count):
            if not taken[other]:
                product = 0
                for k in range(profiles):
                    product += vectors[first, k] * vectors[other, k]
                if partner < 0 or product < least:
                    partner, least = other, product
        pairs[pair, 0], pairs[pair, 1] = first, partner
        taken[first] = taken[partner] = True
    return pairs
