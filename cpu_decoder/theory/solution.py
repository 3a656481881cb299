"""A receiver with its combinations, powers and rates: what a planner finds, and `Plan` checks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpu_decoder.theory import decodability
from cpu_decoder.theory.fronthaul import FINE_DISTORTION, label_loads, needed_rows
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.receiver import Receiver
from lattice.common.arrays import Bools, Complexes, Ints, Reals


@dataclass(frozen=True, eq=False)
class Solution:
    """See `Plan` for the fields."""

    receiver: Receiver
    coefficients: Complexes
    aps: tuple[tuple[int, ...], ...]
    noise: Reals
    powers: Reals
    rates: Reals
    claimed_rates: Reals
    forwarded: Bools | None = None  # None if all are

    @property
    def problem(self) -> Problem:
        return self.receiver.problem

    @property
    def score(self) -> tuple[float, ...]:
        return self.problem.score(self.rates)

    @property
    def selected_aps(self) -> Ints:
        return np.array(sorted(set().union(*self.aps)), np.int64)

    @cached_property
    def ap_loads(self) -> Reals:
        loads, used = np.zeros(self.problem.channel.shape[1]), self.selected_aps
        if self.receiver.forwards == "labels":
            loads = self.label_loads(self.rates)
        elif len(used):
            streams, given = self.receiver.forwarded(self.powers).at(used), self.receiver.distortion
            distortion = FINE_DISTORTION * streams.mean_noise if given is None else given[used]
            loads[used] = streams.loads(distortion, self.problem.limits.binning)
        loads.flags.writeable = False
        return loads

    def label_loads(self, rates: Reals) -> Reals:
        """Each AP's load (APs,), were the UEs that are served to send at these rates."""
        each = label_loads(self.coefficients, self._needs, self.lattice_powers, rates)
        aps = np.array([ap for (ap,) in self.aps], np.int64)
        return np.bincount(aps, each, self.problem.channel.shape[1]).astype(float)

    @property
    def lattice_powers(self) -> Reals:
        return self.receiver.lattice_powers(self.powers)

    @property
    def sent(self) -> Bools:
        """(combinations,): whether each reaches the CPU."""
        return np.ones(len(self.aps), bool) if self.forwarded is None else self.forwarded

    @cached_property
    def _needs(self) -> Bools:
        return needed_rows(self.coefficients * self.sent[:, None], self.rates > 0)

    def margin_db(self, rates: Reals) -> float:
        """See `decodability.margin_db`."""
        successive, places = self.receiver.successive, self.receiver.places(self.aps)
        return decodability.margin_db(
            self.coefficients, self.noise, self.lattice_powers, rates, successive, places
        )

    def highest_rates(self, priority: Ints) -> Reals:
        """See `decodability.highest_rates`."""
        successive, places = self.receiver.successive, self.receiver.places(self.aps)
        return decodability.highest_rates(
            self.coefficients, self.noise, self.lattice_powers, priority, successive, places
        )

    def at_rates(self, rates: Reals) -> "Solution":
        """The solution with lower rates, which are all that it claims."""
        return replace(self, rates=rates, claimed_rates=rates)

    def silent(self) -> "Solution":
        """The solution in which nothing is sent."""
        receiver, none = self.receiver, np.zeros(len(self.rates))
        if receiver.forwards == "signals":
            receiver = replace(receiver, distortion=np.zeros(self.problem.channel.shape[1]))
        return Solution(receiver, self.coefficients[:0], (), self.noise[:0], none, none, none)
