"""Print the table of docs/fronthaul.md. It takes two minutes; an argument sets the drops."""

import sys

import numpy as np

import cpu_decoder
import phy

LIMITS = (30, 57, 100, 300)
SCHEMES = [
    *((name, False) for name in ("small-cell-sic", "local-successive", "mrc", "lsfd", "mmse")),
    *((name, False) for name in ("successive", "mmse-sic", "mmse-sic-pc", "joint")),
    ("joint", True),
]


def greedy_sum_rate(rows, limit, binning, step=0.5):
    """A plain rival for single antennas: MMSE-SIC, with half a bit at a time to the best AP.

    `rows` (APs, UEs) is the channel at unit noise and equal powers. A quantiser lets through the
    fraction `passed` of its AP's SNR.
    """
    snr, bits, best = np.sum(abs(rows) ** 2, axis=1), np.zeros(len(rows)), (0, 0)
    while True:
        passed, more = ((2**b - 1) / (2**b + snr) for b in (bits, bits + step))
        information = np.eye(rows.shape[1]) + rows.conj().T * passed @ rows
        rate = np.linalg.slogdet(information)[1] / np.log(2)
        load = rate - np.log2(1 - passed).sum() if binning else bits.sum()
        if load >= limit:
            return np.interp(limit, (best[0], load), (best[1], rate))
        new = np.sum(rows @ np.linalg.inv(information) * rows.conj(), axis=1).real
        gain = np.log2(1 + (more - passed) * new)
        cost = gain + np.log2((1 - passed) / (1 - more)) if binning else step
        bits[(gain / cost).argmax()] += step
        best = load, rate


def shares_of_bound(scenario, drop, limit):
    """Each scheme's sum rate on one drop, and the greedy rival's, over the cut-set bound."""
    powers = {"total_power": scenario.total_power, "noise_power": scenario.noise_power}
    given = {"channel": drop.channel, "fronthaul_limit": limit, **powers}
    rows = drop.channel * np.sqrt(scenario.total_power / scenario.ues / scenario.noise_power)
    plans = [
        cpu_decoder.make_plan(scheme=name, binning=binning, large_scale=drop.large_scale, **given)
        for name, binning in SCHEMES
    ]
    greedy = [greedy_sum_rate(rows, limit, binning) for binning in (False, True)]
    return np.array([plan.sum_rate for plan in plans] + greedy) / cpu_decoder.cut_set_bound(**given)


if __name__ == "__main__":
    umi = phy.scenario("umi")
    drops = [umi.drop(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 8)]
    names = [f"`{name}`" + ", binning" * binning for name, binning in SCHEMES]
    means = [np.mean([shares_of_bound(umi, drop, limit) for drop in drops], 0) for limit in LIMITS]
    print("| Scheme |", " | ".join(f"Limit {limit}" for limit in LIMITS), "|")
    print("|---" * (len(LIMITS) + 1) + "|")
    for name, row in zip([*names, "Greedy", "Greedy, binning"], np.transpose(means), strict=True):
        print(f"| {name} |", " | ".join(f"{share:.1%}" for share in row), "|")
