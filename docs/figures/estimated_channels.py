"""Count the wrong frames of links fitted to estimates: `python docs/figures/estimated_channels.py`.

Each drop gives one estimate, one plan, and a link for each target. An MMSE estimate is independent
of its error, so further true channels for the same estimate come from the errors of further fades.
Each true channel carries one frame. Name some networks to run those alone.
"""

import argparse
import warnings

import numpy as np

import cpu_decoder
import lattice
import phy

DENSE = {"name": "umi", "aps": 16, "ues": 4, "side": 100, "pilot_power": 0.05}
SPARSE = DENSE | {"side": 600}
NETWORKS = {
    "dense": DENSE,
    "dense-shared": DENSE | {"pilots": 2},
    "sparse": SPARSE,
    "sparse-shared": SPARSE | {"pilots": 2},
    "book-shared": {"name": "book", "aps": 8, "ues": 4, "side": 200, "pilots": 2},
}
PLANS = {
    "parallel": ("parallel", {}),
    "successive": ("successive", {}),
    "mmse": ("mmse", {}),
    "limited": ("mmse", {"fronthaul_limit": 40}),
}
TARGETS = {1e-1: 1, 1e-2: 5}  # with the true channels for each estimate


def measure(scenario, scheme, limits, chain, drops, blocks):
    planned, sent, wrong = 0.0, dict.fromkeys(TARGETS, 0.0), dict.fromkeys(TARGETS, 0)
    for seed in range(drops):
        drop, rng = scenario.drop(seed), np.random.default_rng([seed, 1])
        fades = drop.fades(blocks * max(TARGETS.values()), rng)
        estimate = scenario.estimate(drop, fades, seed=rng)
        known = estimate.channel.gains[:blocks]
        errors = (fades.gains - estimate.channel.gains).reshape(-1, *known.shape)
        if drop.covariance is None:
            error = {"error_variance": estimate.error_variance}
        else:
            error = {"error_covariance": estimate.error_covariance}
        powers = scenario.total_power, scenario.noise_power
        plan = cpu_decoder.make_plan(phy.Blocks(known), scheme, *powers, **error, **limits)
        planned += plan.sum_rate / drops
        for target, channels in TARGETS.items():
            link = cpu_decoder.Link(plan, chain, target)
            sent[target] += link.rates.sum() / drops
            for true in known + errors[:channels]:
                counts = cpu_decoder.simulate(link, 1, rng, channel=phy.Blocks(true))
                wrong[target] += counts.frame_errors
    cells = [f"{sent[t]:.1f} | {wrong[t]} of {drops * count}" for t, count in TARGETS.items()]
    return f"{planned:.1f} | {' | '.join(cells)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=list(NETWORKS), help=", ".join(NETWORKS))
    parser.add_argument("--plans", nargs="+", default=list(PLANS), choices=PLANS)
    parser.add_argument("--drops", type=int, default=300)
    parser.add_argument("--blocks", type=int, default=1)
    parser.add_argument("--n", type=int, default=256)
    args = parser.parse_args()
    warnings.simplefilter("ignore", phy.RateWarning)
    chain = lattice.polar_chain(31, args.n, 256, 4)
    print("| Network | Plan | Planned | Sent at 10% | Wrong | Sent at 1% | Wrong |")
    for name in args.networks:
        for kind in args.plans:
            scenario = phy.scenario(**NETWORKS[name])
            row = measure(scenario, *PLANS[kind], chain, args.drops, args.blocks)
            print(f"| {name} | `{kind}` | {row} |", flush=True)
