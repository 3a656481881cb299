"""Error rates on one fixed channel."""

from typing import Any

import numpy as np
from pydantic import PrivateAttr

import cpu_decoder
from experiments.kinds import counting
from experiments.kinds.base import Batch
from experiments.kinds.channels import Air
from experiments.kinds.links import DropNumber, Linked, TargetFer
from experiments.results.tally import Fact, Ratio, Tally


class ErrorRates(Linked):
    """Frames through the drop with the number `drop`, of a scenario or of the user's set."""

    unit = "frames"
    batch_size = 64
    fitted_by = ("margin_db", "rates", "target_fer")

    drop: DropNumber = 0
    margin_db: float | None = None
    rates: Any = None
    target_fer: TargetFer | None = None

    _ready: dict[int, tuple[Air, cpu_decoder.Link]] = PrivateAttr(default_factory=dict)

    def check(self) -> None:
        super().check()
        if self.has_set and self.drop >= len(self.channel):
            raise ValueError(
                f"drop must be from 0 to {len(self.channel) - 1}, the last of the channel's "
                f"{len(self.channel)} drops, got {self.drop}"
            )

    @property
    def usual_drop(self) -> int:
        return self.drop

    def doubts(self) -> list[Warning]:
        if self.drop and self.distinct_drops == 1:
            cause = f"the channel was read as one drop, so drop = {self.drop} changes nothing"
            return [*super().doubts(), UserWarning(f"{cause}; if it holds several, set axes")]
        return super().doubts()

    def run(self, batch: Batch) -> Tally:
        if batch.seed not in self._ready:
            air = self.air(batch.seed, self.drop)
            self._ready[batch.seed] = air, self.link_for(air)
        air, link = self._ready[batch.seed]
        counts = cpu_decoder.simulate(link, batch.size, batch.rng(), channel=air.channel)
        share = self.data_share
        facts = {
            "planned_sum_rate": share * link.plan.sum_rate,
            "sent_sum_rate": share * float(link.rates.sum()),
            "planned_fronthaul": share * link.plan.fronthaul,
            "theory_margin_db": self.theory_margin_db(link, air),
            **counting.departures(link),
        }
        for ue, rate in enumerate(link.rates.tolist()):
            facts[f"ue.{ue}.planned_rate"] = share * float(link.plan.rates[ue])
            facts[f"ue.{ue}.sent_rate"] = share * rate
            facts[f"ue.{ue}.power"] = float(link.powers[ue])
        tally = counting.over_frames(link, counts, self.unsent(link))
        bits, uses = 8 * counts.fronthaul_bytes, counts.channel_uses / share
        tally["fronthaul"] = Ratio(int(bits.sum()), uses)
        for ap in np.flatnonzero(bits):
            tally[f"ap.{ap}.fronthaul"] = Ratio(int(bits[ap]), uses)
        return tally | {name: Fact(value) for name, value in facts.items()}
