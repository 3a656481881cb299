"""What the decoder needs to know of one level."""

import math

import numpy as np

from lattice.common.arrays import Ints
from lattice.polar.decoder import schedule
from lattice.polar.inputs import graph_size


def level_schedule(order: Ints, level: int) -> Ints:
    """The decoder's steps for the lattice whose first `level` label positions are free."""
    free, present = np.zeros((2, graph_size(len(order))), bool)
    free[order[:level]] = present[order] = True
    return schedule(free, present)


def limit_std(p: int, n: int, level: int) -> float:
    """The noise deviation at a level's Poltyrev limit. Decoding as if at it shapes best."""
    return float(p ** (1 - level / n)) / math.sqrt(2 * math.pi * math.e)
