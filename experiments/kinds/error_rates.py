"""Error rates on one fixed channel."""

from typing import Any

from pydantic import PrivateAttr

import cpu_decoder
from experiments.kinds import counting
from experiments.kinds.base import Batch
from experiments.kinds.links import DropNumber, Linked, TargetFer
from experiments.kinds.network import Air
from experiments.results.tally import Fact, Tally


class ErrorRates(Linked):
    """Frames through the user's channel, or through the drop with the number `drop`."""

    unit = "frames"
    batch_size = 64
    fitted_by = ("margin_db", "rates", "target_fer")

    drop: DropNumber = 0
    margin_db: float | None = None
    rates: Any = None
    target_fer: TargetFer | None = None

    _ready: dict[int, tuple[Air, cpu_decoder.Link]] = PrivateAttr(default_factory=dict)

    def run(self, batch: Batch) -> Tally:
        if batch.seed not in self._ready:
            air = self.draw(batch.drop_rng(self.drop))
            self._ready[batch.seed] = air, self.link_for(air)
        air, link = self._ready[batch.seed]
        counts = cpu_decoder.simulate(link, batch.size, batch.rng(), channel=air.channel)
        facts = {
            "planned_sum_rate": link.plan.sum_rate,
            "sent_sum_rate": float(link.rates.sum()),
            "theory_margin_db": self.theory_margin_db(link),
            **counting.departures(link),
        }
        for ue, rate in enumerate(link.rates.tolist()):
            facts[f"ue.{ue}.planned_rate"] = float(link.plan.rates[ue])
            facts[f"ue.{ue}.sent_rate"] = rate
            facts[f"ue.{ue}.power"] = float(link.powers[ue])
        errors = counting.over_frames(link, counts, self.unsent(link))
        return errors | {name: Fact(value) for name, value in facts.items()}
