"""The part of a plan that is settled before its bits are: who decodes what, and in which order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpu_decoder.planning.draft import Combinations, Draft, first_draft, padded
from cpu_decoder.planning.solvability import solvable
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.solution import Solution
from lattice.common.arrays import Complexes, Ints, Reals


class Arrangement(NamedTuple):
    """Combinations and powers, with the order in which UEs are cancelled."""

    coefficients: Complexes  # (combinations, UEs)
    groups: Ints  # (combinations, APs of each)
    powers: Reals  # (UEs,)
    priority: Ints  # the UEs with power, the least tolerant of noise first

    def draft(self, problem: Problem, successive: bool) -> Draft:
        """A solvable draft. UEs that the combinations do not determine are switched off."""
        chosen = Combinations(self.coefficients, self.groups)
        draft = solvable(
            replace(first_draft(problem, successive, self.powers), combinations=chosen)
        )
        order = self.priority[draft.powers[self.priority] > 0] if successive else None
        return replace(draft, combinations=draft.combinations._replace(ue_order=order))


def arrangement_of(plan: Solution) -> Arrangement:
    """The arrangement that a plan has."""
    on = np.flatnonzero(plan.powers)
    tolerance = np.where(plan.rates[on] > 0, np.log2(plan.powers[on]) - plan.rates[on], np.inf)
    groups = padded(plan.aps)
    return Arrangement(
        plan.coefficients, groups, plan.powers, on[np.argsort(tolerance, kind="stable")]
    )
