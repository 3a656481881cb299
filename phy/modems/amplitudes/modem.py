"""The lattice modem, with plain amplitudes for each lone UE that sends more in that way.

A shaped lattice code loses about 0.3 bit at any rate, and so sends nothing below that. At a low SNR
uniform amplitudes lose almost nothing, if the decoder is given their exact likelihoods.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lattice.chains.base import Chain
from lattice.common.arrays import Reals
from lattice.polar.chain import PolarChain
from phy.air.blocks import block_of_uses
from phy.modems.amplitudes.code import AmplitudeCode, AmplitudeLayout
from phy.modems.base import Coding, Demand, ErrorBudget, Noise
from phy.modems.lattice.fading import typical_fades
from phy.modems.lattice.modem import LatticeModem
from phy.modems.lone import LoneGroup, noise_cases, relative_noise
from phy.modems.symbols import symbols_for

# In bits per channel use. Below the first, amplitudes always send more, and above the last they
# never do. A rate that is fixed has no noise to be judged in, and goes by the one between.
_ALWAYS, _FIXED, _NEVER = 1.0, 1.75, 3.5
_FIXED_ERRORS = 1e-3  # for which a fixed rate has enough check symbols


class LowRateModem(LatticeModem):
    """The `LinkModem` of a chain that has an `amplitude_chain`."""

    def __init__(self, chain: Chain, amplitude_chain: PolarChain) -> None:
        super().__init__(chain)
        self._amplitude_chain = amplitude_chain

    def fit(self, demand: Demand) -> Coding:
        codes, coding = self._choose(demand)
        room = coding.room.copy()
        room[list(codes)] = [code.width for code in codes.values()]
        if (room <= 0).any():
            return Coding([], room, coding.capped)
        groups = [
            LoneGroup(code, {row: demand.forwarded[row] for row in _rows_of(demand, ue)})
            for ue, code in codes.items()
        ]
        in_order = sorted([*coding.groups, *groups], key=lambda each: each.transmitters[0].index)
        return Coding(in_order, room, coding.capped)

    def _choose(self, demand: Demand) -> tuple[dict[int, AmplitudeCode], Coding]:
        """The codes of the UEs that send more as amplitudes, and the lattice codes of the rest."""
        rates, has_target = demand.request.rates, bool(demand.request.target_fer)
        highest = _NEVER if has_target else _FIXED
        codes = {ue: self._code(demand, ue) for ue in _lone_ues(demand) if rates[ue] < highest}
        # Where either way may win, a lattice code is fitted too.
        contested = [ue for ue in codes if has_target and rates[ue] >= _ALWAYS]
        coding = self._fit_others(demand, codes.keys() - contested)
        for ue in contested:
            if codes[ue].width <= max(coding.room[ue], 0):
                del codes[ue]
        if codes.keys() & contested:
            coding = self._fit_others(demand, codes)
        return codes, coding

    def _fit_others(self, demand: Demand, ues: Collection[int]) -> Coding:
        """The lattice codes of the other UEs, within their share of the errors."""
        others = ~np.isin(np.arange(len(demand.powers)), list(ues))
        coefficients = demand.coefficients * others
        if not coefficients.any():
            return Coding([], np.ones(len(others), np.int64), np.zeros_like(others))
        total, per_word = demand.budget
        return super().fit(
            demand._replace(
                coefficients=coefficients,
                powers=demand.powers * others,
                noise=lambda powers: demand.noise(np.where(others, powers, demand.powers)),
                budget=ErrorBudget(total * coefficients.any(axis=1).mean(), per_word),
            )
        )

    def _code(self, demand: Demand, ue: int) -> AmplitudeCode:
        """The UE's longest message within the request, at its share of the frame's errors."""
        request, power, rows = demand.request, float(demand.powers[ue]), _rows_of(demand, ue)
        noises = [demand.noise(demand.powers)[row] for row in rows]
        chain = self._amplitude_chain
        layout = AmplitudeLayout(ue, power, self.n, len(noises[0].blocks), chain)
        width = symbols_for(request.rates[ue] * self.n, chain.p, request.rounding)
        allowed = demand.budget.total / len(demand.coefficients) / layout.words  # for one word
        checks = chain.check_count(min(allowed, 0.25) if request.target_fer else _FIXED_ERRORS)
        level = min(checks + 2 * width // layout.words, chain.n)
        if request.knows_fades:
            stds = [_noise_std(layout, relative_noise(each.blocks, power)) for each in noises]
            made = chain.for_amplitudes(stds, None if request.target_fer else level)
        else:
            made = _for_unknown_fades(replace(layout, power=1.0), level)
        layout = replace(layout, chain=made)
        if request.target_fer:
            rates = np.mean([_error_rates(layout, each) for each in noises], axis=0)
            level = int(np.searchsorted(rates, allowed, side="right")) - 1
        return AmplitudeCode(layout, min(width, (level - checks) * layout.words // 2), checks)


def _lone_ues(demand: Demand) -> list[int]:
    """Those that are decoded by themselves wherever they are decoded."""
    coefficients = demand.coefficients
    alone = (coefficients == 1) & (np.count_nonzero(coefficients, axis=1) == 1)[:, None]
    lone = alone.any(axis=0) & (alone == (coefficients != 0)).all(axis=0)
    return np.flatnonzero(lone).tolist()


def _rows_of(demand: Demand, ue: int) -> list[int]:
    return np.flatnonzero(demand.coefficients[:, ue]).tolist()


def _noise_std(layout: AmplitudeLayout, noise: Reals) -> Reals:
    """`relative_noise` (blocks,) -> the deviation of each of a codeword's amplitudes."""
    return layout.noise_std(noise[block_of_uses(layout.blocks, layout.n)])


@lru_cache(maxsize=128)  # a study of outage fits one link for each fade
def _for_unknown_fades(layout: AmplitudeLayout, level: int) -> PolarChain:
    chain = layout.chain
    if layout.blocks == 1:
        return chain.for_amplitudes(np.ones(chain.n), level)
    noises = typical_fades(layout.blocks, layout.n, [2 * math.log2(chain.p) * level / chain.n])
    return chain.for_amplitudes([layout.noise_std(each) for each in noises])


def _error_rates(layout: AmplitudeLayout, noise: Noise) -> Reals:
    """A codeword's predicted error rate at each level, over the noises that it may meet."""
    chain, total = layout.chain, np.zeros(layout.chain.n + 1)
    predict = chain.predict_amplitude_errors
    for chance, blocks in noise_cases(noise, layout.power):
        total += chance * (1 if blocks is None else predict(_noise_std(layout, blocks)))
    return total
