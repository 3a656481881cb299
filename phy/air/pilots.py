"""Which pilot each UE sends, and which APs serve it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Bools, Ints, Reals
from phy.limits import check_size


def assign_pilots(large_scale: ArrayLike, pilots: int) -> tuple[Ints, Bools]:
    """Give each UE a pilot and a cluster of APs, from the mean gains.

    The first UEs get one pilot each. Each later UE takes the pilot on which its strongest AP hears
    the least so far. That AP serves it, and every AP also serves the strongest UE on each pilot.
    Ties go to the lowest index. This is Algorithm 4.1 in Demir, Björnson and Sanguinetti,
    "Foundations of User-Centric Cell-Free Massive MIMO", 2021.

    Args:
        large_scale: The mean of |gain|^2 (APs, UEs); linear, not in dB.
        pilots: The number of orthogonal pilots.

    Returns:
        Each UE's pilot (UEs,), counted from 0, for `estimate_channel`'s `assignment`; and whether
        each AP serves each UE (APs, UEs), for `make_plan`'s `serving`.

    >>> assignment, serving = assign_pilots([[9, 1, 4], [1, 9, 2]], pilots=2)
    >>> assignment.tolist(), serving.tolist()
    ([0, 1, 1], [[True, False, True], [True, True, False]])
    """
    gains = checked_large_scale(large_scale)
    assignment = greedy_pilots(gains, check.integer("pilots", pilots, low=1))
    return assignment, user_centric_clusters(gains, assignment)


def cyclic_pilots(large_scale: Reals, pilots: int) -> Ints:
    """UE l sends pilot l mod `pilots`, wherever it is."""
    return np.arange(large_scale.shape[-1]) % pilots


def greedy_pilots(large_scale: Reals, pilots: int) -> Ints:
    """Each UE in turn takes the pilot that is quietest at its strongest AP."""
    assignment = np.arange(large_scale.shape[1])
    for ue in range(pilots, len(assignment)):
        strongest_ap = large_scale[:, ue].argmax()
        heard = np.bincount(assignment[:ue], weights=large_scale[strongest_ap, :ue])
        assignment[ue] = heard.argmin()
    return assignment


PILOT_RULES = {"cyclic": cyclic_pilots, "greedy": greedy_pilots}


def user_centric_clusters(large_scale: Reals, assignment: Ints) -> Bools:
    """(APs, UEs): a UE's strongest AP serves it, and each AP the strongest UE on each pilot."""
    aps, ues = large_scale.shape
    serving = np.zeros((aps, ues), bool)
    serving[large_scale.argmax(axis=0), np.arange(ues)] = True
    for pilot in np.unique(assignment):
        sharing = np.flatnonzero(assignment == pilot)
        serving[np.arange(aps), sharing[large_scale[:, sharing].argmax(axis=1)]] = True
    return serving


def checked_large_scale(large_scale: ArrayLike) -> Reals:
    """Mean gains (APs, UEs)."""
    gains = check.reals("large_scale", large_scale)
    if gains.ndim != 2:
        raise ValueError(f"large_scale must have the shape (APs, UEs), got {gains.shape}")
    check_size(len(gains), 1, gains.shape[1])
    check.everywhere("large_scale", gains, gains >= 0, "non-negative (linear, not in dB)")
    return gains


def checked_assignment(assignment: ArrayLike, ues: int, pilots: int | None) -> Ints:
    """Each UE's pilot (UEs,), below `pilots` if that is given."""
    chosen = check.integers("assignment", assignment)
    if chosen.shape != (ues,):
        raise ValueError(
            f"assignment must hold one pilot for each UE, shape ({ues},), got {chosen.shape}"
        )
    check.everywhere("assignment", chosen, chosen >= 0, "non-negative")
    if pilots is not None:
        rule = f"from 0 to pilots - 1 = {pilots - 1} (pilots are counted from 0)"
        check.everywhere("assignment", chosen, chosen < pilots, rule)
    return chosen
