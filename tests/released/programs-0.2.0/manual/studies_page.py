import experiments

study = experiments.Study(
    "lattice", sweep={"lattice": ["Z8", "E8"], "vnr_db": [2, 3, 4]}, max_frames=5000
)
results = experiments.run(study, "results/z8-and-e8", workers=1)
print(results)

import numpy as np

fades = np.random.default_rng(0).normal(size=(6, 3, 50, 2)) @ [1, 1j]  # APs, UEs, realisations
study = experiments.Study(
    "rates", channel=fades, axes="aps ues drops", total_power=30, noise_power=1, scheme="mmse"
)
print(*study.notes)  # 50 drops of 6 APs x 1 antenna x 3 UEs, and their SNRs

study = experiments.Study("delivered", aps=16, ues=4, side=100, sweep={"scheme": ["cf", "mmse"]})
channel = study.channel(point=1, drop=3)
positions = study.placement(point=1, drop=3).ap_positions
print(study.plan(point=1, drop=3))
print(study.link(point=1, drop=3))

def bpsk(rng, frames, snr_db):
    bits = rng.integers(0, 2, (frames, 100))
    received = 2 * bits - 1 + rng.normal(0, 10 ** (-snr_db / 20), bits.shape)
    wrong = (received > 0) != bits
    return {"frame_errors": wrong.any(axis=1), "bit_errors": wrong}


study = experiments.Study(bpsk, sweep={"snr_db": [6, 9]}, max_frame_errors=50)
print(experiments.run(study, "results/bpsk", workers=1).rows[0]["ber"])
