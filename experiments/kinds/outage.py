"""Fixed rates over fading."""

from typing import Any

import cpu_decoder
from experiments.kinds import counting
from experiments.kinds.base import Batch
from experiments.kinds.links import DropNumber, FramesPerDrop, Linked
from experiments.results.tally import Errors, Tally


class Outage(Linked):
    """Frame errors, beside how often the rates lie outside the computation-rate region.

    Each drop is new fading about the placement with the number `drop`, or with `move` a new
    placement too. The plan follows the fading, and the rates do not.
    """

    unit = "drops"
    batch_size = 8
    fitted_by = ("rates",)

    rates: Any
    drop: DropNumber = 0
    move: bool = False
    frames_per_drop: FramesPerDrop = 1

    def check(self) -> None:
        if self.channel is not None:
            raise ValueError(
                "a channel does not fade; give its mean gains as large_scale, or use kind = "
                '"error-rates"'
            )
        super().check()

    def run(self, batch: Batch) -> Tally:
        placement, noise = self.place(batch.drop_rng(self.drop)), batch.rng()
        tally: Tally = {}
        outages = []
        for rng in batch.drop_rngs():
            # A child stream, since one of these streams also drew the placement.
            drop = self.place(rng) if self.move else placement.refade(rng.spawn(1)[0])
            air = self.observe(drop.channel, drop.large_scale, rng)
            link = self.link_for(air)
            counts = cpu_decoder.simulate(link, self.frames_per_drop, noise, channel=air.channel)
            counting.add_drop(tally, link, counts, self.unsent(link))
            outages.append(self.theory_margin_db(link) < 0)
        return {"outages": Errors.per_unit(outages), **tally}
