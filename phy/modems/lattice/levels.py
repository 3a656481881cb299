"""Place each group of UEs in the chain, and share the frame's errors among all words."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattice.chains.base import Chain
from lattice.common.arrays import Ints, Reals
from lattice.common.noise import NoiseStd, checked_noise, root_mean_square
from phy.modems.base import Demand, Noise, Request
from phy.modems.lattice.code import GroupCode
from phy.modems.lattice.elimination import cancel, groups_of
from phy.modems.lattice.fading import for_unknown_fades, in_typical_fades, per_use
from phy.modems.lattice.placement import ABSENT, Placement, Placer, Words
from phy.modems.lattice.uneven_noise import equally_harmful_std
from phy.modems.symbols import symbols_for

_THRESHOLDS = 64


class PlacedGroup(NamedTuple):
    """UEs that share combinations, those combinations, and their place in the chain."""

    ues: list[int]
    rows: list[int]
    words: Words
    known: Ints  # (words, words) as in `Cancellation`
    placement: Placement

    @property
    def levels(self) -> Ints:
        """The level (words,) at which each real word is decoded."""
        return self.words.word_levels(self.placement.fine)

    @property
    def code(self) -> GroupCode:
        return self.placement.code(shuffle=self.ues[0])

    def noise_std(self, noise: Noise) -> NoiseStd:
        """A combination's noise as the group's decoder meets it, on the chain's scale."""
        n = self.placement.chain.n
        return checked_noise(self.code.noise_std(per_use(noise.blocks, n)), n)


def asked_widths(request: Request, chain: Chain) -> Ints:
    """The rates of a request as message symbols (UEs,) in a real word."""
    bits = (request.rates * chain.n).tolist()
    return np.array([symbols_for(each, chain.p, request.rounding) for each in bits], np.int64)


def depths(powers_of_p: Ints, chain: Chain) -> Ints:
    """`Cancellation.powers_of_p` as `Words.depths`."""
    return np.where(powers_of_p < chain.periods, powers_of_p * chain.n, ABSENT)


def place_groups(placer: Placer, demand: Demand, error_rate: float) -> list[PlacedGroup]:
    """Each group's scale and levels, with every word near one error rate if there is a target."""
    chain, request, groups = placer.table.chain, demand.request, []
    widths, chance = asked_widths(request, chain), 2 * error_rate if request.target_fer else 0.5
    noises = demand.noise(demand.powers)
    noise = np.array([each.rarely_above(chance) for each in noises])
    for ues in groups_of(demand.coefficients):
        rows = np.flatnonzero(demand.coefficients[:, ues].any(axis=1)).tolist()
        successions = [[rows.index(r) for r in each if r in rows] for each in demand.successions]
        fragile_first = np.argsort(np.log2(demand.powers[ues]) - request.rates[ues], kind="stable")
        own = demand.coefficients[rows][:, ues]
        powers_of_p, known = cancel(own, fragile_first, successions, chain.p, chain.periods)
        words = Words(
            demand.powers[ues],
            np.repeat(noise[rows], 2),
            depths(powers_of_p, chain),
            # A lone UE's word is mended before it is cancelled; see `LatticeDecoder`.
            cancelled=len(ues) > 1 and bool(demand.successions),
        )
        if len(noises[0].blocks) > 1 and request.knows_fades:
            shapes = np.array([noises[row].blocks / noises[row].mean for row in rows])
            words = words._replace(shapes=per_use(shapes, chain.n).repeat(2, axis=0))
        elif len(noises[0].blocks) > 1:
            words = in_typical_fades(words, request.rates[ues])
        if request.target_fer is None:
            placement = placer.for_widths(words, widths[ues], request.rounding)
        else:
            placement = placer.for_errors(words, widths[ues], error_rate, demand.max_min)
        groups.append(PlacedGroup(ues, rows, words, known, placement))
    return groups


def adapted(group: PlacedGroup, noise: Sequence[Noise], demand: Demand) -> PlacedGroup:
    """The group with a chain made for its fades: for `noise`, or else for their statistics."""
    placement, chain, blocks = group.placement, group.placement.chain, len(noise[0].blocks)
    if blocks == 1:
        return group
    if not demand.request.knows_fades:
        return group._replace(placement=for_unknown_fades(placement, blocks, group.ues[0]))
    stds, levels = [], []
    for row, pair in zip(group.rows, group.levels.reshape(-1, 2).tolist(), strict=True):
        feared = math.exp(noise[row].rare_excess(2 * demand.budget.per_word) / 2)
        for level in sorted(set(pair)):
            period = max(level - 1, 0) // chain.n
            stds.append(np.full(chain.n, group.noise_std(noise[row])) * feared * chain.p**period)
            levels.append(level - period * chain.n)
    settled = None if demand.request.target_fer else levels
    made = chain.for_noise(stds, placement.coarse % chain.n, settled)
    return group._replace(placement=placement._replace(adapted=made))


def spend_budget(
    placer: Placer, demand: Demand, groups: list[PlacedGroup], noise: Sequence[Noise]
) -> list[PlacedGroup]:
    """The groups with the finest levels at which the frame's errors stay within the budget.

    Every word is held to one error rate, since error curves are about equally steep.
    """
    table, budget = placer.table, demand.budget.total
    most, highest = asked_widths(demand.request, table.chain), min(budget, 0.5)
    thresholds = np.geomspace(min(budget / (2 * len(noise)), highest), highest, _THRESHOLDS)
    expected, choices = np.zeros(_THRESHOLDS), []
    for group in groups:
        ues, rows, words, _, placement = group
        usual = demand.budget.per_word
        errors = np.array([_error_rates(placer, group, noise[row], usual) for row in rows])
        levels = np.array([np.searchsorted(each, thresholds, side="right") - 1 for each in errors])
        fine = np.minimum(words.fine_levels(levels.repeat(2, axis=0).T), placement.ends(most[ues]))
        fine = table.at_most(np.minimum(fine, placement.periods * table.chain.n))
        reached = words.word_levels(fine).T.reshape(len(rows), -1)
        expected += np.take_along_axis(errors, reached, 1).reshape(-1, _THRESHOLDS).sum(axis=0)
        choices.append(fine)
    chosen = max(int(np.sum(expected <= budget)) - 1, 0)
    return [
        group._replace(placement=group.placement._replace(fine=fine[chosen]))
        for group, fine in zip(groups, choices, strict=True)
    ]


def _error_rates(placer: Placer, group: PlacedGroup, noise: Noise, usual: float) -> Reals:
    """A word's error rate at each level. It is most exact where it is near the `usual` one."""
    chain, noise_std = group.placement.chain, group.noise_std(noise)

    def at(stds: NoiseStd) -> Reals:
        return placer.error_rates(group.placement, stds, noise.concentration, group.words.cancelled)

    if isinstance(noise_std, np.ndarray) and not chain.predicts_sample_noise:
        # The harm depends on the level, and the level on the harm. Two rounds settle it.
        flat = [root_mean_square(noise_std)]
        for _ in range(2):
            level = max(int(np.searchsorted(at(flat[-1]), usual)) - 1, 1)
            period, own = divmod(level - 1, chain.n)
            scale = chain.p**period
            flat.append(equally_harmful_std(chain, noise_std * scale, own + 1, usual) / scale)
        noise_std = max(flat[1:])
    return noise.averaged(lambda factor: at(noise_std * math.sqrt(factor)))
