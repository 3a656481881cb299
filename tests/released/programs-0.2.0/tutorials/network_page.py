import matplotlib.pyplot as plt
import numpy as np
import scipy.io

import cpu_decoder
import experiments
import lattice
import phy

hall = phy.scenario("umi", aps=8, ues=4, side=60)
H = np.stack([hall.drop(seed).channel for seed in range(12)], axis=-1)
scipy.io.savemat("hall.mat", {"H": H})

channels = phy.load_channels("hall.mat", variable="H", axes="aps ues drops")
print(channels.shape)  # drops, APs, antennas, UEs
powers = {"total_power": 0.08, "noise_power": 1e-13}

plan = cpu_decoder.make_plan(channels[0], "parallel", objective="max-min", **powers)
plan

link = cpu_decoder.Link(plan, lattice.polar_chain(p=31, n=256), target_fer=0.01)
cpu_decoder.simulate(link, frames=200, seed=0)

limited = cpu_decoder.make_plan(channels[0], "mmse", fronthaul_limit=20, **powers)
link = cpu_decoder.Link(limited, lattice.polar_chain(p=31, n=256), target_fer=0.01)
cpu_decoder.simulate(link, frames=200, seed=0)

study = experiments.Study(
    "delivered",
    channel="hall.mat",
    axes="aps ues drops",
    objective="max-min",
    p=31,
    n=256,
    frames_per_drop=16,
    sweep={
        "scheme": ["parallel", "small-cell-pc", "joint", "mmse-sic"],
        "fronthaul_limit": [10, 20, 40, 60],
    },
    **powers,
)
print(*study.notes)
results = experiments.run(study, "results/hall")

_, ax = plt.subplots(layout="constrained")
results.plot("delivered_least_rate", ax=ax)
