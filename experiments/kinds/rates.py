"""Theoretical rates over drops."""

import numpy as np
from pydantic import NonNegativeFloat

import cpu_decoder
from experiments.kinds.base import Batch
from experiments.kinds.network import Network
from experiments.results.tally import Mean, Samples, Tally


class Rates(Network):
    """Each drop's rates and fronthaul load, for a scheme or a baseline. No bits are sent."""

    unit = "drops"
    batch_size = 8
    counts_frames = False

    fronthaul_limit: NonNegativeFloat | None = None

    def run(self, batch: Batch) -> Tally:
        drops = [
            cpu_decoder.evaluate(
                scheme=self.scheme, fronthaul_limit=self.fronthaul_limit, **self.draw(rng).knowledge
            )
            for rng in batch.drop_rngs()
        ]
        rates = np.array([drop.rates for drop in drops])
        tally: Tally = {
            "sum_rate": Samples(1, rates.sum(axis=1).tolist()),
            "ue_rate": Samples(rates.shape[1], rates.ravel().tolist()),
            "least_rate": Mean.per_unit(rates.min(axis=1)),
            "fronthaul": Mean.per_unit([drop.fronthaul for drop in drops]),
            "claimed_sum_rate": Mean.per_unit([drop.claimed_rates.sum() for drop in drops]),
        }
        return tally | {f"ue.{ue}.rate": Mean.per_unit(own) for ue, own in enumerate(rates.T)}
