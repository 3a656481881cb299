"""Schemes compared on your own channels: many realisations in one array of a .mat file."""

import numpy as np
from scipy.io import savemat

import experiments

# A stand-in for your file: 4 APs of 2 antennas in the rows, then 30 realisations, then 3 UEs.
savemat("channels.mat", {"H": np.random.default_rng(0).normal(size=(8, 30, 3, 2)) @ [1, 1j]})

study = experiments.Study(
    "rates",
    channel="channels.mat",
    axes="aps*antennas drops ues",
    antennas=2,
    total_power=30,
    noise_power=1,
    sweep={"scheme": ["small-cell-pc", "parallel", "lsfd", "mmse"]},
)
print(*study.notes)  # how the file was read
results = experiments.run(study, "results/channel-set")
print(results)
print(study.plan(point=1, drop=7))  # the parallel plan for one of the channels
print(experiments.report(results.folder))
