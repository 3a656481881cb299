"""Print the tables of the manual's page on fading: `python docs/figures/fading_blocks.py PART`.

Each part takes a minute or two. The part `file` needs a set of channels with blocks.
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
    text = (f"{x:.2f}" if isinstance(x, float) else str(x) for x in cells)
    print("| " + " | ".join(text) + " |", flush=True)


def fitted(plans, made):
    return [cpu_decoder.Link(plan, made, TARGET) for plan in plans]


def measured(links, frames):
    """The bits that a UE loses in the mean and in the worst drop, and the wrong frames."""
    losses = [(x.plan.sum_rate - x.rates.sum()) / np.count_nonzero(x.plan.rates) for x in links]
    errors = sum(cpu_decoder.simulate(x, frames, seed).frame_errors for seed, x in enumerate(links))
    return np.mean(losses), max(losses), f"{errors} in {len(links) * frames:,}"


def capacity(args):
    gaps, made, frames = (1.1, 1.3, 1.5), chain(), 2000
    row("Rate", *(f"{gap} dB" for gap in gaps))
    for seed, rate in enumerate((1, 2, 4, 5.5)):
        plans = [one_ue(RAYLEIGH, snr_for(RAYLEIGH, rate) * 10 ** (gap / 10)) for gap in gaps]
        links = [cpu_decoder.Link(plan, made, rates=[rate]) for plan in plans]
        row(rate, *(cpu_decoder.simulate(link, frames, seed).frame_errors for link in links))


def blocks(args):
    row("Blocks", "Mean loss", "Worst loss", "Wrong frames")
    random, made, rates = np.random.default_rng(0), chain(), np.linspace(2, 7, 20)
    for count in (1, 2, 5, 64, 1024):
        fades = random.exponential(size=(len(rates), count))
        plans = [one_ue(x, snr_for(x, rate)) for x, rate in zip(fades, rates, strict=True)]
        row(count, *measured(fitted(plans, made), 200))


def depth(args):
    """The loss at high rates, over 1,024 Rayleigh blocks."""
    rates, gains = (6, 8, 10, 12), np.random.default_rng(0).exponential(size=1024)
    row("Ergodic rate", *rates)
    plans = [one_ue(gains, snr_for(gains, rate)) for rate in rates]
    for p in (31, 127):
        row(f"p = {p}", *(x.plan.sum_rate - x.rates.sum() for x in fitted(plans, chain(p))))


def lengths(args):
    row("n", "Mean loss", "Worst loss", "Wrong frames")
    plans = [one_ue(np.ones(1), 2**rate - 1) for rate in np.linspace(2, 9, 40)]
    for n in (128, 168, 256, 336, 512, 672, 1008, 1024, 1344, 2048):
        mean, *rest = measured(fitted(plans, chain(n=n)), 125)
        row(n, f"{mean:.3f}", *rest)


def file(args):
    row("Scheme", "Planned sum rate", "p", "Mean loss", "Worst loss", "Wrong frames")
    channels = phy.load_channels(args.file, axes=args.axes)
    for scheme in ("mmse", "parallel", "successive"):
        powers = args.total_power, args.noise_power
        plans = [cpu_decoder.make_plan(phy.Blocks(each), scheme, *powers) for each in channels]
        planned = np.mean([plan.sum_rate for plan in plans])
        for p in (31, 127):
            row(f"`{scheme}`", planned, p, *measured(fitted(plans, chain(p, 1008)), 150))


def mixing(args):
    """Four UEs and four APs, whose gains vary about a fixed channel by a share of their size."""
    row("Variation", "Scheme", "Mixed", "Planned sum rate", "Mean loss", "Worst", "Wrong frames")
    for share in (0.03, 0.2):
        parts = np.random.default_rng(0).normal(size=(8, 17, 4, 1, 4, 2)) @ [1, 1j] / math.sqrt(2)
        channels = [phy.Blocks(each[0] + share * each[1:]) for each in parts]
        for scheme in ("parallel", "successive", "integer-forcing"):
            plans = [cpu_decoder.make_plan(x, scheme, 400.0, objective="max-min") for x in channels]
            links = fitted(plans, chain())
            ues = np.concatenate([np.count_nonzero(link.coefficients, axis=1) for link in links])
            mixed, planned = f"{np.sum(ues > 1)} of {len(ues)}", [x.sum_rate for x in plans]
            row(share, f"`{scheme}`", mixed, np.mean(planned), *measured(links, 150))


if __name__ == "__main__":
    PARTS = {each.__name__: each for each in (capacity, blocks, depth, lengths, file, mixing)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--file")
    parser.add_argument("--axes", default="drops aps antennas ues 1 blocks blocks")
    parser.add_argument("--total-power", type=float, default=0.08)
    parser.add_argument("--noise-power", type=float, default=1e-13)
    arguments = parser.parse_args()
    PARTS[arguments.part](arguments)
