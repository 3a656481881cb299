"""The APs worth searching. In a large network most are far from every UE."""

import numpy as np

from cpu_decoder.planning.draft import Draft
from lattice.common.arrays import Ints


def shortlist(draft: Draft, effort: int) -> Ints:
    """The selected APs, and each UE's best few by gain and by SINR: more when UEs are few."""
    heard = (draft.network.gains * draft.powers)[:, draft.powers > 0]
    count = max(3, effort // heard.shape[1] ** 2)
    if count >= len(heard):
        return np.arange(len(heard))
    merits = np.hstack([heard, heard / (1 + heard.sum(axis=1, keepdims=True))])
    listed = np.zeros(len(heard), bool)
    listed[np.argpartition(-merits, count, axis=0)[:count]] = True
    listed &= draft.serving.any(axis=1)
    listed[draft.combinations.aps] = True
    return np.flatnonzero(listed)
