import numpy as np

import cpu_decoder
import lattice
import phy

channel = phy.scenario("umi", aps=16, ues=4, side=100).drop(seed=1).channel
powers = {"total_power": 0.2, "noise_power": 1e-13}
plan = cpu_decoder.make_plan(channel, "parallel", objective="max-min", **powers)
chain = lattice.polar_chain(p=31, n=256)
link = cpu_decoder.Link(plan, chain, target_fer=0.01)

print(link)
print(cpu_decoder.simulate(link, frames=100, seed=0))

rng = np.random.default_rng(0)
bits = [rng.integers(0, 2, (10, count)) for count in link.bits_per_frame]

signals = link.transmit(bits, dither_seed=7)  # the UEs: (frames, UEs, n)
received = phy.propagate(channel, signals, noise_power=1e-13, seed=rng)  # (frames, APs, n)
packets = link.forward(received, dither_seed=7)  # the APs: {AP: bytes}
decoded = link.recover(packets, dither_seed=7)  # the CPU: each UE's bits

print({ap: len(packet) for ap, packet in packets.items()})
print([int(np.sum(sent != got)) for sent, got in zip(bits, decoded)], "wrong bits")

limited = cpu_decoder.make_plan(channel, "joint", fronthaul_limit=40, **powers)
for compression in ("uniform", "entropy", "lattice"):
    link = cpu_decoder.Link(limited, chain, compression=compression)
    counts = cpu_decoder.simulate(link, frames=32, seed=0)
    print(f"{compression}: {link.rates.sum():.1f} bits sent over {counts.fronthaul_load:.1f}")

class HalfFloats(phy.Compressor):
    def settings(self):
        return [32]  # bits a complex sample

    def distortion(self, bits):
        return 2.0**-22  # relative to the samples' power

    def compress(self, samples, bits, rng):
        return samples.view(float).astype(np.float16).tobytes()

    def expand(self, data, prediction, bits, rng):
        parts = np.frombuffer(data, np.float16).astype(float)
        return parts.view(complex).reshape(prediction.shape)


link = cpu_decoder.Link(
    cpu_decoder.make_plan(channel, "joint", **powers), chain, compression=HalfFloats()
)
print(cpu_decoder.simulate(link, frames=16, seed=0).fronthaul_load)
