import matplotlib.pyplot as plt
import numpy as np

import lattice
import phy

rng = np.random.default_rng(0)
e8 = lattice.named("E8")

sent = rng.integers(-5, 6, (10_000, 8)) @ e8.basis  # basis vectors are rows
decoded = e8.quantize(sent + rng.normal(0, 0.2, sent.shape))
print("word error rate:", np.mean(np.linalg.norm(decoded - sent, axis=1) > 1e-6))

other = rng.integers(-5, 6, (10_000, 8)) @ e8.basis
decoded = e8.quantize(sent + other + rng.normal(0, 0.2, sent.shape))
print("error rate of the sum:", np.mean(np.linalg.norm(decoded - sent - other, axis=1) > 1e-6))

chain, level = lattice.polar_chain(p=31, n=1024), 512

labels = np.zeros((200, 1024), int)
labels[:, :level] = rng.integers(31, size=(200, level))
points = chain.point(labels)

noise_std = lattice.units.noise_std_at(chain.cell_side(level), vnr_db=1.8)
decoded = chain.decode(rng.normal(points, noise_std), level, noise_std)
print("wrong words in 200:", np.sum(np.any(decoded != points, axis=1)))

h = np.array([-1.1744 + 2.1496j, 1.2512 - 1.6335j])
relay = phy.Relay(h, None, chain, rate=3.0, power=10 ** (7 / 10))  # None: take the best
print(relay)

messages = rng.integers(31, size=(20, 2, 2, relay.symbols))  # frames, UEs, parts, symbols
signals = relay.transmit(messages, dither_seed=1)
received = phy.propagate([h], signals, noise_power=1.0, seed=rng)[:, 0]

combination = relay.receive(received, dither_seed=1)
print(np.array_equal(combination, (messages[:, 0] - messages[:, 1]) % 31))

from scipy.optimize import brentq

threshold = brentq(lambda db: phy.computation_rate(h, [1, -1], 10 ** (db / 10)) - 3, -10, 30)

_, ax = plt.subplots(layout="constrained")
for n in (64, 256, 1024):
    chain, curve = lattice.polar_chain(p=31, n=n), {}
    for snr_db in np.arange(3, 9, 0.5):
        relay = phy.Relay(h, [1, -1], chain, rate=3.0, power=10 ** (snr_db / 10))
        counts = phy.simulate_relay(relay, frames=600, seed=n)
        if counts.frame_errors < 5:  # too few for an estimate
            break
        curve[snr_db] = counts.frame_error_rate
    ax.semilogy(curve.keys(), curve.values(), "o-", label=f"n = {n}, rate {relay.rate:.2f}")

ax.axvline(threshold, color="black", linestyle="--", label="computation rate = 3")
ax.set(xlabel="SNR (dB)", ylabel="frame error rate")
ax.legend()
