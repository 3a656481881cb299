"""Fixed rates over fading."""

from typing import Any

import numpy as np
from pydantic import PrivateAttr

import cpu_decoder
import phy
from experiments.kinds import counting
from experiments.kinds.base import Batch, drop_rng
from experiments.kinds.channels import Air
from experiments.kinds.links import DropNumber, FramesPerDrop, Linked
from experiments.results.tally import Errors, Tally


class Outage(Linked):
    """Frame errors, beside how often the rates lie outside the computation-rate region.

    Each drop is new fading about the placement with the number `drop`, or with `move` a new
    placement too, or a channel of the user's set. The plan follows the fading. The rates do not,
    and no UE suits its code to the fades of single blocks.
    """

    unit = "drops"
    batch_size = 8
    fitted_by = ("rates",)
    knows_fades = False

    rates: Any = None
    drop: DropNumber = 0
    move: bool = False
    frames_per_drop: FramesPerDrop = 1

    _placements: dict[int, phy.Drop] = PrivateAttr(default_factory=dict)

    def check(self) -> None:
        if self.rates is None:
            self.check_code()
            hint = f"; the code's one rate is {self.own_rate:.6g}" if self.own_rate else ""
            raise ValueError(f"this kind of study needs the key 'rates'{hint}")
        if self.channel is not None and not (self.has_set and len(self.channel) > 1):
            raise ValueError(
                "one channel does not fade; give a set of channels and its axes, or mean gains as "
                'large_scale, or use kind = "error-rates"'
            )
        if self.has_set and (self.drop or self.move):
            key = "drop" if self.drop else "move"
            raise ValueError(f"each channel of a set is one fade; remove {key} (--set {key}=)")
        super().check()

    def observed(self, seed: int, drop: int) -> Air:
        if self.move or self.has_set:
            return super().observed(seed, drop)
        if seed not in self._placements:
            self._placements[seed] = self.place(drop_rng(seed, self.drop))
        rng = drop_rng(seed, drop)
        # A child stream, since one of these streams also drew the placement.
        return self.observe(self._placements[seed].refade(rng.spawn(1)[0]), rng)

    def run(self, batch: Batch) -> Tally:
        noise = batch.rng()
        tally: Tally = {}
        outages, sent = [], []
        for number in batch.units:
            air = self.air(batch.seed, number)
            link = self.link_for(air)
            counts = cpu_decoder.simulate(link, self.frames_per_drop, noise, channel=air.channel)
            counting.add_drop(tally, link, counts, self.unsent(link), self.data_share)
            outages.append(self.theory_margin_db(link, air) < 0)
            sent.append(link.rates)
        rates = counting.rate_means("sent", self.data_share * np.array(sent))
        return {"outages": Errors.per_unit(outages), **rates, **tally}
