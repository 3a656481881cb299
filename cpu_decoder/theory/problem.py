"""What a plan is made for: what is known of the channel, the budget, the limits, the objective."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Complexes, Ints, Reals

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
    total_power: float
    max_power: Reals  # (UEs,)
    objective: str
    limits: Limits
    large_scale: Reals | None = None  # (APs, antennas, UEs)
    lsfd_weights: Complexes | None = None  # (APs, UEs)

    def antenna_noise(self, powers: Reals) -> Reals:
        """(blocks, APs, antennas): the power of the noise and the channel's error together."""
        leaked = 0.0 if self.error_variance is None else self.error_variance @ powers
        return np.full(self.channel.shape[:3], np.reshape(self.noise_power, (-1, 1)) + leaked)

    def whitened(self, powers: Reals) -> Complexes:
        """`channel`, scaled so that noise and channel error together have unit power."""
        if self.error_variance is None:
            return self.unit_channel
        return np.asarray(self.channel / np.sqrt(self.antenna_noise(powers))[..., None])

    @cached_property
    def unit_channel(self) -> Complexes:
        """`channel`, scaled so that the noise alone has unit power."""
        scaled: Complexes = self.channel / np.sqrt(np.reshape(self.noise_power, (-1, 1, 1)))
        scaled.flags.writeable = False
        return scaled

    @cached_property
    def gains(self) -> Reals:
        """(APs, UEs): the mean SNR of one unit of power, summed over each AP's antennas."""
        return np.asarray(np.sum(np.abs(self.unit_channel) ** 2, axis=2).mean(axis=0))

    @cached_property
    def best_snr(self) -> Reals:
        """(UEs,): at full power and the best AP."""
        return np.asarray(self.gains.max(axis=0) * self.max_power)

    @property
    def equal_shares(self) -> Reals:
        """(UEs,): an equal share of the budget within each cap."""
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
        return replace(
            self,
            channel=self.channel[:, aps],
            noise_power=np.broadcast_to(self.noise_power, self.channel.shape[1])[aps],
            error_variance=None if self.error_variance is None else self.error_variance[aps],
            limits=Limits(),
            large_scale=None if self.large_scale is None else self.large_scale[aps],
        )
