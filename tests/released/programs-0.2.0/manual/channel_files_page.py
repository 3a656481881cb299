from pathlib import Path

import numpy as np

import phy

channel = np.array([[1 + 2j, 0.5], [-0.25j, 3 - 1j]])
np.savez("drop.npz", H=channel, beta=abs(channel) ** 2, noise_power=1e-13)
Path("drop.csv").write_text("UE 1;UE 2\n1+2i;0,5\n-0,25i;3-1i\n")

assert np.array_equal(phy.load_channel("drop.npz"), channel)  # the only complex matrix
assert np.array_equal(phy.load_channel("drop.csv"), channel)
large_scale = phy.load_channel("drop.npz", variable="beta").real

rng = np.random.default_rng(0)
np.save("set.npy", 1e-5 * (rng.normal(size=(16, 4, 20)) + 1j * rng.normal(size=(16, 4, 20))))

channels = phy.load_channels("set.npy", axes="aps ues drops")
assert channels.shape == (20, 16, 1, 4)

reading = phy.files.read_channels("set.npy", axes="aps ues drops")
print(reading.describe(total_power=0.02, noise_power=1e-13))
# 20 drops of 16 APs x 1 antenna x 4 UEs (axes 'aps ues drops'), SNRs from ... to ... dB
assert reading.doubts(total_power=0.02, noise_power=1e-13) == []
