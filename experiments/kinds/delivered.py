"""Delivered rate beside theoretical rate."""

import numpy as np

import cpu_decoder
from experiments.kinds import counting
from experiments.kinds.base import Batch
from experiments.kinds.links import FramesPerDrop, Linked, TargetFer
from experiments.results.tally import Mean, Tally


class Delivered(Linked):
    """A link refitted to each drop. Only the bits of messages that arrive whole are delivered."""

    unit = "drops"
    batch_size = 2
    fitted_by = ("target_fer", "margin_db")

    target_fer: TargetFer | None = None
    margin_db: float | None = None
    frames_per_drop: FramesPerDrop = 32

    def run(self, batch: Batch) -> Tally:
        noise = batch.rng()
        errors: Tally = {}
        drops = []
        for rng in batch.drop_rngs():
            air = self.draw(rng)
            link = self.link_for(air)
            counts = cpu_decoder.simulate(link, self.frames_per_drop, noise, channel=air.channel)
            counting.add_drop(errors, link, counts, self.unsent(link))
            arrived = 1 - counts.message_errors / counts.frames
            drops.append((link.plan.rates, link.rates, link.rates * arrived))
        tally: Tally = {}
        stages = zip(("planned", "sent", "delivered"), np.swapaxes(drops, 0, 1), strict=True)
        for stage, rates in stages:
            tally[f"{stage}_sum_rate"] = Mean.per_unit(rates.sum(axis=1))
            tally |= {f"ue.{ue}.{stage}_rate": Mean.per_unit(own) for ue, own in enumerate(rates.T)}
        return tally | errors
