"""Count errors beside a polar chain's predictions: `python docs/figures/polar_predictions.py`.

Each case has random fades, a random SNR and a chain made for them. It takes about two minutes.
"""

import math

import numpy as np

import lattice

CASES, WORDS, RATE, CHECKS = 12, 1500, 0.03, 4


def counted_over_predicted(p, n, random):
    usual, blocks = lattice.polar_chain(p, n, 256, 1), random.choice([2, 5, 16, 84])
    gains = random.exponential(size=blocks)[np.arange(n) * blocks // n]
    coarse, snr = int(random.uniform(0.1, 0.3) * n), 10 ** random.uniform(0.8, 2.2)
    noise_std = usual.cell_side(coarse) / np.sqrt(2 * math.pi * math.e * (1 + snr * gains))
    chain = usual.for_noise(noise_std, [coarse])
    predicted = chain.predict_checked_error_rates(noise_std, modulo_p=True)
    level = np.searchsorted(predicted, RATE) - 1
    labels = random.integers(p, size=(WORDS, n)) * (np.arange(n) < level)
    received = random.normal(chain.point(labels), noise_std)
    syndromes = chain.syndromes(labels, 0, CHECKS)
    points, _ = chain.decode_checked(received, level, noise_std, 0, syndromes)
    return np.sum((chain.label(points) != labels).any(axis=1)), WORDS * predicted[level]


if __name__ == "__main__":
    print("| p | n | Counted | Predicted | Least and most of their ratio |")
    for p, n in ((31, 168), (31, 1008), (127, 168)):
        random = np.random.default_rng([p, n])
        counted, predicted = np.transpose(
            [counted_over_predicted(p, n, random) for _ in range(CASES)]
        )
        ratios = counted / predicted
        print(
            f"| {p} | {n} | {counted.sum():.0f} | {predicted.sum():.0f} "
            f"| {ratios.min():.1f} to {ratios.max():.1f} |",
            flush=True,
        )
