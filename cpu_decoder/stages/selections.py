"""AP selections: which of the candidates the CPU solves from."""

import numpy as np

from cpu_decoder.planning.draft import Combinations, Draft, pivots_of, take_independent, utility
from cpu_decoder.planning.kernels import LEAST_SINR
from lattice.common.arrays import Bools, Ints, Reals


def select_by_noise(draft: Draft) -> Combinations:
    """Select the least noisy candidates, skipping any that depends on those already taken."""
    ranking = np.argsort(draft.noise(draft.candidates), kind="stable")
    return take_independent(draft.candidates, ranking)


def select_in_order(draft: Draft) -> Combinations:
    """Select the candidates as they come, skipping any that depends on those already taken.

    It suits a search that returns a whole plan. An earlier selection stays if it is better.
    """
    found = take_independent(draft.candidates, np.arange(len(draft.candidates.aps)))
    earlier = draft.combinations
    if len(earlier.aps) != len(found.aps) or not len(found.aps):
        return max(found, earlier, key=lambda chosen: len(chosen.aps))
    return max(earlier, found, key=lambda chosen: utility(draft, chosen))


def select_by_swaps(draft: Draft) -> Combinations:
    """Select greedily, then exchange one combination for a candidate while the objective rises.

    It judges by the rates of a parallel plan. An earlier selection is improved in the same way,
    and the better of the two is returned.
    """
    earlier, groups = draft.combinations, draft.candidates.aps
    if len(groups) and earlier.aps.shape[1] != groups.shape[1]:  # they move to the new group
        earlier = Combinations(earlier.coefficients, np.tile(groups[0], (len(earlier.aps), 1)))
    pool = earlier.then(draft.candidates)
    if not len(pool.aps):
        return pool
    present, noise = pool.coefficients != 0, draft.noise(pool)
    weakest = np.where(present, draft.powers, np.inf).min(axis=1)
    numbered = pool._replace(aps=np.arange(len(noise)))
    greedy = take_independent(numbered, np.argsort(noise / weakest, kind="stable")).aps
    starts = [greedy]
    if len(earlier.aps) == len(greedy) and sorted(greedy) != list(range(len(greedy))):
        starts.append(np.arange(len(greedy)))
    on = present.any(axis=0)
    search = _Swaps(draft, pool, on, (present * noise[:, None])[:, on])
    _, chosen = max((search.climb(start) for start in starts), key=lambda found: found[0])
    return pool.take(chosen[np.argsort(noise[chosen], kind="stable")])


class _Swaps:
    """`demands` (candidates, UEs) holds the noise that each candidate asks a UE to tolerate."""

    def __init__(self, draft: Draft, pool: Combinations, on: Bools, demands: Reals) -> None:
        self.powers, self.max_min = draft.powers[on], draft.objective == "max-min"
        self.rows, self.demands = pool.coefficients[:, on], demands

    def value(self, worst: Reals) -> Reals:
        """`utility` for many selections (..., UEs) at once."""
        ratios = self.powers / np.where(worst > 0, worst, 1e9 * self.powers)
        if self.max_min:
            needed = self.powers / np.maximum(ratios - 1, LEAST_SINR * ratios)
            return np.asarray(-np.log2(needed.sum(axis=-1)))
        return np.asarray(np.log2(np.maximum(ratios, 1)).sum(axis=-1))

    def climb(self, start: Ints) -> tuple[float, Ints]:
        chosen, square = start.copy(), len(start) == len(self.powers)
        best = float(self.value(self.demands[chosen].max(axis=0)))
        while True:
            held, basis = self.demands[chosen], self.rows[chosen]
            # A candidate can replace exactly those rows that it is made of.
            parts = np.abs(self.rows @ (np.linalg.inv(basis) if square else np.linalg.pinv(basis)))
            new, old = np.nonzero(parts > 1e-7 * parts.max(axis=1, keepdims=True))
            second, first = np.sort(np.vstack([0 * held[:1], held]), axis=0)[-2:]
            without = np.where(held == first, second, first)
            values = self.value(np.maximum(without[old], self.demands[new]))
            swap = values.argmax()
            if not values[swap] > best + 1e-9:
                return best, chosen
            trial = chosen.copy()
            trial[old[swap]] = new[swap]
            if (pivots_of(self.rows[trial]) < 0).any():  # rounding, among huge coefficients
                return best, chosen
            best, chosen = float(values[swap]), trial
