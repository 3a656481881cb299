"""Choose combinations one at a time: always the least noise for what its UEs tolerate.

UEs are numbered from the most tolerant down, so the last UE in a row is the one that limits it.
Row i of `bases[r]` is what receiver r cannot tell of UE i: a row a has the noise |a @ bases[r]|^2.
"""

import math

import numpy as np

from lattice.common.arrays import Complexes, Ints, Reals
from lattice.common.jit import kernel

_LARGEST = 2.0**20  # of a step's entry, so that Euclid's algorithm stays exact
_FAST = {"reassoc", "contract"}


@kernel()
def choose_in_turn(
    bases: Complexes, tolerances: Reals, width: int, rows: Complexes, receivers: Ints
) -> None:
    """Write the rows of a successive plan and their receivers. `bases` is used up.

    The rows still to choose stay a basis of what is left, from the most tolerant down. At each
    step, a receiver mixes the `width` of them that it hears best.
    """
    ues = len(tolerances)
    left, limits = np.zeros((ues, ues), np.complex128), tolerances.copy()
    for ue in range(ues):
        left[ue, ue] = 1
    live, picked = np.arange(ues), np.empty(ues, np.int64)
    step, ratios, lengths = np.empty(ues, np.complex128), np.empty(ues), np.empty((2, width))
    work = np.empty((2, width, bases.shape[2]), np.complex128)
    transform = np.empty((width + 1, width), np.complex128)
    new = 0  # the row chosen last
    for m in range(ues):
        size, best = ues - m, math.inf
        for i in range(size):
            step[i] = i == 0
        receivers[m] = 0
        for r in range(len(bases)):
            known = bases[r, new]
            scale = 1 / (inner(known, known).real + 1e-300)
            for i in range(size):
                unknown = bases[r, live[i]]
                if m:
                    subtract(unknown, inner(unknown, known) * scale, known)
                ratios[i] = inner(unknown, unknown).real / limits[i]
            count = lowest(ratios[:size], width, picked)
            for top in range(count):
                extend_reduced(bases[r, live[picked[top]]], top, work, transform, lengths)
                for i in range(top + 1):
                    ratio = lengths[0, i] / limits[picked[top]]
                    if ratio < best and transform[i, top] != 0:
                        best, receivers[m] = ratio * (1 - 1e-9), r
                        for j in range(size):
                            step[j] = 0
                        for j in range(top + 1):
                            step[picked[j]] = transform[i, j]
        place = split_off(step, live[:size], left, bases)
        new = live[place]
        for i in range(place, size - 1):
            live[i], limits[i] = live[i + 1], limits[i + 1]
        for ue in range(ues):
            rows[m, ue] = left[new, ue]
        for i in live[: size - 1]:
            # Taking the known row from another changes no noise, and keeps coefficients small.
            share = inner(left[i], left[new]) / inner(left[new], left[new]).real
            subtract(left[i], np.rint(0.999 * share), left[new])


@kernel()
def choose_at_once(
    bases: Complexes, tolerances: Reals, mix: bool, rows: Complexes, receivers: Ints
) -> None:
    """Write the rows of a parallel plan and their receivers: the best that raise the rank."""
    ues = len(tolerances)
    most = ues + len(bases) * ues * ues
    pool, ratios = np.zeros((most, ues), np.complex128), np.empty(most)
    owners, lengths, count = np.zeros(most, np.int64), np.empty((2, ues)), ues
    work = np.empty((2, ues, bases.shape[2]), np.complex128)
    transform = np.empty((ues + 1, ues), np.complex128)
    for ue in range(ues):
        pool[ue, ue], ratios[ue] = 1, math.inf
    for r in range(len(bases)):
        for top in range(ues):
            alone = inner(bases[r, top], bases[r, top]).real
            if alone / tolerances[top] < ratios[top]:
                ratios[top], owners[top] = alone / tolerances[top], r
            if mix:
                extend_reduced(bases[r, top], top, work, transform, lengths)
                for i in range(top + 1):
                    if transform[i, top] != 0 and lengths[0, i] < 0.999 * alone:
                        ratios[count], owners[count] = lengths[0, i] / tolerances[top], r
                        for ue in range(top + 1):
                            pool[count, ue] = transform[i, ue]
                        count += 1
    new = pool[:count].copy()  # the part of each that the chosen rows do not span
    for m in range(ues):
        pick = -1
        for i in range(count):
            if (pick < 0 or ratios[i] < ratios[pick]) and inner(new[i], new[i]).real > 1e-16:
                pick = i
        receivers[m], axis = owners[max(pick, 0)], new[pick].copy()
        for ue in range(ues):
            rows[m, ue] = pool[pick, ue]
        scale = 1 / (inner(axis, axis).real + 1e-300)
        for i in range(count):
            subtract(new[i], inner(new[i], axis) * scale, axis)


@kernel()
def lowest(ratios: Reals, width: int, picked: Ints) -> int:
    """Write the indices of the `width` lowest ratios, ascending by index; return how many."""
    count = 0
    for i in range(len(ratios)):
        picked[count] = i
        count += 1
        if count > width:
            worst = width
            for j in range(width):
                if ratios[picked[j]] > ratios[picked[worst]]:
                    worst = j
            for j in range(worst, width):
                picked[j] = picked[j + 1]
            count = width
    return count


@kernel()
def extend_reduced(
    vector: Complexes, top: int, work: Complexes, transform: Complexes, lengths: Reals
) -> None:
    """Add a vector to an LLL-reduced basis of `top` vectors, and reduce it again.

    `work` holds the basis and its Gram-Schmidt vectors, and `lengths` their squared lengths.
    The searches need the basis after each vector, which `lattice`'s LLL does not stop to give.
    """
    basis, normals, shares = work[0], work[1], transform[-1]
    for j in range(len(vector)):
        basis[top, j] = vector[j]
    for j in range(top + 1):
        transform[j, top] = 0
        transform[top, j] = j == top
    k = top
    for _ in range(200 * (top + 1)):
        for j in range(k - 1, -1, -1):
            shares[j] = inner(basis[k], normals[j]) * (1 / lengths[1, j])
            whole = np.rint(0.999 * shares[j])
            if whole != 0 and _is_small(transform[k, : top + 1], whole, transform[j]):
                subtract(basis[k], whole, basis[j])
                subtract(transform[k, : top + 1], whole, transform[j])
                shares[j] -= whole
        for j in range(len(vector)):
            normals[k, j] = basis[k, j]
        for j in range(k):
            subtract(normals[k], shares[j], normals[j])
        lengths[0, k] = inner(basis[k], basis[k]).real
        lengths[1, k] = inner(normals[k], normals[k]).real + 1e-300
        overlap = shares[k - 1].real ** 2 + shares[k - 1].imag ** 2
        if k and lengths[1, k] < (0.99 - overlap) * lengths[1, k - 1]:
            for j in range(len(vector)):
                basis[k, j], basis[k - 1, j] = basis[k - 1, j], basis[k, j]
            for j in range(top + 1):
                transform[k, j], transform[k - 1, j] = transform[k - 1, j], transform[k, j]
            lengths[0, k] = lengths[0, k - 1]
            k -= 1
        elif k == top:
            break
        else:
            k += 1


@kernel()
def split_off(step: Complexes, live: Ints, left: Complexes, bases: Complexes) -> int:
    """Change the basis by Euclid's algorithm until `step` is one of its rows; return its place.

    That row takes the place of the last one in `step`, and no other row gains a frailer UE.
    """
    place = len(live) - 1
    while step[place] == 0:
        place -= 1
    for i in range(place - 1, -1, -1):
        while step[i] != 0:
            if abs(step[i]) < abs(step[place]):
                step[i], step[place] = step[place], step[i]
                live[i], live[place] = live[place], live[i]
            whole = np.rint(step[i] / step[place])
            step[i] -= whole * step[place]
            subtract(left[live[place]], -whole, left[live[i]])
            for r in range(len(bases)):
                subtract(bases[r, live[place]], -whole, bases[r, live[i]])
    return place


@kernel()
def _is_small(row: Complexes, factor: complex, other: Complexes) -> bool:
    total = 0.0
    for j in range(len(row)):
        entry = row[j] - factor * other[j]
        total += abs(entry.real) + abs(entry.imag)
    return total < _LARGEST


@kernel(fastmath=_FAST)
def inner(first: Complexes, second: Complexes) -> complex:
    real = imag = 0.0
    for j in range(len(first)):
        real += first[j].real * second[j].real + first[j].imag * second[j].imag
        imag += first[j].imag * second[j].real - first[j].real * second[j].imag
    return complex(real, imag)


@kernel(fastmath=_FAST)
def subtract(row: Complexes, factor: complex, other: Complexes) -> None:
    for j in range(len(row)):
        row[j] -= factor * other[j]
