import numpy as np

import lattice
import phy

channel, chain = np.array([1, -1.1]), lattice.polar_chain(p=31, n=256)
relay = phy.Relay(channel, [1, -1], chain, rate=4.0, power=100.0, noise_power=1.0)
print(relay)

rng = np.random.default_rng(0)
messages = rng.integers(31, size=(10, 2, 2, relay.symbols))  # (frames, UEs, 2, symbols)
signals = relay.transmit(messages, dither_seed=7)  # (frames, UEs, n)
received = phy.propagate([channel], signals, noise_power=1.0, seed=rng)[:, 0]
combination = relay.receive(received, dither_seed=7)  # (frames, 2, symbols)
assert np.array_equal(combination, (messages[:, 0] - messages[:, 1]) % 31)

best = phy.Relay([[1, 0.6j], [0.3, -1]], None, chain, rate=5.0, power=100.0)
counts = phy.simulate_relay(best, frames=100, seed=0)
print(best.coefficients, best.computation_rate, counts.frame_error_rate)
