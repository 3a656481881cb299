"""A code of your own, with its decoder, through a two-user relay and beside an LDA code."""

import numpy as np

import experiments
import lattice

GENERATOR = np.array([[1, 0, 1, 1, 1, 1], [0, 1, 1, 2, 3, 4]])  # a (6, 2) code over Z_5
CODEWORDS = np.indices((5, 5)).reshape(2, -1).T @ GENERATOR % 5


def most_likely(probabilities):  # (words, n, p) -> codewords (words, n)
    return CODEWORDS[probabilities[:, np.arange(6), CODEWORDS].prod(axis=2).argmax(axis=1)]


codes = {"my (6, 2) code": lattice.LinearCode(GENERATOR, 5, most_likely), "LDA": "lda"}
study = experiments.Study(
    "relay",
    channel=[1, 1],
    sweep={"chain": codes, "ebn0_db": range(2, 12)},  # each code sends at its own rate
    max_frame_errors=50,
    min_fer=1e-3,
)
results = experiments.run(study, "results/own-code")
print(experiments.report(results.folder))
