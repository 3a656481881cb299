"""The load that a plan puts on the fronthaul, in bits per channel use.

An AP that decodes forwards label positions. Any other forwards signals; see `streams`.
"""

import math

import numpy as np

from cpu_decoder.theory.elimination import row_echelon
from lattice.common.arrays import Bools, Complexes, Reals

# With no limit, signals count as quantised 20 dB below the noise. That costs a UE 0.015 bit.
FINE_DISTORTION = 0.01


def needed_rows(coefficients: Complexes, served: Bools) -> Bools:
    """(combinations, UEs): whether solving for a served UE takes that combination."""
    present = (coefficients != 0) & served
    if present.sum(axis=0).max() <= 1 and present.sum(axis=1).max(initial=0) <= 1:
        return np.asarray(present)
    ues = np.flatnonzero(served)
    rows = np.flatnonzero(row_echelon(coefficients, ues).pivots[::2] >= 0)
    units = np.eye(len(served), dtype=complex)[ues]
    mixing = row_echelon(np.vstack([coefficients[rows], units]), ues).mixing
    taken = mixing[2 * len(rows) :: 2, : 2 * len(rows)] != 0
    needs = np.zeros(coefficients.shape, bool)
    needs[np.ix_(rows, ues)] = (taken[:, ::2] | taken[:, 1::2]).T
    return needs


def label_loads(coefficients: Complexes, needs: Bools, powers: Reals, rates: Reals) -> Reals:
    """The bits per channel use (combinations,) of the label positions that some message needs.

    In log2 of power, a message lies between its UE's tolerance and its power.
    """
    served = rates > 0
    tops = np.log2(np.where(served, powers, 1))
    bottoms = tops - rates
    order = np.argsort(bottoms)
    reached = np.where((coefficients != 0) & served, bottoms, math.inf).min(axis=1, keepdims=True)
    ends = np.where(needs & served, tops, -math.inf)[:, order]
    covered = np.maximum.accumulate(np.hstack([reached, ends]), axis=1)[:, :-1]
    # A message that nothing overlaps counts as its rate, free of the rounding in `bottoms`.
    fresh = np.where(covered <= bottoms[order], rates[order], np.maximum(ends - covered, 0))
    return np.asarray(np.where(ends > -math.inf, fresh, 0).sum(axis=1))
