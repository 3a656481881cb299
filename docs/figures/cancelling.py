"""The tables and the figure of docs/cancelling.md.

Name the parts to run: rates (2 minutes), bits (3 minutes) or face (half a minute).
"""

import argparse
from pathlib import Path

import numpy as np

import cpu_decoder
import lattice
import phy
from experiments import style

SCHEMES = {
    "`small-cell-pc`": ("small-cell-pc", False),
    "`parallel`": ("parallel", False),
    "`small-cell-sic`": ("small-cell-sic", False),
    "`local-successive`": ("local-successive", False),
    "The same, with phases": ("local-successive", True),
}
NETWORKS = [(4, 4, 100), (8, 4, 100), (16, 4, 100), (4, 2, 100), (100, 10, 1000)]
UE_POWER, NOISE_POWER = 0.02, 1e-13


def plan_for(network, seed, scheme, objective):
    (aps, ues, side), (name, phases) = network, SCHEMES[scheme]
    channel = phy.scenario("umi", aps=aps, ues=ues, side=side).drop(seed).channel
    return cpu_decoder.make_plan(
        channel, name, ues * UE_POWER, NOISE_POWER, objective, phases=phases
    )


def table(headings, rows):
    for cells in (headings, ["---"] * len(headings), *rows):
        print("|", " | ".join(cells), "|", flush=True)
    print()


def rates(seeds):
    """The least rate, and the sum rate over that of `small-cell-sic`, each as the objective."""
    headings = [f"{aps} APs, {ues} UEs" for aps, ues, _ in NETWORKS]
    for objective, merit in (("max-min", np.min), ("sum-rate", np.sum)):
        plans = [[[plan_for(n, i, s, objective) for i in seeds] for n in NETWORKS] for s in SCHEMES]
        values = np.array([[[merit(p.rates) for p in each] for each in row] for row in plans])
        loads = [max(p.fronthaul / p.sum_rate for each in row for p in each) for row in plans]
        means, form = values.mean(axis=2), "{:.2f}"
        if objective == "sum-rate":
            means, form = means / means[2] - 1, "{:+.1%}"
        rows = zip(SCHEMES, means, loads, strict=True)
        table(
            [objective, *headings, "Most load over sum rate"],
            [[name, *map(form.format, row), f"{load:.2f}"] for name, row, load in rows],
        )
        below = (values[2:] < np.maximum.accumulate(values)[1:-1] * (1 - 1e-9))[1:].sum()
        print(f"Plans of local-successive below one in a row above: {below}\n")


def bits(seeds):
    """Real frames of max-min plans, on drops of 4 and of 16 APs."""
    chain, rows = lattice.polar_chain(31, 1024, list_size=16), []
    for scheme in list(SCHEMES)[2:]:
        plans = [plan_for(n, seed, scheme, "max-min") for n in NETWORKS[0:3:2] for seed in seeds]
        for target, frames in ((1e-2, 50), (1e-3, 100)):
            links = [cpu_decoder.Link(plan, chain, target) for plan in plans]
            runs = [cpu_decoder.simulate(link, frames, seed) for seed, link in enumerate(links)]
            losses = np.array([link.plan.rates - link.rates for link in links])
            loads = [run.fronthaul_load / k.rates.sum() for run, k in zip(runs, links, strict=True)]
            powers = [run.measured_powers / p.powers for run, p in zip(runs, plans, strict=True)]
            wrong = sum(run.frame_errors for run in runs)
            rows.append(
                [
                    *(scheme, f"{target:g}", f"{wrong} of {frames * len(runs):,}"),
                    f"{losses.mean():.2f}; {losses.max():.2f}",
                    f"{np.mean(loads):.2f}; {np.max(loads):.2f}",
                    f"{np.min(powers):.3f} to {np.max(powers):.3f}",
                ]
            )
    table(["Scheme", "Target", "Wrong frames", "Loss", "Packets", "Power"], rows)


def face(_):
    """One AP decodes x0 + x1 and then one UE, while the ratio of the scales varies."""
    channel, power, frames = [[1, 2**0.5]], 1000, 300
    chain = lattice.polar_chain(31, 1024, list_size=16)
    given = {"aps": [0, 0], "powers": power, "successive": True, "forwards": "labels"}

    def mixing(ratio, second):
        return cpu_decoder.custom_plan(channel, [[1, 1], second], scales=[1, ratio], **given)

    def draw_bits(plans, **look):
        links = [cpu_decoder.Link(plan, chain) for plan in plans]
        runs = [cpu_decoder.simulate(link, frames, seed) for seed, link in enumerate(links)]
        ax.plot(*np.transpose([run.delivered_rates for run in runs]), ls="none", ms=5, **look)
        for plan, run in zip(plans, runs, strict=True):
            print(plan.rates.round(2), run.delivered_rates.round(2), run.frame_errors, "wrong")

    figure, ax = style.new_figure(size=(6, 5.4))
    orders = [[1, 0], [0, 1]], [[0, 1], [1, 0]]
    corners = [cpu_decoder.custom_plan(channel, rows, **given) for rows in orders]
    first, second = (plan.rates for plan in corners)
    pentagon = [(0, first[1]), first, second, (second[0], 0)]
    ax.plot(*np.transpose(pentagon), "k--", lw=1, label="Capacity region")
    for alone in np.eye(2):
        curve = np.array([mixing(ratio, alone).rates for ratio in np.linspace(1.167, 2**0.5, 200)])
        (line,) = ax.plot(*curve.T, color="#0072b2", lw=2, zorder=1)
    line.set_label("Scales: $x_0 + x_1$, then one UE")
    ax.plot(*np.transpose([first, second]), "s", color="#d55e00", label="Cancellation alone")
    plans = [mixing(ratio, alone) for ratio in (1.2, 1.25, 1.3, 1.35) for alone in np.eye(2)]
    draw_bits(plans, marker="o", color="#0072b2", mfc="white", label="Scales: bits that arrived")
    label = "Cancellation alone: bits that arrived"
    draw_bits(corners, marker="s", color="#d55e00", mfc="white", label=label)
    ax.set(xlim=(0, 11.5), ylim=(0, 11.5), aspect="equal")
    ax.set_xlabel("Rate of UE 0 (bits per channel use)")
    ax.set_ylabel("Rate of UE 1 (bits per channel use)")
    ax.legend(loc="lower left", fontsize="small")
    figure.savefig(Path(__file__).with_name("dominant-face.png"), dpi=130)


PARTS = {part.__name__: part for part in (rates, bits, face)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--drops", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.parts:
        PARTS[name](range(options.first_seed, options.first_seed + options.drops))
