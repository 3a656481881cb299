"""Power control for either objective, with the combinations fixed."""

import numpy as np

from cpu_decoder.planning.draft import Draft, heard_by, tolerated
from cpu_decoder.planning.kernels.orders import residues
from cpu_decoder.planning.kernels.powers import control
from lattice.common.arrays import Reals


def optimise_powers(draft: Draft) -> Reals:
    """Find powers (UEs,) that suit the selected combinations and the objective.

    It takes turns between the receivers' MMSE weights and the powers, within the budget and the
    caps. For fixed weights every noise is linear in the powers, which makes each turn easy. The
    result is a local optimum. It must come after the selection.
    """
    chosen, budget = draft.combinations, draft.total_power
    if not len(chosen.aps):
        raise ValueError("optimise_powers must come after the selection in a scheme's sequence")
    on = np.flatnonzero(chosen.coefficients.any(axis=0))
    heard, receivers = heard_by(draft, chosen)
    held = tolerated(draft, chosen)[0] if draft.successive else residues(chosen.coefficients)
    shares = draft.powers[on] / budget
    best = np.array([shares, shares])
    control(
        heard.take(on, axis=3) * np.sqrt(budget),
        receivers,
        chosen.coefficients.take(on, axis=1),
        draft.successive,
        held.take(on, axis=1),
        draft.max_power[on] / budget,
        draft.objective == "max-min",
        shares,
        best,
    )
    powers = np.zeros(len(draft.powers))
    powers[on] = best[0] * budget
    return powers
