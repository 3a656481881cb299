"""Keep a draft solvable: one independent combination for each UE that has power."""

from dataclasses import replace

import numpy as np

from cpu_decoder.planning.draft import Combinations, Draft, pivots_of, revised
from lattice.common.arrays import Reals


def with_powers(draft: Draft, powers: Reals) -> Draft:
    """The draft at other powers. A UE with none leaves every combination."""
    changed = replace(draft, powers=powers)
    if np.array_equal(powers > 0, draft.powers > 0):
        return changed
    changed = replace(changed, candidates=usable(draft.candidates, changed))
    return solvable(changed) if len(draft.combinations.aps) else changed


def solvable(draft: Draft) -> Draft:
    """Drop dependent combinations, and switch off the weakest UEs that the rest cannot separate."""
    chosen = usable(draft.combinations, draft)
    strongest = np.argsort(-draft.network.gains.max(axis=0) * draft.powers, kind="stable")
    pivots = pivots_of(chosen.coefficients, strongest)
    served = np.zeros(len(draft.powers), bool)
    served[pivots[pivots >= 0]] = True
    kept = pivots >= 0
    if not draft.successive and not kept.all():
        chosen = chosen.take(np.argsort(draft.noise(chosen), kind="stable"))
        kept = pivots_of(chosen.coefficients) >= 0
    rows, aps = chosen.coefficients * served + 0.0, chosen.aps
    whole = kept.sum() == len(draft.combinations.aps)
    if draft.powers[~served].any():
        draft = replace(draft, powers=draft.powers * served)
    return revised(
        draft,
        combinations=Combinations(
            rows[kept], aps[kept], draft.combinations.ue_order if whole else None
        ),
        redundant=Combinations(rows[~kept], aps[~kept]),
    )


def usable(combinations: Combinations, draft: Draft) -> Combinations:
    """The combinations without the UEs that have no power, and only those that an AP may decode."""
    coefficients, problem = combinations.coefficients * (draft.powers > 0), draft.network.problem
    kept = coefficients.any(axis=1)
    if problem.serving is not None:
        kept &= np.take_along_axis(problem.may_decode(coefficients), combinations.aps, 1).any(1)
    return Combinations(coefficients[kept], combinations.aps[kept])
