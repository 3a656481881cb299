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
from phy.modems.base import LinkModem
from phy.modems.lattice.elimination import independent_rows

_JUDGED_BLOCKS = 8  # over which spare combinations are ranked


class Rows(NamedTuple):
    """The combinations that are decoded. Those that the CPU solves are invertible mod p."""

    coefficients: Complexes  # (combinations, UEs)
    aps: tuple[tuple[int, ...], ...]
    replaced: int = 0  # how many of the plan's combinations were singular mod p
    cancelled_only: frozenset[int] = frozenset()  # decoded by an AP just to help its later ones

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


def usable_rows(plan: Plan, on: Bools, modem: LinkModem) -> Rows:
    """The plan's combinations over the UEs that are `on`, with singular ones replaced."""
    coefficients = plan.coefficients * on + 0.0
    if not modem.combines:
        coefficients = (coefficients != 0).astype(complex)
    planned, p = Rows(coefficients, plan.aps), modem.base
    if plan.receiver.cancels_in_aps:
        return _with_local_helpers(plan, planned, on, p)
    own = planned.take(np.flatnonzero(coefficients.any(axis=1)))
    if len(own.aps) > on.sum() and not plan.successive:  # some are not needed; keep the cleanest
        powers = plan.powers * on
        fitted = plan.receiver.equalizers(own.coefficients, own.aps, powers, plan.distortion)
        own = own.take(np.argsort([geometric_mean(each.noise) for each in fitted], kind="stable"))
    pool, kept = _solvable(plan, own, on, p)
    return pool.take(kept)._replace(replaced=sum(row >= len(own.aps) for row in kept))


def _with_local_helpers(plan: Plan, planned: Rows, on: Bools, p: int) -> Rows:
    """Where APs cancel: the combinations that the CPU needs, and those before them at each AP."""
    decoded = []
    for ap in planned.used:
        own = planned.at(ap)
        decoded += [own[i] for i in independent_rows(planned.coefficients[own][:, on], p)]
    preferred = sorted(decoded, key=lambda row: (not plan.forwarded[row], row))
    pool, kept = _solvable(plan, planned.take(preferred), on, p)
    # Back in decoding order, with any spares last.
    order = [*np.argsort(preferred).tolist(), *(row for row in kept if row >= len(preferred))]
    last = {pool.aps[row]: place for place, row in enumerate(order) if row in kept}
    needed = [row for place, row in enumerate(order) if place <= last.get(pool.aps[row], -1)]
    return pool.take(needed)._replace(
        replaced=sum(row >= len(preferred) for row in kept),
        cancelled_only=frozenset(place for place, row in enumerate(needed) if row not in kept),
    )


def _solvable(plan: Plan, own: Rows, on: Bools, p: int) -> tuple[Rows, list[int]]:
    """`own` followed by any spares, and the first of them that are invertible mod p."""
    kept = independent_rows(own.coefficients[:, on], p)
    if len(kept) == on.sum():
        return own, kept
    spares = _spares(plan, plan.powers * on)
    pool = Rows(np.vstack([own.coefficients, spares.coefficients]), own.aps + spares.aps)
    kept = independent_rows(pool.coefficients[:, on], p)
    if len(kept) < on.sum():  # where p splits in Z[i], a first choice can block every other
        single = np.flatnonzero(np.sum(np.abs(pool.coefficients), axis=1) == 1)
        kept = single[independent_rows(pool.coefficients[single][:, on], p)].tolist()
    return pool, kept


def _spares(plan: Plan, powers: Reals) -> Rows:
    """Each UE alone at its best receiver, and rows of reduced bases; the best rate first."""
    on = np.flatnonzero(powers)
    channel = (plan.problem.whitened(powers) / plan.scales)[..., on]
    powers = plan.receiver.lattice_powers(powers)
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
    serves = plan.problem.serves[:, on]
    unserved = np.array([~serves[list(group)].all(axis=0) for group in groups])
    rows, receivers, costs = [], [], []
    for some in ap_batches(heard[0]):
        bases = np.array([noise_bases(block[some], powers[on]) for block in heard])
        reduced = reduce_and_search(bases[0], exact=False)[0]
        found = np.hstack([np.broadcast_to(np.eye(len(on)), reduced.shape), reduced])
        noise = np.exp(np.log(np.sum(np.abs(found @ bases) ** 2, axis=3)).mean(axis=0))
        cost = noise / np.where(found != 0, powers[on], np.inf).min(axis=2)
        cost[((found != 0) & unserved[some, None]).any(axis=2)] = np.inf
        best = cost.argmin(axis=0), np.arange(2 * len(on))
        rows.append(found[best])
        receivers += (some.start + best[0]).tolist()
        costs.append(cost[best])
    coefficients = np.zeros((len(receivers), len(powers)), complex)
    coefficients[:, on] = canonical(np.vstack(rows))
    spares = Rows(coefficients, tuple(groups[index] for index in receivers))
    cost = np.concatenate(costs)
    return spares.take(np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()])
