"""The demo's figures, each from frames that it sends."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from cpu_decoder import ErrorCounts, Link, Plan, RateRegion, simulate
from experiments import intervals, style
from experiments.demo.curves import NETWORK, RATE, USES, Contender, PowerCurve, until_enough
from lattice import Chain

_MARGINS_DB = (-0.5, 0.5, 1, 1.5, 2)
_GRID, _GRID_FRAMES = 8, 10


def power_figure(curves: Sequence[PowerCurve]) -> Figure:
    """Each scheme's frame errors against power, with its threshold and its fronthaul."""
    figure, axes = style.new_figure(size=(9.5, 4.6))
    for index, curve in enumerate(curves):
        wrong = [intervals.proportion(count.frame_errors, count.frames) for count in curve.counts]
        contender, load = curve.contender, f"{curve.fronthaul:.0f} bits of fronthaul"
        label = f"{contender.words}\n({contender.scheme}, {load})"
        style.draw_error_rates(axes, curve.powers_dbm, wrong, index, label)
        if math.isfinite(curve.threshold_dbm):
            look = style.series_style(index) | {"marker": "", "linewidth": 0.8}
            axes.axvline(curve.threshold_dbm, **look)
    axes.plot([], [], "|", color="0.3", markersize=12, label="theory's threshold")
    axes.set(xlabel="total transmit power (dBm)", ylabel="frame error rate", ylim=(1e-3, 1.5))
    beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
    style.add_legend(axes, labelspacing=0.9, **beside)
    figure.suptitle(
        f"{NETWORK} that each send {RATE:g} bits a channel use, in frames of {USES} uses; "
        "95% intervals"
    )
    return figure


def margin_figure(
    plans: Mapping[Contender, Plan], chain: Chain, random: np.random.Generator
) -> Figure:
    """Frame and bit error rates, with every UE's rate the same margin below its planned one."""
    figure, (frames, bits) = style.new_figure(1, 2, size=(9.5, 4), sharex=True)
    for index, (contender, plan) in enumerate(plans.items()):
        links = [Link(plan, chain, margin_db=margin) for margin in _MARGINS_DB]
        counts = [until_enough(link, random) for link in links]
        wrong = [intervals.proportion(count.frame_errors, count.frames) for count in counts]
        rates = f"{links[-1].rates.sum():.0f} to {links[0].rates.sum():.0f} bits in all"
        label = f"{contender.words}\n({plan.scheme}, {rates})"
        style.draw_error_rates(frames, _MARGINS_DB, wrong, index, label)
        style.draw_error_rates(bits, _MARGINS_DB, [_bits_of(c) for c in counts], index, plan.scheme)
    for axes, label in ((frames, "frame error rate"), (bits, "bit error rate")):
        axes.axvspan(-0.75, 0, color="0.9", label="outside the region")
        axes.set(xlabel="margin from the computation-rate boundary (dB)", ylabel=label)
        axes.set_xlim(left=-0.75)
    style.add_legend(frames, loc="lower left")
    figure.suptitle(f"{NETWORK}; polar chain, p = {chain.p}, n = {chain.n}; 95% intervals")
    return figure


def region_figure(plan: Plan, chain: Chain, random: np.random.Generator) -> Figure:
    """The region of a plan for two UEs, with a grid of rate pairs marked as working or failing."""
    figure, axes = style.new_figure(size=(6.4, 6.4))
    region = RateRegion(plan)
    region.plot(axes)
    top = 1.15 * region.corners().max()
    outcomes: dict[bool, list[tuple[float, ...]]] = {True: [], False: []}
    for pair in product(np.linspace(top / _GRID, top, _GRID), repeat=2):
        link = Link(plan, chain, rates=pair)
        outcomes[not simulate(link, _GRID_FRAMES, random).frame_errors].append(tuple(link.rates))
    for works, marker, colour, label in (
        (True, "o", "#006b4f", f"works: all {_GRID_FRAMES} frames decoded"),
        (False, "x", "#d55e00", "fails: some frame wrong"),
    ):
        axes.plot(*np.reshape(outcomes[works], (-1, 2)).T, marker, color=colour, label=label)
    reach = 1.05 * max(top, *axes.dataLim.max)
    axes.set(xlim=(0, reach), ylim=(0, reach), aspect="equal")
    axes.set_title(f"One AP, two UEs; polar chain, p = {chain.p}, n = {chain.n}")
    style.add_legend(axes, loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=2)
    return figure


def _bits_of(counts: ErrorCounts) -> intervals.Interval:
    errors, squared = int(counts.bit_errors.sum()), counts.total_bit_errors_squared
    size = int(counts.bits.sum()) // counts.frames
    return intervals.clustered_proportion(errors, squared, counts.frames, size)
