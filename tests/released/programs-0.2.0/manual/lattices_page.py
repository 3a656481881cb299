import numpy as np

import lattice
from lattice import merit, units

rng = np.random.default_rng(1)
e8 = lattice.named("E8")
targets = rng.normal(size=(1000, 8))
points = e8.quantize(targets)  # the closest points, exactly
assert np.allclose(e8.reduce(targets), targets - points)

mixed = lattice.product(lattice.named("D4*").scaled(2), lattice.named("A2").dual())
assert mixed.dimension == 6
assert lattice.named("Leech", gaussian=True).basis.shape == (12, 12)

basis = np.array([[201, 37, 5], [1648, 297, 41]])
own = lattice.Lattice(basis)
reduced, transform = lattice.lll(basis, delta=0.99)  # over Z[i] for a complex basis
assert np.array_equal(transform @ basis, reduced)
assert own.contains(own.quantize([100.0, -20.0, 3.0]))
assert len(own.points_within(own.minimum_distance)) == 3  # 0, v and -v

hard = lattice.Lattice(rng.normal(size=(80, 80)), work_limit=10**6)
target = 10 * rng.normal(size=80)
try:
    point = hard.quantize(target)
except lattice.WorkLimitError:
    point = hard.babai(target)

from pathlib import Path

Path("basis.txt").write_text("[[201 37 5]\n[1648 297 41]]")
assert np.array_equal(lattice.load_matrix("basis.txt"), basis)
assert lattice.Lattice("basis.txt").volume == own.volume

hexagonal = lattice.Lattice.from_gram([[2, 1], [1, 2]])
assert merit.kissing_number(hexagonal) == 6

typed = lattice.Lattice([[1, 0], [0.5, 0.866025]])
assert merit.kissing_number(typed, tolerance=1e-5) == 6  # by default 4, with a warning

assert merit.shells(e8).counts.tolist() == [240, 2160, 6720]
value, error = merit.second_moment(e8, samples=100_000, seed=0)
assert abs(value - 929 / 12960) < 4 * error

noise = rng.normal(scale=units.noise_std_at(e8.cell_side, vnr_db=3), size=(100_000, 8))
word_error_rate = e8.quantize(noise).any(axis=1).mean()
assert merit.sphere_bound(8, 3) < word_error_rate < merit.union_bound(e8, 3)

code = lattice.VoronoiCode(lattice.named("E8", gaussian=True), 3 + 2j)
labels = rng.integers(code.orders, size=(100, 2, 4))  # frames, senders, symbols
dithers = code.dither((100, 2), seed=7)
coefficients = np.array([1, 1 - 2j])

received = coefficients @ code.encode(labels, dithers) + 0.05 * rng.normal(size=(100, 4))
decoded = code.decode_combination(received, coefficients, dithers)
assert np.array_equal(decoded, code.combine(coefficients, labels))

small = lattice.VoronoiCode(lattice.named("Z2", gaussian=True), 2 + 1j)
lattice.draw_nested_pair(small.fine, small.coarse, small.label).figure.savefig("pair.png")

chain = lattice.lattice_chain(e8, p=31)
coarse, fine = 2, 6  # the coarse level sets the power, and the fine one the noise tolerated
labels = np.zeros((100, 8), int)
labels[:, coarse:fine] = rng.integers(31, size=(100, fine - coarse))
dithers = chain.dither(100, seed=7)
sent = chain.reduce(chain.point(labels) + dithers, coarse)

noise_std = units.noise_std_at(chain.cell_side(fine), vnr_db=8)
decoded = chain.decode(rng.normal(sent, noise_std) - dithers, fine, noise_std)
assert np.array_equal(chain.label(decoded)[:, coarse:], labels[:, coarse:])

import galois

checks = galois.GF2(np.hstack([np.eye(4, dtype=int), 1 - np.eye(4, dtype=int)]))
assert merit.kissing_number(lattice.construction_a(parity_check=checks)) == 240  # E8 again
assert lattice.construction_a_chain([[0, 1, 2, 3], [0, 2, 4, 6]], p=7).code_level == 1
