import numpy as np

import lattice

code, rng = lattice.polar_code(p=31, n=1024, k=512), np.random.default_rng(0)
sent = code.encode(rng.integers(0, 31, (20, 512)))
noise_std = lattice.units.noise_std_at(code.chain.cell_side(code.k), vnr_db=1.0)
assert np.array_equal(code.decode(rng.normal(sent, noise_std), noise_std), sent)

chain, level, start = lattice.polar_chain(p=31, n=1024, list_size=256), 512, 400
count = chain.check_count(word_error_rate=1e-4)
labels = rng.integers(0, 31, (20, 1024)) * (np.arange(1024) < level)
labels[:, start : start + count] = 0
labels[:, start : start + count] = -chain.syndromes(labels, start, count) % 31

sent = chain.point(labels)
noise_std = lattice.units.noise_std_at(chain.cell_side(level), vnr_db=1.0)
received = rng.normal(sent, noise_std)
points, passed = chain.decode_checked(received, level, noise_std, start, np.zeros(count, int))
assert passed.all() and np.array_equal(points, sent)
