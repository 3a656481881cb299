"""Fit a chain of nested lattices to a link's demand."""

import math

import numpy as np

from lattice.chains.base import Chain
from lattice.chains.levels import level_table
from lattice.common.arrays import Bools, Ints, Reals
from phy.modems.base import MOST_WORD_ERRORS, Coding, Demand
from phy.modems.lattice.group import LatticeGroup
from phy.modems.lattice.levels import PlacedGroup, adapted, asked_widths, place_groups, spend_budget
from phy.modems.lattice.placement import Placer
from phy.modems.lattice.shaped import ShapedPlacer
from phy.modems.lattice.unshaped import UnshapedPlacer

# A short chain's levels are far apart, so its words cannot share the errors equally. Up to this
# length, each word is also tried at these multiples of its share.
_SHORT, _SHARES = 32, (1, 2, 4, 16)


class LatticeModem:
    """The `LinkModem` of a chain."""

    combines = True

    def __init__(self, chain: Chain) -> None:
        self.chain = self.quantizer = chain
        self.n, self.base = chain.n, chain.p
        self.span = 2 * chain.periods * math.log2(chain.p)
        self.has_one_rate = len(chain.decoding_levels) == 1

    def __repr__(self) -> str:
        return repr(self.chain)

    @property
    def placer(self) -> Placer:
        table = level_table(self.chain)
        return ShapedPlacer(table) if len(table.shaping_levels) > 1 else UnshapedPlacer(table)

    def fit(self, demand: Demand) -> Coding:
        shares = _SHARES if demand.budget.total and self.n <= _SHORT else (1,)
        error_rates = [min(share * demand.budget.per_word, MOST_WORD_ERRORS) for share in shares]
        tried = [self._place(demand, error_rate) for error_rate in error_rates]
        groups = max(tried, key=lambda groups: _score(groups, demand.max_min))
        room, capped = np.ones(len(demand.powers), np.int64), np.zeros(len(demand.powers), bool)
        for group in groups:
            room[group.ues] = group.placement.widths
        if (room <= 0).any():
            return Coding([], room, capped)
        for group in groups:
            capped[group.ues] = self._capped(group, demand)
        return Coding([LatticeGroup(group, demand) for group in groups], room, capped)

    def _place(self, demand: Demand, error_rate: float) -> list[PlacedGroup]:
        """Coarse levels fix the powers. The noise at those powers then fixes the rest."""
        placer = self.placer
        groups, powers = place_groups(placer, demand, error_rate), np.zeros(len(demand.powers))
        for group in groups:
            powers[group.ues] = group.placement.powers
        if not powers[demand.powers > 0].all():  # a UE has no room, and is about to be switched off
            return groups
        noise = demand.noise(powers)
        groups = [adapted(group, noise, demand) for group in groups]
        return spend_budget(placer, demand, groups, noise) if demand.budget.total else groups

    def _capped(self, group: PlacedGroup, demand: Demand) -> Bools:
        """Which of a group's UEs send less than was asked because the chain ends."""
        placement = group.placement
        powers: Reals = demand.powers[group.ues]
        # A short chain's coarse steps can also push a fit to the end, though the plan has room.
        needed = np.max(np.log2(powers.max() / powers) + demand.request.rates[group.ues])
        if needed <= self.span or self.has_one_rate:
            return np.zeros(len(powers), bool)
        short = placement.widths < asked_widths(demand.request, self.chain)[group.ues]
        at_end = (placement.fine == placement.table.finest) | (placement.powers < powers / 2)
        return np.asarray(short & at_end)


def _score(groups: list[PlacedGroup], max_min: bool) -> tuple[int, ...]:
    widths: Ints = np.concatenate([group.placement.widths for group in groups])
    served = widths[widths > 0].tolist()
    if max_min:
        return len(served), min(served, default=0), sum(served)
    return (sum(served),)
