"""Print the table of docs/polar.md. It takes about ten minutes."""

import numpy as np

import lattice
from experiments.intervals import proportion

P, N, BATCH = 31, 1024, 500
# List size, level, distance from the Poltyrev limit in dB, words.
CASES = [
    *((1, level, 1.85, 5000) for level in (256, 384, 512, 640, 768)),
    (1, 512, 1.4, 5000),
    *((16, 512, gap, 4000) for gap in (1.25, 0.98, 0.9, 0.78)),
]

print("| Decoder | Level | Gap (dB) | Word error rate | Shaping gain (dB) |\n|---|---|---|---|---|")
for index, (list_size, level, gap, words) in enumerate(CASES):
    chain, rng = lattice.polar_chain(P, N, list_size), np.random.default_rng(index)
    noise_std, errors = lattice.units.noise_std_at(chain.cell_side(level), gap), 0
    for _ in range(words // BATCH):
        sent = chain.point(rng.integers(0, P, (BATCH, N)) * (np.arange(N) < level))
        decoded = chain.decode(rng.normal(sent, noise_std), level, noise_std)
        errors += int((decoded != sent).any(axis=1).sum())
    power = np.mean(chain.reduce(chain.dither(200, seed=0), level) ** 2)
    gain = lattice.units.to_db(chain.cell_side(level) ** 2 / 12 / power)
    decoder = "SC" if list_size == 1 else f"List of {list_size}"
    rate = "{:.4f} ({:.4f} to {:.4f})".format(*proportion(errors, words))
    print(f"| {decoder} | {level} | {gap} | {rate} | {gain:.2f} |", flush=True)
