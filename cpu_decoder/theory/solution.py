"""A receiver with its combinations, powers and rates: what a planner finds, and `Plan` checks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpu_decoder.theory.fronthaul import FINE_DISTORTION, label_loads, needed_rows
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.receiver import Receiver
from lattice.common.arrays import Complexes, Ints, Reals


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
            needs = needed_rows(self.coefficients, self.rates > 0)
            each = label_loads(self.coefficients, needs, self.powers, self.rates)
            np.add.at(loads, [ap for (ap,) in self.aps], each)
        elif len(used):
            streams, given = self.receiver.forwarded(self.powers).at(used), self.receiver.distortion
            distortion = FINE_DISTORTION * streams.mean_noise if given is None else given[used]
            loads[used] = streams.loads(distortion, self.problem.limits.binning)
        loads.flags.writeable = False
        return loads

    def at_rates(self, rates: Reals) -> "Solution":
        """The solution with lower rates, which are all that it claims."""
        return replace(self, rates=rates, claimed_rates=rates)

    def silent(self) -> "Solution":
        """The solution in which nothing is sent."""
        receiver, none = self.receiver, np.zeros(len(self.rates))
        if receiver.forwards == "signals":
            receiver = replace(receiver, distortion=np.zeros(self.problem.channel.shape[1]))
        return Solution(receiver, self.coefficients[:0], (), self.noise[:0], none, none, none)
