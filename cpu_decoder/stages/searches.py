"""Coefficient searches: the combinations that each AP could decode alone."""

import numpy as np

from cpu_decoder.planning.draft import Combinations, Draft
from cpu_decoder.planning.progress import report
from cpu_decoder.stages.shortlist import shortlist
from lattice.common.arrays import Complexes, Ints
from lattice.search.batch import reduce_and_search
from lattice.search.limits import DEFAULT_WORK_LIMIT
from lattice.search.shortest import successive_minima
from phy.computation.bases import ap_batches, lone_noise, squared_lengths
from phy.computation.fading import ergodic_bases
from phy.computation.search import best_coefficients, find_coefficients

_EFFORT = 1000


def exact_search(draft: Draft) -> Combinations:
    """Propose each AP's least noisy combination, by an exact search for a shortest vector.

    An AP with N antennas proposes its N least noisy independent ones (its successive minima).

    Raises:
        lattice.WorkLimitError: If an AP hears some dozens of UEs well. `lll_search` has no limit.
    """
    return _one_per_antenna(draft, "exact")


def lll_search(draft: Draft) -> Combinations:
    """Propose nearly the same as `exact_search`, quickly for any number of UEs.

    It takes the least noisy rows of a basis that the LLL algorithm has reduced.
    """
    return _one_per_antenna(draft, "lll")


def qp_search(draft: Draft) -> Combinations:
    """Propose one combination for each antenna, as the paper does.

    It solves a quadratic program (QP) in real numbers and rounds the answer, for the real and the
    imaginary part of the channel apart. That is often far noisier than `exact_search`.
    """
    aps, antennas, ues = draft.channel.shape
    found = find_coefficients(draft.channel.reshape(-1, ues), draft.powers, "qp")
    return Combinations(found, np.repeat(np.arange(aps), antennas))


def wide_search(draft: Draft) -> Combinations:
    """Propose many combinations: each nearby AP's good ones, and each UE alone at its best AP.

    With unequal powers the least noisy combination need not give the best rates, so a selection
    such as `select_by_swaps` gains from a wide choice. The good ones are the rows of the AP's
    LLL-reduced basis that could give some UE a rate.
    """
    on, listed = np.flatnonzero(draft.powers), shortlist(draft, _EFFORT)
    channel, powers = draft.served_blocks[:, listed].take(on, axis=3), draft.powers[on]
    rows, aps = [], []
    for batch in ap_batches(channel[0]):
        report(f"search, AP {batch.start + 1} of {len(listed)}")
        bases = ergodic_bases(channel[:, batch], powers)
        transforms, _ = reduce_and_search(bases, exact=False)
        present = transforms != 0
        # A row is of no use if it leaves even its strongest UE without a rate.
        useful = squared_lengths(transforms @ bases) < (present * powers).max(axis=2)
        ap, row = np.nonzero(useful & (present.sum(axis=2) > 1))
        rows.append(transforms[ap, row])
        aps.append(listed[batch][ap])
    found = np.vstack([np.eye(len(on), dtype=complex), *rows])
    return Combinations(widen(found, draft), np.concatenate([_best_aps(draft, listed), *aps]))


def best_ap_search(draft: Draft) -> Combinations:
    """Propose each UE alone, at the AP where its SINR is highest, as small cells would.

    The other UEs count as noise, and an AP combines its antennas by MMSE.
    """
    on = np.flatnonzero(draft.powers)
    aps = _best_aps(draft, np.arange(len(draft.serving)))
    return Combinations(widen(np.eye(len(on), dtype=complex), draft), aps)


def widen(rows: Complexes, draft: Draft) -> Complexes:
    """Rows over the UEs that have power -> rows over all UEs."""
    whole = np.zeros((len(rows), len(draft.powers)), complex)
    whole[:, draft.powers > 0] = rows
    return whole


def _best_aps(draft: Draft, listed: Ints) -> Ints:
    """For each UE with power, the best of the listed APs that serve it."""
    on = np.flatnonzero(draft.powers)
    noise = lone_noise(draft.blocks[:, listed].take(on, axis=3), draft.powers[on])
    return np.asarray(listed[np.where(draft.serving[listed][:, on], noise, np.inf).argmin(axis=0)])


def _one_per_antenna(draft: Draft, method: str) -> Combinations:
    on = np.flatnonzero(draft.powers)
    channel = draft.served_blocks
    aps, count = channel.shape[1], min(channel.shape[2], len(on))
    found = []
    for batch in ap_batches(channel[0]):
        report(f"search, AP {batch.start + 1} of {aps}")
        if count == 1:
            found.append(best_coefficients(channel[:, batch], draft.powers, method)[:, on])
            continue
        bases = ergodic_bases(channel[:, batch].take(on, axis=3), draft.powers[on])
        transforms, _ = reduce_and_search(bases, exact=False)
        for transform, reduced in zip(transforms, transforms @ bases, strict=True):
            if method == "lll":
                found.append(transform[np.argsort(squared_lengths(reduced))[:count]])
            else:
                minima = successive_minima(reduced, count, DEFAULT_WORK_LIMIT)
                found.append(np.rint(np.linalg.solve(reduced.T, minima.T).T) @ transform)
    return Combinations(widen(np.vstack(found), draft), np.repeat(np.arange(aps), count))
