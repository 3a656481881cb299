"""Print what links send and lose on the manual's networks: `python docs/figures/link_rates.py`.

Name some cases to run those alone. `--frames` is for each drop; all cases take about 10 minutes.
"""

import argparse
from typing import NamedTuple

import numpy as np
from scipy import stats

import cpu_decoder
import lattice
import phy

DENSE = {"aps": 16, "ues": 4, "side": 100}


class Case(NamedTuple):
    schemes: tuple[str, ...]
    chain: tuple[int, ...]  # p, n, list size, shaping list size
    target: float
    frames: int
    network: dict = {}  # noqa: RUF012
    planning: dict = {}  # noqa: RUF012


BOTH, SC, LISTED = ("parallel", "successive"), (31, 1024, 1, 1), (31, 1024, 256, 4)
MAX_MIN = {"objective": "max-min"}
CASES = {
    "sc": Case(BOTH, SC, 1e-2, 100),
    "list": Case(BOTH, LISTED, 1e-3, 400),
    "long": Case(("successive",), (31, 4096, 256, 4), 1e-3, 200),
    "dense": Case(("local-successive", "joint"), LISTED, 1e-3, 500, DENSE, MAX_MIN),
    "rare": Case(("joint",), (31, 1024, 256, 1), 1e-4, 2000, DENSE, MAX_MIN),
    "rivals": Case(("mrc", "lsfd", "mmse", "mmse-sic"), SC, 1e-2, 25),
    "limited": Case(("joint",), SC, 1e-2, 50, {}, {"fronthaul_limit": 100}),
    "tight": Case(("joint",), LISTED, 1e-2, 50, {}, {"fronthaul_limit": 30}),
}


def measure(name, case, scheme, drops, frames):
    scenario, chain = phy.scenario("umi", **case.network), lattice.polar_chain(*case.chain)
    powers = scenario.total_power, scenario.noise_power
    planned, sent, served, errors, detected, loads, excess = [], [], 0, [], 0, [], 0
    for seed in range(drops):
        drop = scenario.drop(seed)
        plan = cpu_decoder.make_plan(
            drop.channel, scheme, *powers, large_scale=drop.large_scale, **case.planning
        )
        link = cpu_decoder.Link(plan, chain, case.target)
        planned.append(plan.sum_rate)
        sent.append(link.rates.sum())
        served += np.count_nonzero(plan.rates)
        counts, on = cpu_decoder.simulate(link, frames, seed), link.rates > 0
        errors.append(counts.frame_errors)
        detected += counts.detected_errors
        loads.append(counts.fronthaul_load)
        excess = max(excess, np.max(counts.measured_powers[on] / plan.powers[on], initial=0))
    chance = stats.binom.sf(max(errors) - 1, frames, 2 * case.target)
    print(
        f"| `{name}` | `{scheme}` "
        f"| {sum(sent) / sum(planned):.1%} | {(sum(planned) - sum(sent)) / served:.2f} "
        f"| {sum(errors)} in {drops * frames} ({detected} detected) "
        f"| {max(errors)} ({chance:.2g}) | {excess:.3f} | {np.mean(loads):.1f} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--drops", type=int, default=20)
    parser.add_argument("--frames", type=int)
    args = parser.parse_args()
    print(
        "| Case | Scheme | Share sent | Loss a UE | Frame errors "
        "| Worst drop (its chance at twice the target) | Most power | Load |"
    )
    for name in args.cases:
        for scheme in CASES[name].schemes:
            measure(name, CASES[name], scheme, args.drops, args.frames or CASES[name].frames)
