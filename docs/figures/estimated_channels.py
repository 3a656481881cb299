"""Count the wrong frames of links fitted to estimates: `python docs/figures/estimated_channels.py`.

Each drop gives one estimate, one plan, and a link for each target. An MMSE estimate is independent
of its error, so further true channels for the same estimate come from the errors of further fades.
Each true channel carries one frame. Rates are sums over the UEs, net of any pilots.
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
    "book": {"name": "book"},
}
PLANS = {name: (name, {}) for name in cpu_decoder.SCHEME_NAMES}
PLANS["limited"] = "mmse", {"fronthaul_limit": 40}
TARGETS = {1e-1: 1, 1e-2: 5}  # with the true channels for each estimate, which --repeat multiplies


def measure(scenario, scheme, limits, chain, args):
    frames = {target: count * args.repeat for target, count in TARGETS.items()}
    planned, sent, wrong = [], {target: [] for target in frames}, dict.fromkeys(frames, 0)
    for seed in range(args.drops):
        drop, rng = scenario.drop(seed), np.random.default_rng([seed, 1])
        fades = drop.fades(args.blocks * max(frames.values()), rng)
        estimate = scenario.estimate(drop, fades, seed=rng)
        known = estimate.channel.gains[: args.blocks]
        errors = (fades.gains - estimate.channel.gains).reshape(-1, *known.shape)
        keywords = {"max_power": scenario.ue_power, "serving": drop.serving, **limits}
        if drop.covariance is None:
            keywords["error_variance"] = estimate.error_variance
        else:
            keywords["error_covariance"] = estimate.error_covariance
        powers = scenario.total_power, scenario.noise_power
        plan = cpu_decoder.make_plan(phy.Blocks(known), scheme, *powers, **keywords)
        planned.append(scenario.data_share * plan.sum_rate)
        for target, count in frames.items():
            link = cpu_decoder.Link(plan, chain, target)
            sent[target].append(scenario.data_share * link.rates.sum())
            for true in known + errors[:count]:
                counts = cpu_decoder.simulate(link, 1, rng, channel=phy.Blocks(true))
                wrong[target] += counts.frame_errors
    cells = [f"{np.mean(sent[t]):.1f} | {wrong[t]} of {args.drops * frames[t]}" for t in frames]
    return f"{np.mean(planned):.1f} | {' | '.join(cells)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("networks", nargs="*", default=list(NETWORKS)[:4], help=", ".join(NETWORKS))
    add("--plans", nargs="+", default=["parallel", "successive", "mmse", "limited"], choices=PLANS)
    add("--drops", type=int, default=300)
    add("--repeat", type=int, default=1)
    add("--blocks", type=int, default=1)
    add("--p", type=int, default=31)
    add("--n", type=int, default=256)
    args = parser.parse_args()
    warnings.simplefilter("ignore", phy.RateWarning)
    chain = lattice.polar_chain(args.p, args.n, 256, 4)
    print("| Network | Plan | Planned | Sent at 10% | Wrong | Sent at 1% | Wrong |")
    for name in args.networks:
        for kind in args.plans:
            row = measure(phy.scenario(**NETWORKS[name]), *PLANS[kind], chain, args)
            print(f"| {name} | `{kind}` | {row} |", flush=True)
