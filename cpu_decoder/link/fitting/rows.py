"""The combinations that a link decodes: the plan's, made solvable mod p."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cpu_decoder.link.cancelling import independent_rows
from cpu_decoder.theory.plan import Plan
from cpu_decoder.theory.receivers import plan_equalizers, unit_noise
from lattice.common.arrays import Bools, Complexes, Reals
from lattice.search.batch import reduce_and_search
from phy.computation.bases import ap_batches, noise_bases
from phy.computation.search import canonical

Groups = tuple[tuple[int, ...], ...]


class Rows(NamedTuple):
    """One combination for each UE that is on, invertible mod p."""

    coefficients: Complexes  # (combinations, UEs)
    aps: Groups
    replaced: int  # how many of the plan's combinations were singular mod p

    @property
    def used(self) -> list[int]:
        """The APs, ascending."""
        return sorted({ap for group in set(self.aps) for ap in group})


def usable_rows(plan: Plan, on: Bools, p: int) -> Rows:
    """The plan's combinations over the UEs that are `on`, with singular ones replaced."""
    powers, count = plan.powers * on, int(on.sum())
    own = Rows(plan.coefficients * on + 0.0, plan.aps, 0)
    own = _take(own, np.flatnonzero(own.coefficients.any(axis=1)))
    if len(own.aps) > count and not plan.successive:  # some are not needed, so keep the cleanest
        fitted = plan_equalizers(plan, own.coefficients, own.aps, powers, plan.distortion)
        own = _take(own, np.argsort([each.noise for each in fitted], kind="stable"))
    own = _take(own, independent_rows(own.coefficients[:, on], p))
    if len(own.aps) == count:
        return own
    spares = _spares(plan, powers)
    pool = Rows(np.vstack([own.coefficients, spares.coefficients]), own.aps + spares.aps, 0)
    kept = independent_rows(pool.coefficients[:, on], p)
    if len(kept) < count:  # where p splits in Z[i], a first choice can block every other
        single = np.flatnonzero(np.sum(np.abs(pool.coefficients), axis=1) == 1)
        kept = single[independent_rows(pool.coefficients[single][:, on], p)].tolist()
    return _take(pool, kept)._replace(replaced=sum(row >= len(own.aps) for row in kept))


def _take(rows: Rows, chosen: Iterable[int]) -> Rows:
    indices = list(chosen)
    return Rows(rows.coefficients[indices], tuple(rows.aps[row] for row in indices), 0)


def _spares(plan: Plan, powers: Reals) -> Rows:
    """Each UE alone at its best receiver, and rows of reduced bases; the best rate first."""
    on = np.flatnonzero(powers)
    channel = unit_noise(plan, powers)[0][..., on]
    groups = list(dict.fromkeys(plan.aps))
    free = plan.distortion is None and plan.ap_limit is None
    if free and all(len(group) == 1 for group in groups):
        groups = [(ap,) for ap in range(len(channel))]
    heard = channel[np.array(groups)].reshape(len(groups), -1, len(on))
    rows, receivers, costs = [], [], []
    for block in ap_batches(heard):
        bases = noise_bases(heard[block], powers[on])
        reduced = reduce_and_search(bases, exact=False)[0]
        found = np.hstack([np.broadcast_to(np.eye(len(on)), bases.shape), reduced])
        noise = np.sum(np.abs(found @ bases) ** 2, axis=2)
        cost = noise / np.where(found != 0, powers[on], np.inf).min(axis=2)
        best = cost.argmin(axis=0), np.arange(2 * len(on))
        rows.append(found[best])
        receivers += (block.start + best[0]).tolist()
        costs.append(cost[best])
    coefficients = np.zeros((len(receivers), len(powers)), complex)
    coefficients[:, on] = canonical(np.vstack(rows))
    spares = Rows(coefficients, tuple(groups[index] for index in receivers), 0)
    return _take(spares, np.argsort(np.concatenate(costs), kind="stable"))
