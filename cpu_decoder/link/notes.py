"""A sentence on each way in which a link departs from its plan."""

import math

import numpy as np

from cpu_decoder.link.fitting.compression import Compression
from cpu_decoder.link.fitting.fit import Fit
from cpu_decoder.link.fitting.fit import fit as fit_link
from cpu_decoder.link.fitting.uncertainty import is_estimate
from cpu_decoder.theory.plan import Plan
from lattice import units
from phy.computation.noise import geometric_mean
from phy.modems.base import Request
from phy.modems.symbols import far_from

_NOTED_DB = 0.5  # of power that a UE gives up, or of noise that compression adds
_NOTED_BITS = 0.25  # that deep fades cost a combination


def departures(plan: Plan, fit: Fit, request: Request) -> list[str]:
    """All the notes but those of `uncertainty` and `far_rates`."""
    notes = [
        f"UE {ue} is switched off: {_why_off(plan, fit, request, ue)}."
        for ue in np.flatnonzero(fit.bits == 0).tolist()
    ]
    notes += [
        f"UE {ue} is capped by the code's span of {fit.modem.span:.1f} bits."
        for ue in np.flatnonzero(fit.capped)
    ]
    if ues := ", ".join(map(str, np.flatnonzero(fit.limited & (fit.bits > 0)))):
        notes.append(f"To keep the fronthaul limit, these UEs send a little less: {ues}.")
    notes += [
        f"UE {ue} sends at a power of {power:.3g}, not the planned "
        f"{plan.powers[ue]:.3g}: the code that its group shares has no nearer one."
        for ue, power in enumerate(fit.powers)
        if power and units.to_db(plan.powers[ue] / power) > _NOTED_DB
    ]
    notes += _added_noise(plan, fit, request) + _lost_to_blocks(plan, fit)
    if fit.rows.replaced:
        notes.append(
            f"Combinations singular mod {fit.modem.base} were replaced: {fit.rows.replaced}."
        )
    return notes


def uncertainty(
    plan: Plan, fit: Fit, request: Request, compression: Compression | None
) -> list[str]:
    """What an estimate's error costs. With a target, that takes a second fit."""
    if not is_estimate(plan.problem):
        return []
    if not request.target_fer:
        return [
            "The channel is an estimate, and the rates allow only for the mean of its error. The "
            "true noise is often higher; with a target_fer, the rates allow for that too."
        ]
    trusting = fit_link(plan, fit.modem, request._replace(trusts_estimate=True), compression)
    sent, at_the_mean = (each.bits.sum() / fit.modem.n for each in (fit, trusting))
    rare_db = units.to_db(math.exp(max((step.excess for step in fit.steps), default=0.0)))
    allowance = f"allow for up to {rare_db:.1f} dB more noise than planned" if sent else "are zero"
    return [
        f"The channel is an estimate, so its true noise is uncertain. To keep the target, the "
        f"rates {allowance}. The uncertainty costs {max(at_the_mean - sent, 0):.2f} of the "
        f"{at_the_mean:.2f} bits per channel use that the planned noise would allow."
    ]


def far_rates(fit: Fit, request: Request) -> list[str]:
    """For rates that the user fixed, those that are sent far from them."""
    rates = zip(fit.bits / fit.modem.n, request.rates, strict=True)
    return [
        f"UE {ue} sends at {sent:.3g} bits, far from the {wanted:.3g} asked for; "
        f"that is the nearest rate that {fit.modem!r} offers in this link."
        for ue, (sent, wanted) in enumerate(rates)
        if sent and far_from(sent, wanted)
    ]


def _why_off(plan: Plan, fit: Fit, request: Request, ue: int) -> str:
    if not request.rates[ue] or not plan.powers[ue]:
        return "no rate is left for it" if plan.rates[ue] else "it has no planned rate"
    if fit.limited[ue]:
        return "the fronthaul limit leaves no room for it"
    if fit.modem.has_one_rate and request.target_fer:
        return "the code's one rate is too high, or its decoder too poor, for the target"
    return "no level of the code fits its rate"


def _added_noise(plan: Plan, fit: Fit, request: Request) -> list[str]:
    """Theory's margins count an ideal quantiser, so they overstate a link with a real one."""
    if fit.allocation is None:
        return []
    rows = fit.rows
    ideal = plan.receiver.equalizers(rows.coefficients, rows.aps, fit.powers, plan.distortion)
    ratios = (step.noise / each.noise for step, each in zip(fit.steps, ideal, strict=True))
    added_db = units.to_db(max(float(geometric_mean(each)) for each in ratios))
    if added_db <= _NOTED_DB:
        return []
    effect = "The rates allow for it"
    if not request.target_fer:
        effect = "The rates do not allow for it, so their real margin is up to that much smaller"
    return [
        f"{fit.allocation.compressor!r} leaves up to {added_db:.1f} dB more effective noise than "
        f"the plan's ideal quantisers. {effect}."
    ]


def _lost_to_blocks(plan: Plan, fit: Fit) -> list[str]:
    """A sample of a lattice word holds at most 2 log2(p) bits more than one in its deepest fade."""
    modem, blocks, notes = fit.modem, len(plan.problem.channel), []
    if blocks > modem.n:
        notes.append(f"A frame of {modem.n} uses crosses only some of the plan's {blocks} blocks.")
    if modem.combines and not modem.has_one_rate:
        depths = [np.log2(step.noise.max() / step.noise / modem.base**2) for step in fit.steps]
        if any(each.clip(0).mean() > _NOTED_BITS for each in depths):
            notes.append(
                f"The fades are too deep for symbols mod {modem.base} to use the best blocks "
                "fully; a larger p would send more."
            )
    return notes
