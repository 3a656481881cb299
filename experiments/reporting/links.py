"""One plan or one simulated link, as the plain data that the commands print as JSON."""

from collections.abc import Sequence
from typing import Any

from cpu_decoder import ErrorCounts, Link, Plan
from experiments import intervals
from lattice.common.arrays import Complexes
from phy import Modem

Facts = dict[str, Any]


def plan_facts(plan: Plan) -> Facts:
    return {
        "scheme": plan.scheme,
        "objective": plan.objective,
        "successive": plan.successive,
        "rates": plan.rates.tolist(),
        "sum_rate": plan.sum_rate,
        "claimed_rates": plan.claimed_rates.tolist(),
        "powers": plan.powers.tolist(),
        "unserved": plan.unserved,
        "fronthaul": plan.fronthaul,
        "ap_loads": plan.ap_loads.tolist(),
        "forwards": plan.forwards,
        "combinations": _combinations(plan.coefficients, plan.aps, plan.noise.tolist()),
    }


def link_facts(link: Link, counts: ErrorCounts) -> Facts:
    """The plan's facts and the counts. Only the messages that arrived whole are delivered."""
    combinations = _combinations(link.coefficients, link.aps, link.noise.tolist())
    measured = zip(counts.measured_noise.tolist(), counts.combination_errors.tolist(), strict=True)
    for combination, (noise, errors) in zip(combinations, measured, strict=True):
        combination |= {"measured_noise": noise, "errors": errors}
    return plan_facts(link.plan) | {
        "p": None if isinstance(link.chain, Modem) else link.chain.p,
        "n": link.chain.n,
        "sent_rates": link.rates.tolist(),
        "delivered_rates": counts.delivered_rates.tolist(),
        "measured_powers": counts.measured_powers.tolist(),
        "frames": counts.frames,
        "frame_errors": counts.frame_errors,
        "frame_error_interval": frame_error_interval(counts),
        "detected_errors": counts.detected_errors,
        "undetected_errors": counts.undetected_errors,
        "bits": counts.bits.tolist(),
        "bit_errors": counts.bit_errors.tolist(),
        "message_errors": counts.message_errors.tolist(),
        "combinations": combinations,
        "switched_off": link.switched_off,
        "rank_failures": link.rank_failures,
        "fronthaul_bits": link.fronthaul_bits,
        "fronthaul_bytes": counts.fronthaul_bytes.tolist(),
        "measured_fronthaul": counts.fronthaul_load,
        "notes": link.notes,
    }


def frame_error_interval(counts: ErrorCounts) -> tuple[float, float]:
    """The 95% interval of the frame error rate. Frames with no message say nothing about it."""
    if not counts.bits.any() and not counts.frame_errors:
        return 0.0, 1.0
    rate = intervals.proportion(counts.frame_errors, counts.frames)
    return rate.low, rate.high


def _combinations(
    coefficients: Complexes, aps: Sequence[Sequence[int]], noise: Sequence[float]
) -> list[Facts]:
    return [
        {
            "aps": list(group),
            "real": row.real.astype(int).tolist(),
            "imag": row.imag.astype(int).tolist(),
            "noise": level,
        }
        for row, group, level in zip(coefficients, aps, noise, strict=True)
    ]
