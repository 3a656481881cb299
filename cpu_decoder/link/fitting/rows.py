"""The combinations that a link decodes: the plan's, made solvable mod p."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cpu_decoder.theory.plan import Plan
from lattice.common.arrays import Bools, Complexes, Reals
from lattice.search.batch import reduce_and_search
from phy.computation.bases import ap_batches, noise_bases
from phy.computation.noise import geometric_mean
from phy.computation.search import canonical
from phy.modems.lattice.elimination import independent_rows

_JUDGED_BLOCKS = 8  # over which spare combinations are ranked


class Rows(NamedTuple):
    """One combination for each UE that is on, invertible mod p."""

    coefficients: Complexes  # (combinations, UEs)
    aps: tuple[tuple[int, ...], ...]
    replaced: int = 0  # how many of the plan's combinations were singular mod p

    @property
    def used(self) -> list[int]:
        """The APs, ascending."""
        return sorted({ap for group in set(self.aps) for ap in group})

    def at(self, ap: int) -> list[int]:
        """The combinations that this AP decodes alone."""
        return [row for row, group in enumerate(self.aps) if group == (ap,)]

    def take(self, chosen: Iterable[int]) -> "Rows":
        indices = list(chosen)
        return Rows(self.coefficients[indices], tuple(self.aps[row] for row in indices))


def usable_rows(plan: Plan, on: Bools, p: int) -> Rows:
    """The plan's combinations over the UEs that are `on`, with singular ones replaced."""
    powers, count = plan.powers * on, int(on.sum())
    own = Rows(plan.coefficients * on + 0.0, plan.aps)
    own = own.take(np.flatnonzero(own.coefficients.any(axis=1)))
    if len(own.aps) > count and not plan.successive:  # some are not needed, so keep the cleanest
        fitted = plan.receiver.equalizers(own.coefficients, own.aps, powers, plan.distortion)
        own = own.take(np.argsort([geometric_mean(each.noise) for each in fitted], kind="stable"))
    own = own.take(independent_rows(own.coefficients[:, on], p))
    if len(own.aps) == count:
        return own
    spares = _spares(plan, powers)
    pool = Rows(np.vstack([own.coefficients, spares.coefficients]), own.aps + spares.aps)
    kept = independent_rows(pool.coefficients[:, on], p)
    if len(kept) < count:  # where p splits in Z[i], a first choice can block every other
        single = np.flatnonzero(np.sum(np.abs(pool.coefficients), axis=1) == 1)
        kept = single[independent_rows(pool.coefficients[single][:, on], p)].tolist()
    return pool.take(kept)._replace(replaced=sum(row >= len(own.aps) for row in kept))


def _spares(plan: Plan, powers: Reals) -> Rows:
    """Each UE alone at its best receiver, and rows of reduced bases; the best rate first."""
    on = np.flatnonzero(powers)
    channel = plan.problem.whitened(powers)[..., on]
    channel = channel[:: -(-len(channel) // _JUDGED_BLOCKS)]
    groups = list(dict.fromkeys(plan.aps))
    free = plan.distortion is None and plan.ap_limit is None
    if free and all(len(group) == 1 for group in groups):
        groups = [(ap,) for ap in range(channel.shape[1])]
    heard = np.zeros(
        (len(channel), len(groups), max(map(len, groups)), *channel.shape[2:]), complex
    )
    for index, group in enumerate(groups):
        heard[:, index, : len(group)] = channel[:, list(group)]
    heard = heard.reshape(len(channel), len(groups), -1, len(on))
    rows, receivers, costs = [], [], []
    for some in ap_batches(heard[0]):
        bases = np.array([noise_bases(block[some], powers[on]) for block in heard])
        reduced = reduce_and_search(bases[0], exact=False)[0]
        found = np.hstack([np.broadcast_to(np.eye(len(on)), reduced.shape), reduced])
        noise = np.exp(np.log(np.sum(np.abs(found @ bases) ** 2, axis=3)).mean(axis=0))
        cost = noise / np.where(found != 0, powers[on], np.inf).min(axis=2)
        best = cost.argmin(axis=0), np.arange(2 * len(on))
        rows.append(found[best])
        receivers += (some.start + best[0]).tolist()
        costs.append(cost[best])
    coefficients = np.zeros((len(receivers), len(powers)), complex)
    coefficients[:, on] = canonical(np.vstack(rows))
    spares = Rows(coefficients, tuple(groups[index] for index in receivers))
    return spares.take(np.argsort(np.concatenate(costs), kind="stable"))
