"""The first block of a plan's receiver, for a link that knows only flat channels."""

from typing import Any

from cpu_decoder.theory.plan import Plan
from phy.computation.noise import Equalizer


def plan_equalizers(plan: Plan, rows: Any, aps: Any, powers: Any, added: Any) -> list[Equalizer]:
    added = added if added is None or added.ndim == 1 else added[None]
    fitted = plan.receiver.equalizers(rows, aps, powers, added)
    return [Equalizer(b[0], c[0], float(noise[0])) for b, c, noise in fitted]


def forwarded_channel(plan: Plan, powers: Any) -> tuple[Any, Any]:
    gains, noise = plan.receiver.streams(powers)
    return gains[0], noise[0]


def unit_noise(plan: Plan, powers: Any) -> Any:
    return plan.problem.whitened(powers)[:1]
