"""One receiver made of as many APs as there are UEs."""

from collections.abc import Sequence

import numpy as np

from cpu_decoder.planning.draft import AtAnyAps, Combinations, Draft, receivers_of, utility
from cpu_decoder.planning.progress import report
from cpu_decoder.stages.searches import widen
from cpu_decoder.stages.stepwise import stepwise
from lattice.common.arrays import Complexes, Ints
from lattice.search.batch import reduce_and_search
from phy.computation.bases import observe, squared_lengths, upper_factor
from phy.computation.fading import ergodic_bases, some_blocks


def select_jointly(draft: Draft) -> Combinations:
    """Make one receiver of as many APs as there are UEs, and decode successively from all of them.

    APs join one at a time, each the one that most raises the sum capacity. The combinations are
    those of successive integer forcing, of ordinary cancellation or of an earlier selection,
    whichever does best. It needs no search before it. See Ordentlich, Erez and Nazer (2013).
    """
    heard, earlier = draft.served_blocks * np.sqrt(draft.powers), draft.combinations
    group = greedy_group(heard)[None]
    options = [stepwise(draft, group, mix=mix) for mix in (True, False)]
    if len(earlier.aps) == len(options[0].aps):
        kept = greedy_group(heard, np.unique(earlier.aps).tolist())
        options += [
            Combinations(earlier.coefficients, np.tile(aps, (len(earlier.aps), 1)))
            for aps in (group[0], kept)
        ]
    values = np.array([utility(draft, option) for option in options])
    return AtAnyAps(*options[np.argmax(values > values.max() - 1e-9)])


def group_search(draft: Draft) -> Combinations:
    """Propose combinations for linear integer forcing at the CPU, over one group of APs.

    The group has as many APs as there are UEs. It keeps any that are already selected, and adds
    those that most raise the sum capacity. The candidates are each UE alone, which is MMSE, and
    the rows of the group's LLL-reduced basis. See Zhan, Nazer, Erez and Gastpar (2014).
    """
    given = np.unique(draft.combinations.aps).tolist()
    group, on = greedy_group(draft.served_blocks * np.sqrt(draft.powers), given), draft.powers > 0
    bases = ergodic_bases(receivers_of(draft.served_blocks[..., on], group[None]), draft.powers[on])
    rows = np.vstack([np.eye(on.sum()), reduce_and_search(bases, exact=False)[0][0]])
    return AtAnyAps(widen(rows, draft), np.tile(group, (len(rows), 1)))


def greedy_group(heard: Complexes, given: Sequence[int] = ()) -> Ints:
    """Add to `given` the AP that most raises the sum capacity, up to one AP for each UE.

    `heard` is (blocks, APs, antennas, UEs) at unit noise and unit powers.
    """
    heard = some_blocks(heard)
    blocks, count, antennas, ues = heard.shape
    chosen = list(given)
    if antennas > ues:
        heard = upper_factor(heard)
    identity = np.eye(ues, dtype=complex)
    while len(chosen) < min(count, ues):
        report(f"choosing AP {len(chosen) + 1} of {min(count, ues)}")
        known = heard.take(np.array(chosen, np.int64), axis=1).reshape(blocks, -1, ues)
        if known.shape[1] > ues:
            known = upper_factor(known)
        unknown = observe(identity, np.ascontiguousarray(known, complex))
        new = (heard.reshape(blocks, -1, ues) @ unknown).reshape(heard.shape)
        snr = squared_lengths(new) if antennas == 1 else np.linalg.svdvals(new) ** 2
        gains = np.log1p(snr).sum(axis=(0, 2))
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
    return np.sort(chosen)
