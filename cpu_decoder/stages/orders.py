"""The order of the combinations, by local search."""

import numpy as np

from cpu_decoder.planning.draft import Combinations, Draft, receivers_of
from cpu_decoder.planning.kernels.orders import reorder, residues
from cpu_decoder.stages.shortlist import shortlist
from phy.computation.bases import observe
from phy.computation.fading import some_blocks

_EFFORT = 300


def order_by_insertion(draft: Draft) -> Combinations:
    """Improve the decoding order by moving one combination at a time to its best position.

    A combination that uses one AP also moves to the AP that suits its new position. One move goes
    at most 12 positions, and the search ends when no move helps.
    """
    chosen, on = draft.combinations, draft.powers > 0
    single = chosen.aps.shape[1] == 1
    groups = shortlist(draft, _EFFORT)[:, None] if single else np.unique(chosen.aps, axis=0)
    rows, powers = chosen.coefficients[:, on], draft.powers[on]
    channel, allowed = draft.served_blocks, np.ones((len(rows), len(groups)), bool)
    if single:
        channel = draft.blocks
        allowed = draft.network.problem.may_decode(chosen.coefficients).take(groups[:, 0], axis=1)
    heard = np.concatenate(receivers_of(some_blocks(channel), groups)[..., on])
    # In coordinates that make the rows triangular, they stay so at every receiver.
    amplitudes = np.sqrt(powers)
    axes, upper = np.linalg.qr((rows * amplitudes).T)
    projected = (heard.reshape(-1, len(powers)) * amplitudes) @ axes[:, ::-1].conj()
    backwards = observe(upper.T[::-1, ::-1].copy(), projected.reshape(len(heard), -1, len(rows)))
    factors = np.ascontiguousarray(backwards[:, ::-1, ::-1].transpose(1, 2, 0))
    order, receivers = np.empty((2, len(rows)), np.int64)
    max_min = draft.objective == "max-min"
    present = rows != 0
    mixed = present[present.sum(axis=1) > 1].any(axis=0)
    alone = present @ np.where(mixed, 0, powers)
    reorder(
        factors, allowed, residues(rows[:, mixed]), powers[mixed], alone, max_min, order, receivers
    )
    return Combinations(chosen.coefficients[order], groups[receivers])
