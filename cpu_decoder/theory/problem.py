"""What a plan is made for: what is known of the channel, the budget, the limits, the objective."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from cpu_decoder.theory.antenna_noise import AntennaNoise, CorrelatedNoise
from lattice.common.arrays import Bools, Complexes, Ints, Reals

Groups: TypeAlias = Sequence[Sequence[int]]  # the APs of each combination

OBJECTIVES = ("sum-rate", "max-min")
_LEAST_LOAD = 1e-9  # a limit below it counts as zero
_LEAST_SNR = 1e-9  # at full power and the best AP; a UE below it counts as unheard


class Limits(NamedTuple):
    """What the fronthaul can carry, in bits per channel use. None means no limit."""

    total: float | None = None
    each: Reals | None = None  # (APs,)
    binning: bool = False

    @property
    def bind(self) -> bool:
        """Whether there is any limit."""
        return self.total is not None or self.each is not None

    def allow(self, loads: Reals, slack: float = 0.0) -> bool:
        """Whether the loads (APs,) keep both limits, to within the fraction `slack`."""
        within = self.total is None or loads.sum() <= self.total * (1 + slack)
        return bool(within and (self.each is None or np.all(loads <= self.each * (1 + slack))))


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """The checked arguments of `make_plan`."""

    channel: Complexes  # (blocks, APs, antennas, UEs)
    noise_power: float | Reals  # one for all, or (APs,)
    error_variance: Reals | None  # (APs, antennas, UEs)
    error_covariance: Complexes | None = None  # (APs, UEs, antennas, antennas), with that diagonal
    serving: Bools | None = None  # (APs, UEs); None if every AP serves every UE
    total_power: float  # the sum of `max_power`, unless `shares_power`
    max_power: Reals  # (UEs,)
    shares_power: bool = True  # whether the UEs have one budget, or each only its own cap
    phases: bool = False  # whether a planner may turn the UEs' phases
    objective: str
    limits: Limits
    large_scale: Reals | None = None  # (APs, antennas, UEs)
    lsfd_weights: Complexes | None = None  # (APs, UEs)

    @cached_property
    def serves(self) -> Bools:
        """(APs, UEs): whether a UE may be decoded from an AP."""
        return np.ones(self.channel.shape[1::2], bool) if self.serving is None else self.serving

    def may_decode(self, coefficients: Complexes) -> Bools:
        """(combinations, APs): whether an AP serves every UE of a combination."""
        if self.serving is None:
            return np.ones((len(coefficients), self.channel.shape[1]), bool)
        return np.asarray(~((coefficients != 0) @ ~self.serving.T))

    def serving_groups(self, coefficients: Complexes, aps: Groups) -> tuple[tuple[int, ...], ...]:
        """Each combination's group, less the APs that do not serve all its UEs."""
        if self.serving is None:
            return tuple(map(tuple, aps))
        pairs = zip(aps, self.may_decode(coefficients).tolist(), strict=True)
        return tuple(tuple(ap for ap in group if allowed[ap]) for group, allowed in pairs)

    def antenna_noise(self, powers: Reals) -> AntennaNoise:
        """The noise and the channel's error together, when the UEs send at these powers."""
        leaked = 0.0 if self.error_variance is None else self.error_variance @ powers
        each = np.full(self.channel.shape[:3], np.reshape(self.noise_power, (-1, 1)) + leaked)
        if self.error_covariance is None:
            return AntennaNoise(each)
        covariances = np.einsum("k,akmn->amn", powers, self.error_covariance)
        return CorrelatedNoise(each, covariances * (1 - np.eye(self.channel.shape[2])))

    def whitened(self, powers: Reals) -> Complexes:
        """`channel`, where noise and channel error together are white with unit power."""
        if self.error_variance is None:
            return self.unit_channel
        return self.antenna_noise(powers).whiten(self.channel)

    @cached_property
    def unit_channel(self) -> Complexes:
        """`channel`, scaled so that the noise alone has unit power."""
        scaled: Complexes = self.channel / np.sqrt(np.reshape(self.noise_power, (-1, 1, 1)))
        scaled.flags.writeable = False
        return scaled

    @cached_property
    def gains(self) -> Reals:
        """(APs, UEs): the mean SNR of one unit of power, over the antennas of a serving AP."""
        return np.asarray(np.sum(np.abs(self.unit_channel) ** 2, axis=2).mean(axis=0) * self.serves)

    @cached_property
    def best_snr(self) -> Reals:
        """(UEs,): at full power and the best AP."""
        return np.asarray(self.gains.max(axis=0) * self.max_power)

    @property
    def equal_shares(self) -> Reals:
        """(UEs,): an equal share of the budget within each cap."""
        if not self.shares_power:
            return self.max_power.copy()
        return np.minimum(self.total_power / len(self.max_power), self.max_power)

    @property
    def equal_powers(self) -> Reals:
        """(UEs,): `equal_shares`, but none for an unheard UE."""
        return np.where(self.best_snr > _LEAST_SNR, self.equal_shares, 0.0)

    @cached_property
    def ap_caps(self) -> Reals:
        """(APs,): the most bits that each AP could send if the others sent nothing."""
        total, each, _ = self.limits
        caps = np.full(self.channel.shape[1], math.inf if total is None else total)
        caps = caps if each is None else np.minimum(each, caps)
        return np.where(caps > _LEAST_LOAD, caps, 0.0)

    def score(self, rates: Reals) -> tuple[float, ...]:
        """The objective as a key to compare by. Max-min first serves as many UEs as it can."""
        if self.objective == "sum-rate":
            return (float(rates.sum()),)
        served = rates[rates > 0]
        return len(served), float(served.min()) if len(served) else 0.0

    def at(self, aps: Ints) -> "Problem":
        """The problem of these APs alone, with no limit on their fronthaul."""
        names = "error_variance", "error_covariance", "serving", "large_scale", "lsfd_weights"
        parts = {name: own[aps] for name in names if (own := getattr(self, name)) is not None}
        noise = np.broadcast_to(self.noise_power, self.channel.shape[1])[aps]
        return replace(
            self, channel=self.channel[:, aps], noise_power=noise, limits=Limits(), **parts
        )

    def at_unit_noise(self, channel: Complexes) -> "Problem":
        """The problem of another channel, whose gains are exact and whose noise has unit power."""
        return replace(
            self, channel=channel, noise_power=1.0, error_variance=None, error_covariance=None
        )


def membership(groups: Groups, aps: int) -> Bools:
    """(combinations, APs): whether an AP is in a combination's group."""
    members = np.zeros((len(groups), aps), bool)
    for row, group in enumerate(groups):
        members[row, list(group)] = True
    return members
