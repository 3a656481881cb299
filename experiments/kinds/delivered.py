"""Delivered rate beside theoretical rate."""

import numpy as np

import cpu_decoder
from experiments.kinds import counting
from experiments.kinds.base import Batch
from experiments.kinds.links import FramesPerDrop, Linked, TargetFer
from experiments.results.tally import Mean, Samples, Tally


class Delivered(Linked):
    """A link refitted to each drop. Only the bits of messages that arrive whole are delivered."""

    unit = "drops"
    batch_size = 2
    fitted_by = ("target_fer", "margin_db")

    target_fer: TargetFer | None = None
    margin_db: float | None = None
    frames_per_drop: FramesPerDrop = 32

    def run(self, batch: Batch) -> Tally:
        noise, is_only, share = batch.rng(), self.distinct_drops == 1, self.data_share
        errors: Tally = {}
        drops, bounds = [], []
        for number in batch.units:
            air = self.air(batch.seed, number)
            link = self.link_for(air)
            counts = cpu_decoder.simulate(link, self.frames_per_drop, noise, channel=air.channel)
            counting.add_drop(errors, link, counts, self.unsent(link), share, is_only=is_only)
            drops.append((link.plan.rates, link.rates, counts.delivered_rates))
            bounds += [self.cut_set_bound(air)] if self.is_limited else []
        tally: Tally = {}
        planned, sent, delivered = share * np.swapaxes(drops, 0, 1)
        for stage, rates in (("planned", planned), ("sent", sent), ("delivered", delivered)):
            tally |= counting.rate_means(stage, rates)
            tally[f"{stage}_least_rate"] = Mean.per_unit(rates.min(axis=1))
        tally["delivered_ue_rate"] = Samples(delivered.shape[1], delivered.ravel().tolist())
        if bounds:
            tally["cut_set_bound"] = Mean.per_unit(bounds)
        return tally | errors
