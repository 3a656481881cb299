"""Print the tables of the manual's page on fading: `python docs/figures/fading_blocks.py PART`.

Each part takes a few minutes at most. The part `file` needs a set of channels with blocks.
"""

import argparse
import math

import numpy as np
from scipy.optimize import brentq

import cpu_decoder
import lattice
import phy

TARGET = 0.01
# Equally likely values of a Rayleigh fade's power gain.
RAYLEIGH = -np.log1p(-(np.arange(64) + 0.5) / 64)


def chain(p=31, n=1024):
    return lattice.polar_chain(p, n, list_size=256, shaping_list_size=4)


def one_ue(gains, snr):
    return cpu_decoder.make_plan(phy.Blocks(np.sqrt(gains).reshape(-1, 1, 1, 1)), "mmse", snr)


def snr_for(gains, rate):
    """The SNR at which the ergodic capacity is `rate`."""
    return math.exp(brentq(lambda x: np.log2(1 + math.exp(x) * gains).mean() - rate, -20, 40))


def row(*cells):
    print("| " + " | ".join(f"{x:.2f}" if isinstance(x, float) else str(x) for x in cells) + " |")


def links(plans, made, frames):
    """Bits lost by a UE in the mean and in the worst drop, and the frame errors."""
    losses, errors = [], []
    for seed, plan in enumerate(plans):
        link = cpu_decoder.Link(plan, made, TARGET)
        losses.append(float((plan.sum_rate - link.rates.sum()) / np.count_nonzero(plan.rates)))
        errors.append(cpu_decoder.simulate(link, frames, seed).frame_errors)
    counted = f"{sum(errors)} in {len(errors) * frames:,}"
    return float(np.mean(losses)), max(losses), counted, max(errors)


def capacity(args):
    row("Rate", "Gap (dB)", "Wrong frames")
    made = chain()
    for rate in (2, 4, 5.5):
        for gap in (0.9, 1.1, 1.3):
            plan = one_ue(RAYLEIGH, snr_for(RAYLEIGH, rate) * 10 ** (gap / 10))
            link = cpu_decoder.Link(plan, made, rates=[rate])
            errors = cpu_decoder.simulate(link, args.frames, 0).frame_errors
            row(float(link.rates[0]), gap, f"{errors} in {args.frames:,}")


def blocks(args):
    row("Blocks", "Mean loss", "Worst loss", "Wrong frames", "In the worst drop")
    random, made = np.random.default_rng(0), chain()
    for count in (1, 2, 5, 64, 1024):
        fades = random.exponential(size=(args.drops, count))
        rates = np.linspace(2, 6, args.drops)
        plans = [one_ue(x, snr_for(x, rate)) for x, rate in zip(fades, rates, strict=True)]
        row(count, *links(plans, made, args.frames))


def lengths(args):
    row("n", "Mean loss", "Worst loss", "Wrong frames", "In the worst drop")
    plans = [one_ue(np.ones(1), 2**rate - 1) for rate in np.linspace(4, 7, args.drops)]
    for n in (128, 168, 256, 336, 512, 672, 1008, 1024, 1344, 2048):
        row(n, *links(plans, chain(n=n), args.frames))


def file(args):
    row("Scheme", "p", "Planned", "Mean loss", "Worst loss", "Wrong frames", "In the worst drop")
    channels = phy.load_channels(args.file, axes=args.axes)[: args.drops]
    for scheme in ("mmse", "parallel", "successive"):
        powers = args.total_power, args.noise_power
        plans = [cpu_decoder.make_plan(phy.Blocks(each), scheme, *powers) for each in channels]
        planned = float(np.mean([plan.sum_rate for plan in plans]))
        for p in (31, 127):
            row(f"`{scheme}`", p, planned, *links(plans, chain(p, 1008), args.frames))


def mixing(args):
    """Four UEs and four APs, whose gains vary about a fixed channel by a share of their size."""
    row("Variation", "Scheme", "Mixed rows", "Planned", "Mean loss", "Worst", "Wrong frames", "")
    for share in (0.03, 0.2):
        random = np.random.default_rng(0)
        parts = random.normal(size=(args.drops, 17, 4, 1, 4, 2)) @ [1, 1j] / math.sqrt(2)
        channels = [phy.Blocks(each[0] + share * each[1:]) for each in parts]
        for scheme in ("parallel", "successive", "integer-forcing"):
            plans = [cpu_decoder.make_plan(each, scheme, 400.0) for each in channels]
            mixed = sum(np.sum(np.count_nonzero(plan.coefficients, axis=1) > 1) for plan in plans)
            planned = float(np.mean([plan.sum_rate for plan in plans]))
            row(share, f"`{scheme}`", mixed, planned, *links(plans, chain(), args.frames))


def unknown(args):
    """A UE at 3 bits that knows only the number of blocks, in fades that are scaled to a gap."""
    gaps, made = (1.5, 2.5, 4), chain()
    row("Blocks", *(f"{gap} dB" for gap in gaps))
    for count in (2, 4, 16, 64):
        fades, errors = np.random.default_rng(0).exponential(size=(args.frames // 4, count)), []
        for gap in gaps:
            plans = [one_ue(each, snr_for(each, 3) * 10 ** (gap / 10)) for each in fades]
            sent = [cpu_decoder.Link(plan, made, rates=[3], knows_fades=False) for plan in plans]
            errors.append(
                sum(cpu_decoder.simulate(x, 1, i).frame_errors for i, x in enumerate(sent))
            )
        row(count, *(f"{each} in {len(fades)}" for each in errors))


if __name__ == "__main__":
    PARTS = {each.__name__: each for each in (capacity, blocks, lengths, file, mixing, unknown)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--drops", type=int, default=8)
    parser.add_argument("--frames", type=int, default=400, help="for each drop")
    parser.add_argument("--file")
    parser.add_argument("--axes", default="drops aps antennas ues 1 blocks blocks")
    parser.add_argument("--total-power", type=float, default=0.08)
    parser.add_argument("--noise-power", type=float, default=1e-13)
    arguments = parser.parse_args()
    PARTS[arguments.part](arguments)
