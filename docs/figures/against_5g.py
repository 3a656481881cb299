"""Count what "Against 5G" shows: `python docs/figures/against_5g.py PART`.

`snr` draws a figure too. It and `targets` take about four minutes, and the other parts about one.
"""

import argparse
import math
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

import cpu_decoder
import lattice
import phy
from experiments import intervals, style
from experiments.results.crossings import crossing

N, TARGET = 1024, 0.01
MODEMS = {"Lattice": lattice.polar_chain(31, N, 256, 4), "5G": phy.nr_modem(N)}
# Equally likely values of a Rayleigh fade's power gain, in a random order.
RAYLEIGH = np.random.default_rng(0).permutation(-np.log1p(-(np.arange(64) + 0.5) / 64))
CHANNELS = {"Flat": np.ones(1), "64 Rayleigh blocks": RAYLEIGH}
RATES = 0.25, 0.5, 1, 2, 3, 4, 5.5, 7
# The dB at which Sionna 2.2.0's LDPC code loses 1% of frames, with 50 flooding iterations.
SIONNA_FLAT = dict(zip(RATES, (-5.24, -2.38, 1.29, 6.25, 10.2, 13.68, 18.69, 23.3), strict=True))
SIONNA_FADED = {1: 3.3, 2: 8.3, 4: 16.3, 5.5: 21.45}
STEP_DB, ENOUGH_ERRORS, BATCH = 0.15, 40, 100


def row(*cells):
    text = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(text) + " |", flush=True)


def one_ue(gains, snr_db):
    blocks = phy.Blocks(np.sqrt(gains).reshape(-1, 1, 1, 1))
    return cpu_decoder.make_plan(blocks, "small-cell", 10 ** (snr_db / 10))


def capacity_db(gains, rate):
    return brentq(lambda db: np.log2(1 + 10 ** (db / 10) * gains).mean() - rate, -40, 60)


def normal_approximation_db(gains, rate):
    """Polyanskiy, Poor and Verdu (2010), for parallel Gaussian channels."""

    def surplus(snr_db):
        snrs = 10 ** (snr_db / 10) * gains
        dispersion = np.mean(1 - (1 + snrs) ** -2.0) / math.log(2) ** 2
        backoff = math.sqrt(dispersion / N) * norm.isf(TARGET) - math.log2(2 * N) / (2 * N)
        return np.log2(1 + snrs).mean() - backoff - rate

    return brentq(surplus, -20, 60)


def error_rate(link, most_frames, random):
    frames = errors = 0
    while errors < ENOUGH_ERRORS and frames < most_frames:
        errors += cpu_decoder.simulate(link, BATCH, random).frame_errors
        frames += BATCH
    return intervals.proportion(errors, frames)


def needed_db(modem, gains, rate, most_frames, **options):
    """Step the SNR until counted error rates lie on both sides of the target, and interpolate."""

    def surplus(snr_db):
        return cpu_decoder.Link(one_ue(gains, snr_db), modem, TARGET).rates[0] - rate

    least, random, counted = capacity_db(gains, rate), np.random.default_rng(0), {}
    snr_db = brentq(surplus, least, least + 6, xtol=0.03) - STEP_DB
    while len({each.value > TARGET for each in counted.values()}) < 2:
        link = cpu_decoder.Link(one_ue(gains, snr_db), modem, rates=rate, **options)
        counted[snr_db] = error_rate(link, most_frames, random)
        snr_db += STEP_DB if counted[snr_db].value > TARGET else -STEP_DB
    return crossing(np.array(list(counted)), list(counted.values()), TARGET).value


def snr(args):
    """The SNR for 1% of wrong frames. Both modems carry the same bits, beside their checks."""
    tables = {}
    for channel, gains in CHANNELS.items():
        links = {name: (modem, {}) for name, modem in MODEMS.items()}
        if len(gains) > 1:
            links["Lattice, fades unknown to the UE"] = MODEMS["Lattice"], {"knows_fades": False}
        names, rows = ["Rate", "Capacity", "Normal approximation", *links], []
        row(channel, *names)
        for asked in args.rates:
            rate = cpu_decoder.Link(one_ue(gains, 30), MODEMS["Lattice"], rates=asked).rates[0]
            needs = [needed_db(m, gains, rate, args.frames, **how) for m, how in links.values()]
            limits = capacity_db(gains, rate), normal_approximation_db(gains, rate)
            rows.append([rate, *limits, *needs])
            row("", *rows[-1])
        tables[channel] = dict(zip(names, np.transpose(rows), strict=True))
    draw(tables)


def draw(tables):
    figure, panels = style.new_figure(1, 2, size=(9, 4), sharey=True)
    for panel, (channel, table) in zip(panels, tables.items(), strict=True):
        (_, rates), (_, capacity), (approximation, normal), *counted = table.items()
        for index, (name, needs) in enumerate(counted):
            panel.plot(rates, needs - capacity, label=name, **style.series_style(index))
        panel.plot(rates, normal - capacity, ":", color="0.4", label=approximation)
        panel.axhline(0, color="0.6", linewidth=2, label="Capacity")
        panel.set(title=channel, xlabel="Rate (bit / channel use)")
    panels[0].set_ylabel("SNR above the capacity's (dB)")
    entries = panels[1].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=5, fontsize="small")
    figure.savefig(Path(__file__).with_name("against-5g-snr.png"), dpi=110)


def sionna(args):
    """The 5G modem beside Sionna's code, whose message is as long as ours with its CRC."""
    row("Channel", "Rate", "Bits a symbol", "Sionna", "Ours", "Difference")
    for (channel, gains), cases in zip(CHANNELS.items(), (SIONNA_FLAT, SIONNA_FADED), strict=True):
        for rate, theirs in cases.items():
            size = round(rate * N) - (24 if rate * N > 3840 else 16)
            order = MODEMS["5G"].for_ue(0, size, None).qam  # the best in flat noise
            ours = needed_db(phy.nr_modem(N, order), gains, size / N, args.frames)
            row(channel, f"{rate:g}", order, theirs, ours, ours - theirs)


def weak_ue_plans(capacity):
    """Plans in which UE 0 has this rate in theory."""

    def among_strong(gains, power, successive):
        channel = np.array([[1, 0.02, 0.02], [0.1, 30, 30], [0.1, 30, -30]])
        blocks = phy.Blocks(channel[:, None] * np.sqrt(gains).reshape(-1, 1, 1, 1))
        rows = [[1, 0, 0], [0, 1, 1], [0, 1, -1]]
        return cpu_decoder.custom_plan(
            blocks, rows, [0, 1, 2], [power, 1, 1], successive=successive
        )

    def cancelling(gains, power, order):
        """One AP hears it and a UE at 10 dB, and decodes them in this order."""
        blocks = phy.Blocks(np.stack([gains, gains[::-1]], axis=1)[:, None, None] ** 0.5)
        return cpu_decoder.custom_plan(
            blocks, np.eye(2)[order], [0, 0], [power, 10], successive=True
        )

    cases = {
        "Alone": lambda gains, power: one_ue(gains, 10 * math.log10(power)),
        "Beside two strong UEs": lambda gains, power: among_strong(gains, power, False),
        "After a strong UE is cancelled": lambda gains, power: cancelling(gains, power, [1, 0]),
        "Decoded first, and cancelled": lambda gains, power: cancelling(gains, power, [0, 1]),
    }
    for case, plan in cases.items():
        for channel, gains in CHANNELS.items():
            power = brentq(lambda x, f=plan, g=gains: f(g, x).rates[0] - capacity, 1e-3, 100)
            yield case, channel, plan(gains, power)


def weak(args):
    """What a weak UE sends for a target of 1%, and the frames in which any UE's bits are wrong."""
    row("Capacity", "UE", "Channel", *(f"{name} | Wrong frames" for name in MODEMS))
    for capacity in (0.5, 0.15):
        for case, channel, plan in weak_ue_plans(capacity):
            mixes, cells = np.count_nonzero(plan.coefficients) > len(plan.coefficients), []
            for modem in [MODEMS["Lattice"]] if mixes else MODEMS.values():
                link = cpu_decoder.Link(plan, modem, TARGET)
                errors = cpu_decoder.simulate(link, args.frames, 0).frame_errors
                cells += [f"{link.rates[0]:.3f}", f"{errors} in {args.frames:,}"]
            row(capacity, case, channel, *cells)


def lists(args):
    """Rates for a target of 1% in flat noise, by length and list size, and what a frame costs."""
    snrs_db = -4, 3, 10, 20
    row("n", "Modem", *(f"{each} dB" for each in snrs_db), "Wrong frames", "ms a frame")
    for n in (168, 1024):
        chains = {f"List {L}": lattice.polar_chain(31, n, L, min(L, 4)) for L in (1, 8, 256)}
        for name, modem in {"5G": phy.nr_modem(n), **chains}.items():
            links = [cpu_decoder.Link(one_ue(np.ones(1), db), modem, TARGET) for db in snrs_db]
            for link in links:
                cpu_decoder.simulate(link, 1, 0)  # which compiles
            start, frames = time.process_time(), args.frames * len(links)
            errors = sum(cpu_decoder.simulate(link, args.frames, 1).frame_errors for link in links)
            spent = 1e3 * (time.process_time() - start) / frames
            row(n, name, *(link.rates[0] for link in links), f"{errors} in {frames:,}", spent)


def targets(args):
    """The 5G modem's wrong frames in a network, over 20 drops."""
    scenario = phy.scenario("umi", aps=16, ues=4, side=400)
    powers, goals = (0.004, scenario.noise_power), {0.1: 50, 0.01: 250, 0.001: 1000}
    row("Scheme", "Blocks", *(f"Target {target:g}" for target in goals))
    for scheme, blocks in (("mmse", 1), ("mmse-sic", 12), ("small-cell-sic", 4)):
        errors = dict.fromkeys(goals, 0)
        for seed in range(20):
            drop, random = scenario.drop(seed), np.random.default_rng([1, seed])
            fades = np.array([drop.refade(random).channel for _ in range(blocks)])
            plan = cpu_decoder.make_plan(phy.Blocks(fades[:, :, None]), scheme, *powers)
            for target, frames in goals.items():
                link = cpu_decoder.Link(plan, MODEMS["5G"], target)
                errors[target] += cpu_decoder.simulate(link, frames, random).frame_errors
        row(f"`{scheme}`", blocks, *(f"{errors[t]} in {20 * goals[t]:,}" for t in goals))


if __name__ == "__main__":
    PARTS = {each.__name__: each for each in (snr, sionna, weak, lists, targets)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--frames", type=int, default=3000, help="at most, for each point")
    parser.add_argument("--rates", type=float, nargs="+", default=RATES)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cpu_decoder.SpanWarning)  # of a UE beyond 5G's highest rate
    PARTS[arguments.part](arguments)
