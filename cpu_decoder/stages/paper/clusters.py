"""The scalable variants: user-centric clusters, and a limit on the UEs of each AP."""

from dataclasses import replace

import numpy as np

from cpu_decoder.planning.draft import Combinations, Draft, Network
from cpu_decoder.planning.scheme import Stage
from cpu_decoder.stages.searches import qp_search
from lattice.common import validation as check
from lattice.common.arrays import Bools, Reals


def clustered_search(
    draft: Draft, *, search: Stage = qp_search, share: float = 0.95, ues_per_ap: int = 4
) -> Combinations:
    """Let each AP combine only a few nearby UEs, as in the paper's scalable variants.

    A UE's *cluster* is its strongest APs by mean gain. An AP serves the strongest of the UEs
    whose cluster it is in, and treats the others as noise.

    Args:
        draft: The plan so far.
        search: The search that each AP runs over the UEs that it serves.
        share: The part of a UE's summed mean gain that its cluster must hold.
        ues_per_ap: The most UEs that an AP serves.
    """
    check.probability("share", share)
    check.integer("ues_per_ap", ues_per_ap, low=1)
    served = serving(draft.large_scale * (draft.powers > 0) * draft.serving, share, ues_per_ap)
    ignored = (np.abs(draft.blocks) ** 2 * ~served[:, None]) @ draft.powers[:, None]
    local = draft.blocks * served[:, None] / np.sqrt(1 + ignored)
    alone = replace(draft.network.problem.at_unit_noise(local), serving=None)
    found = search(replace(draft, network=Network(alone)))
    if not isinstance(found, Combinations):
        found = Combinations(np.asarray(found, complex), np.arange(len(served)))
    return Combinations(found.coefficients * served[np.ravel(found.aps)], found.aps)


def serving(large_scale: Reals, share: float, ues_per_ap: int) -> Bools:
    """(APs, UEs): whether an AP serves a UE."""
    strongest = np.argsort(-large_scale, axis=0, kind="stable")
    gains = np.take_along_axis(large_scale, strongest, axis=0)
    needed = np.cumsum(gains, axis=0) - gains < share * gains.sum(axis=0)
    clustered = np.take_along_axis(needed, np.argsort(strongest, axis=0), axis=0)
    places = np.argsort(np.argsort(-large_scale * clustered, axis=1, kind="stable"), axis=1)
    return np.asarray(clustered & (places < ues_per_ap))
