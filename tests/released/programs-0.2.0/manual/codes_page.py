import numpy as np

import lattice

generator = np.array([[1, 1, 1, 1, 1, 1, 1], [0, 1, 2, 3, 4, 5, 6], [0, 1, 4, 2, 2, 4, 1]])
codewords = np.indices((7, 7, 7)).reshape(3, -1).T @ generator % 7


def likeliest(probabilities):  # (words, n, p) -> codewords (words, n)
    scores = np.log(probabilities)[:, np.arange(7), codewords].sum(axis=2)
    return codewords[scores.argmax(axis=1)]


code = lattice.LinearCode(generator, 7, likeliest)

import cpu_decoder
import phy

channel = np.array([[1.0, 0.9j], [0.2, -1.1]])
plan = cpu_decoder.make_plan(channel, "successive", total_power=200.0, noise_power=1.0)
link = cpu_decoder.Link(plan, code, target_fer=0.01)
print(link.rates, cpu_decoder.simulate(link, frames=1000, seed=0).frame_errors)

relay = phy.Relay([1.0, 1.1], [1, 1], code, power=30.0)
print(phy.simulate_relay(relay, frames=1000, seed=0))

rng = np.random.default_rng(0)
messages = rng.integers(code.p, size=(100, code.k))
received = rng.normal(code.encode(messages), 0.2)
points = code.decode(received, noise_std=0.2)
assert np.array_equal(code.message(points), messages)

checks = np.block([[np.roll(np.eye(17), i * j, axis=1) for j in range(8)] for i in range(4)])
code = lattice.ldpc_code(checks, 2, iterations=50)
assert (code.n, code.k) == (136, 71)

code = lattice.lda_code(p=11, n=1000, seed=0)
sent = code.encode(rng.integers(11, size=(20, code.k)))
noise_std = lattice.units.noise_std_at(code.chain.cell_side(code.k), vnr_db=1.5)
assert np.array_equal(code.decode(rng.normal(sent, noise_std), noise_std), sent)
