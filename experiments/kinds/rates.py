"""Theoretical rates over drops."""

from functools import cached_property

import numpy as np

import cpu_decoder
from experiments.kinds.base import Batch
from experiments.kinds.network import Network
from experiments.results.tally import Fact, Mean, Samples, Tally


class Rates(Network):
    """Each drop's rates and fronthaul load, for a scheme or a baseline. No bits are sent."""

    unit = "drops"
    batch_size = 8
    counts_frames = False

    def run(self, batch: Batch) -> Tally:
        drops, bounds = [], []
        for number in batch.units:
            air = self.air(batch.seed, number)
            plan = self.in_effect(self.plan_for(air), air)
            drops.append((plan.rates, plan.fronthaul, plan.claimed_rates.sum()))
            bounds += [self.cut_set_bound(air)] if self.is_limited else []
        rates, loads, claimed = (self.data_share * np.array(x) for x in zip(*drops, strict=True))
        tally: Tally = {
            "sum_rate": Samples(1, rates.sum(axis=1).tolist()),
            "ue_rate": Samples(rates.shape[1], rates.ravel().tolist()),
            "least_rate": Mean.per_unit(rates.min(axis=1)),
            "fronthaul": Mean.per_unit(loads),
            "claimed_sum_rate": Mean.per_unit(claimed),
        }
        if bounds:
            tally["cut_set_bound"] = Mean.per_unit(bounds)
        if self.learns_lsfd:
            tally["lsfd_bound"] = Fact(self._lsfd_bound)
        return tally | {f"ue.{ue}.rate": Mean.per_unit(own) for ue, own in enumerate(rates.T)}

    @cached_property
    def _lsfd_bound(self) -> float:
        """The sum rate of a CPU that knows only the set's statistics: use-and-then-forget."""
        return float(cpu_decoder.lsfd_bound(self.channel, **self.powers).sum())
