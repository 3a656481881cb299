"""Which drop the demo shows: the one whose gaps between schemes are nearest to the medians.

The gaps are in the power that theory needs, both for the demo's rate and for that rate plus what
the demo's short code loses. The first sets the thresholds, and the second the counted curves.
"""

import numpy as np

from experiments.demo import curves

DROPS = 21
SCHEMES = list(dict.fromkeys(contender.scheme for contender in curves.CONTENDERS))
RATES = curves.RATE, curves.RATE + 0.6
LOWER_RATE = curves.RATE - 1  # only reported
POWERS_DBM = np.linspace(*curves.POWERS_DBM, 10)


def needs(drop, scheme):
    channel = curves.SCENARIO.drop(drop).channel
    least = [curves.plan_at(channel, scheme, power).rates.min() for power in POWERS_DBM]
    return np.interp([*RATES, LOWER_RATE], np.maximum.accumulate(least), POWERS_DBM)


powers = np.array([[needs(drop, scheme) for scheme in SCHEMES] for drop in range(DROPS)])
gaps = powers[:, 1:] - powers[:, :1]
drop = np.abs(gaps - np.median(gaps, axis=0))[..., : len(RATES)].sum(axis=(1, 2)).argmin()

print(f"dB more than {SCHEMES[0]} needs, on {DROPS} drops: the quartiles; and drop {drop}")
for index, scheme in enumerate(SCHEMES[1:]):
    for rate, own in zip([*RATES, LOWER_RATE], gaps[:, index].T, strict=True):
        quartiles = np.percentile(own, [25, 50, 75]).round(1)
        print(f"{scheme:>14} at {rate} bits: {quartiles}; {own[drop]:.1f}")
