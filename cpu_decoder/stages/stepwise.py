"""Searches for successive plans, in which each combination is chosen given the earlier ones."""

import numpy as np

from cpu_decoder.planning.draft import Combinations, Draft, receivers_of
from cpu_decoder.planning.kernels.greedy import choose_in_turn
from cpu_decoder.planning.progress import report
from cpu_decoder.stages.searches import widen
from cpu_decoder.stages.shortlist import shortlist
from lattice.common.arrays import Ints
from phy.computation.bases import lone_noise
from phy.computation.fading import ergodic_bases

_EFFORT = 600
LARGEST = 2.0**26  # of a coefficient, so that products of two stay exact


def stepwise_search(draft: Draft) -> Combinations:
    """At each step, find the AP and the combination with the highest rate, given earlier steps.

    The result is a whole successive plan in decoding order, so `select_in_order` goes with it.
    """
    return stepwise(draft, shortlist(draft, _EFFORT)[:, None], mix=True)


def single_ue_search(draft: Draft) -> Combinations:
    """Ordinary successive cancellation: at each step, take the UE and AP with the highest SINR.

    No combination mixes UEs. The result is in decoding order, so `select_in_order` goes with it.
    """
    return stepwise(draft, np.arange(len(draft.serving))[:, None], mix=False)


def stepwise(draft: Draft, groups: Ints, *, mix: bool) -> Combinations:
    """Choose among receivers, each a group of APs (receivers, width), until all UEs are solved."""
    on = np.flatnonzero(draft.powers)
    on = on[np.argsort(-draft.powers[on], kind="stable")]
    # The CPU can also cancel a UE from an AP that does not serve it.
    exact = not mix and groups.shape[1] == 1
    heard = receivers_of(draft.blocks if exact else draft.served_blocks, groups).take(on, axis=3)
    powers, serves = draft.powers[on], draft.serving[:, on][groups].max(axis=1)
    rows, receivers = np.zeros((len(on), len(on)), complex), np.empty(len(on), np.int64)
    if mix:
        width = min(len(on), 8 + 2 * heard.shape[2], 32)
        choose_in_turn(ergodic_bases(heard, powers), powers, width, rows, receivers)
        if not np.abs(rows).max() < LARGEST:
            return stepwise(draft, groups, mix=False)
    else:
        left = np.arange(len(on))
        for step in range(len(on)):
            report(f"search, step {step + 1} of {len(on)}")
            ratios = lone_noise(heard[..., left], powers[left]) / powers[left]
            ratios[~serves[:, left]] = np.inf
            receivers[step], place = divmod(int(ratios.argmin()), len(left))
            rows[step, left[place]], left = 1, left[left != left[place]]
    return Combinations(widen(rows[:, on.argsort()], draft), groups[receivers])
