"""AP selection from large-scale fading."""

import numpy as np

from cpu_decoder.planning.draft import Combinations, Draft, take_independent


def select_by_large_scale(draft: Draft) -> Combinations:
    """Select APs as the paper does, by mean gains, so that the choice outlasts the fading.

    Candidates are taken by descending sum over the UEs of |coefficient| times mean gain, skipping
    any that depends on those already taken.
    """
    # The paper ranks by the sum of its matrix J, which is twice the square of this strength.
    coefficients, aps, _ = draft.candidates
    strength = np.sum(np.abs(coefficients) * draft.large_scale[aps[:, 0]], axis=1)
    return take_independent(draft.candidates, np.argsort(-strength, kind="stable"))
