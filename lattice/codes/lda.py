"""Low-density Construction A (LDA) lattices: LDPC codes over Z_p with two checks on each symbol.

Such a code is a graph, with a node for each check and an edge for each symbol. Its lightest
codewords lie on the graph's shortest cycles, so the graph is grown to have none that are short.
See di Pietro, Boutros, Zémor and Brunel (2012).
"""

from __future__ import annotations

import numpy as np

from lattice.codes.ldpc import MAX_P, LdpcCode
from lattice.codes.matrices import MAX_LENGTH
from lattice.common import validation as check
from lattice.common.arrays import Ints
from lattice.common.jit import kernel

_MAX_DEGREE = 32
_CROWDED = 64  # the last edges, which have few free nodes to choose from


def lda_code(
    p: int = 11, n: int = 1000, seed: int = 0, *, degree: int = 5, iterations: int = 200
) -> LdpcCode:
    """An LDA lattice: a pseudo-random LDPC code over Z_p with two checks on each symbol.

    The same arguments give the same code on every machine.

    Args:
        p: A prime up to 1021. The default degree suits p = 11.
        n: The length, from 2 `degree` to 16,384.
        seed: A non-negative integer that picks the graph and the order of the coefficients.
        degree: Symbols in each check, from 3 to 32. k is close to n (1 - 2 / degree).
        iterations: The most passes of the sum-product decoder over the checks.

    >>> code = lda_code(p=11, n=100)
    >>> code.k, round(code.rate, 2)
    (60, 4.15)
    """
    from scipy import sparse

    p, degree = check.prime("p", p, MAX_P), check.integer("degree", degree, 3, _MAX_DEGREE)
    n = check.integer("n", n, 2 * degree, MAX_LENGTH)
    # A bit generator's raw stream is the one that no NumPy release changes.
    draws = (np.random.PCG64(check.integer("seed", seed)).random_raw((3, 2 * n)) >> 1).astype("i8")
    count = -(-2 * n // degree)
    checks = _grow(count, degree, draws[0].reshape(n, 2)).ravel()
    order = np.lexsort((draws[1], checks))
    places = np.arange(2 * n) - np.searchsorted(checks[order], checks[order])
    weights = _coefficients(p, degree)[places] * (1 - 2 * (draws[2] & 1)) % p
    matrix = sparse.coo_array((weights, (checks[order], order // 2)), shape=(count, n))
    return LdpcCode(matrix, p, iterations)


def _coefficients(p: int, degree: int) -> Ints:
    """The coefficients of a check, each chosen in turn to admit the fewest short vectors.

    For p = 11 and degree 5 they are 1 to 5, and no vector of squared length 2 passes a check.
    """
    sizes = {v: 4 ** (9 - v * v) for v in range(-3, 4)}  # a Gaussian weight, in exact integers
    sums, chosen = [1] + [0] * (p - 1), []
    for _ in range(degree):
        harms = [sum(w * sums[c * v % p] for v, w in sizes.items()) for c in range(1, p // 2 + 1)]
        chosen.append(1 + harms.index(min(harms)))
        sums = [sum(w * sums[(s - chosen[-1] * v) % p] for v, w in sizes.items()) for s in range(p)]
    return np.array(chosen)


@kernel()
def _distances(near: Ints, degrees: Ints, source: int) -> Ints:
    """Edges on the shortest path to each node, or the number of nodes if there is no path."""
    count = len(near)
    distances, queue, end = np.full(count, count), np.full(count, source), 1
    distances[source] = 0
    for position in range(count):
        if position == end:
            break
        node = queue[position]
        for k in range(degrees[node]):
            if distances[near[node, k]] == count:
                distances[near[node, k]], queue[end] = distances[node] + 1, near[node, k]
                end += 1
    return distances


@kernel()
def _grow(count: int, degree: int, draws: Ints) -> Ints:
    """The two nodes (n, 2) of each edge: one of least degree, and the furthest one with room."""
    ends = np.zeros_like(draws)
    near, degrees = np.zeros((count, degree), np.int64), np.zeros(count, np.int64)
    for edge in range(len(ends)):
        a = b = draws[edge, 0] % count
        for step in range(count):
            if degrees[(b + step) % count] < degrees[a]:
                a = (b + step) % count
        from_a, b, best = _distances(near, degrees, a), a, 0
        for step in range(count):
            node = (draws[edge, 1] + step) % count
            score = from_a[node] * (degree + 1) - degrees[node]
            if degrees[node] < degree and score > best:
                b, best = node, score
        if edge >= len(ends) - _CROWDED:
            # Where it makes a longer cycle, trade an edge c-d for the two edges a-c and b-d.
            from_b, old, side, best = _distances(near, degrees, b), -1, 0, from_a[b]
            for other in range(edge):
                for end in range(2):
                    score = min(from_a[ends[other, end]], from_b[ends[other, 1 - end]])
                    if score > best:
                        old, side, best = other, end, score
            if old >= 0:
                ends[old, side], b = b, ends[old, side]
                degrees[:] = 0
                for other in range(edge):
                    _join(near, degrees, ends[other, 0], ends[other, 1])
        ends[edge, 0], ends[edge, 1] = a, b
        _join(near, degrees, a, b)
    return ends


@kernel()
def _join(near: Ints, degrees: Ints, a: int, b: int) -> None:
    for node, other in ((a, b), (b, a)):
        near[node, degrees[node]] = other
        degrees[node] += 1
