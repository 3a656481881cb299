"""Print the tables of docs/planning.md. It takes two minutes."""

import numpy as np

import cpu_decoder
import phy
from cpu_decoder.stages.joint import greedy_group

DROPS = 60
NETWORKS = {"100 APs": {}, "25 APs of 4 antennas": {"aps": 25, "antennas": 4}}
GREEDY = " on ten APs"
SCHEMES = [
    *("cf", "small-cell", "small-cell-pc", "parallel", "small-cell-sic", "local-successive"),
    *("sic", "sic-pc", "successive"),
    *("mmse-pc" + GREEDY, "integer-forcing", "mmse-sic-pc" + GREEDY, "joint"),
    *("mrc", "lsfd", "mmse", "mmse-pc", "mmse-sic", "mmse-sic-pc"),
]
RIVALS = [
    ("parallel", "small-cell-sic"),
    ("local-successive", "small-cell-sic"),
    ("successive", "sic-pc"),
    ("integer-forcing", "mmse-pc" + GREEDY),
    ("joint", "mmse-sic-pc" + GREEDY),
    ("local-successive", "lsfd"),
]


def measure(scenario, seed, name):
    """The sum rate and the load on one drop."""
    drop = scenario.drop(seed)
    aps = np.arange(scenario.aps)
    if name.endswith(GREEDY):
        snr = scenario.total_power / scenario.ues / scenario.noise_power
        aps = greedy_group(drop.channel.reshape(1, scenario.aps, -1, scenario.ues) * np.sqrt(snr))
    plan = cpu_decoder.make_plan(
        drop.channel[aps],
        name.removesuffix(GREEDY),
        scenario.total_power,
        scenario.noise_power,
        large_scale=drop.large_scale[aps],
    )
    return plan.sum_rate, plan.fronthaul


def mean(values, digits):
    """With half the width of its 95% interval."""
    half = 2.0 * values.std(ddof=1) / np.sqrt(DROPS)
    return f"{values.mean():.{digits}f} ± {half:.{digits}f}"


def label(name):
    return f"`{name.removesuffix(GREEDY)}`" + GREEDY * name.endswith(GREEDY)


scenarios = [phy.scenario("umi", **changes) for changes in NETWORKS.values()]
found = {}
print("| Scheme |", " | ".join(f"{name}: sum rate | Load" for name in NETWORKS), "|")
print("|---" * 5 + "|")
for name in SCHEMES:
    found[name] = np.array([[measure(s, seed, name) for seed in range(DROPS)] for s in scenarios])
    cells = (f"{mean(rates, 1)} | {loads.mean():.0f}" for rates, loads in found[name].mT)
    print(f"| {label(name)} |", " | ".join(cells), "|", flush=True)
print("\n| Scheme | Less its rival |", " | ".join(NETWORKS), "|\n|---|---|---|---|")
for ours, rival in RIVALS:
    gains = (mean(gain, 2) for gain in (found[ours] - found[rival])[..., 0])
    print(f"| {label(ours)} | {label(rival)} |", " | ".join(gains), "|")
