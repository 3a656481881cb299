import itertools

import matplotlib.pyplot as plt
import numpy as np

import cpu_decoder
import experiments
import lattice
import phy

p = 7
generator = np.array([1, 2, 3, 4, 5, 6]) ** np.arange(3)[:, None] % p  # a row for each symbol
codewords = np.array(list(itertools.product(range(p), repeat=3))) @ generator % p


def most_likely(probabilities):
    scores = np.log(probabilities + 1e-300)[:, np.arange(6), codewords].sum(axis=2)
    return codewords[scores.argmax(axis=1)]


code = lattice.LinearCode(generator, p, most_likely)
print(code, "sends", round(code.rate, 2), "bits per channel use")

rng = np.random.default_rng(0)
sent = code.encode(rng.integers(p, size=(1000, code.k)))
decoded = code.decode(sent + rng.normal(0, 0.4, sent.shape), noise_std=0.4)
print("wrong words in 1000:", np.sum(np.any(decoded != sent, axis=1)))

relay = phy.Relay([1, 1.05], [1, 1], code, power=50)
print(relay)
print(phy.simulate_relay(relay, frames=1000, seed=0))

channel = phy.scenario("umi", aps=16, ues=4, side=100).drop(seed=1).channel
plan = cpu_decoder.make_plan(channel, "successive", 0.08, 1e-13, objective="max-min")
link = cpu_decoder.Link(plan, code, rates=code.rate)
cpu_decoder.simulate(link, frames=1000, seed=0)

codes = {
    "yours, n = 6": code,
    "LDA, n = 100": lattice.lda_code(p=5, n=100),
    "polar, n = 256": lattice.polar_code(p=31, n=256, k=72, list_size=16),
}
study = experiments.Study(
    "relay",
    channel=[1, 1.05],
    coefficients=[1, 1],
    sweep={"chain": codes, "ebn0_db": {"from": 4, "to": 11, "step": 0.5}},
    max_frame_errors=50,
    max_frames=2000,
    min_fer=5e-3,
)
results = experiments.run(study, "results/own-code")

_, ax = plt.subplots(layout="constrained")
results.plot("fer", ax=ax)
