"""The paper's three orders of UEs. Each names the UE (combinations,) that a step recovers."""

import numpy as np

from cpu_decoder.planning.draft import Combinations, Draft
from lattice.common.arrays import Ints, Reals


def ues_by_received_power(
    draft: Draft, combinations: Combinations, *, large_scale: bool = False
) -> Ints:
    """Name the UE (combinations,) that each step recovers: the loudest left at its AP.

    With `large_scale`, loudness is judged by mean gains.
    """
    return _greedy(draft, combinations, _gains(draft, combinations, large_scale) * draft.powers)


def ues_by_channel_norm(
    draft: Draft, combinations: Combinations, *, large_scale: bool = False
) -> Ints:
    """Name the UE (combinations,) that each step recovers: of those left in it, the best heard.

    That is the UE with the longest vector of gains at the selected APs, or with `large_scale` of
    mean gains.
    """
    gains = _gains(draft, combinations, large_scale)
    norms = np.linalg.norm(gains if large_scale else np.sqrt(gains), axis=0)
    return _greedy(draft, combinations, np.broadcast_to(norms, gains.shape))


def ues_by_hungarian(draft: Draft, combinations: Combinations) -> Ints:
    """Name the UE (combinations,) that each step recovers, by the Hungarian assignment algorithm.

    It maximises the sum rate by the paper's accounting, in which a UE meets only its step's noise.
    """
    from scipy.optimize import linear_sum_assignment

    on = np.flatnonzero(draft.powers)
    ratios = draft.powers[on] / draft.noise(combinations, successive=True)[:, None]
    rates = np.log2(np.maximum(ratios, 1)) * (combinations.coefficients[:, on] != 0)
    return np.asarray(on[linear_sum_assignment(rates, maximize=True)[1]])


def _gains(draft: Draft, combinations: Combinations, large_scale: bool) -> Reals:
    gains = draft.large_scale if large_scale else draft.network.gains
    return np.asarray(gains[combinations.aps].sum(axis=1))


def _greedy(draft: Draft, combinations: Combinations, merits: Reals) -> Ints:
    left, order = np.flatnonzero(draft.powers).tolist(), []
    for row, merit in zip(combinations.coefficients, merits, strict=True):
        _, _, ue = max((row[ue] != 0, merit[ue], ue) for ue in left)
        left.remove(ue)
        order.append(ue)
    return np.array(order, np.int64)
