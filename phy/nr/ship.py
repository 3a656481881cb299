"""Count errors and fit the shipped law again: `python -m phy.nr.ship [--refit]`."""

import argparse
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from lattice.common.arrays import Reals
from phy.nr import law, trials
from phy.nr.code import NrCode
from phy.nr.threshold import Threshold, find_threshold

PATH = Path(__file__).with_name(law.FILE_NAME)

_LEAST_ERRORS, _HIGHEST_ERROR_RATE = 4, 0.6  # of a count that says something of the tail
_MISFIT = 0.1  # in deviations; it keeps precise counts from outweighing the rest
_RIDGES = 0.1, 10, 100  # on the weights of the shift, the width and the bend


def fit_law(counts: Reals) -> tuple[Reals, Reals]:
    """The law's weights and scatter, by least squares on rows of `trials.Count`."""
    rows, scatter_rows, margins, deviations = [], [], [], []
    for case, snr_db, frames, errors in counts:
        if not _LEAST_ERRORS <= errors < _HIGHEST_ERROR_RATE * frames:
            continue
        (code, threshold), rate = _standing(int(case)), errors / frames
        q = -ndtri(rate)
        variance = rate * (1 - rate) / frames * 2 * np.pi * np.exp(q**2)  # of q
        x = q - law.CENTRE
        rows.append(np.outer([1, x, max(x, 0) ** 2], law.features(code, threshold)))
        scatter_rows.append(law.scatter_features(threshold))
        margins.append((snr_db + threshold.margin) / threshold.deviation)
        deviations.append(np.sqrt(variance + _MISFIT**2))

    design = np.reshape(rows, (len(rows), -1))
    weighted = design.T / np.square(deviations)
    ridges = np.outer(_RIDGES, np.arange(rows[0].shape[1]) > 0)  # the constants are free
    weights = np.linalg.solve(weighted @ design + np.diag(ridges.ravel()), weighted @ margins)
    sizes = np.abs(margins - design @ weights) * np.sqrt(np.pi / 2)
    return weights.reshape(3, -1), np.linalg.lstsq(np.array(scatter_rows), sizes)[0]


@cache
def _standing(case: int) -> tuple[NrCode, Threshold]:
    block, gains = trials.draw_case(case)
    return block.codes[0], find_threshold(block.codes[0], gains[block.uses])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--refit", action="store_true", help="keep the shipped counts")
    if parser.parse_args().refit:
        with np.load(PATH) as table:
            counts = table["counts"]
    else:
        cases = range(trials.CASES)  # about seven minutes on one core
        counts = np.array([count for case in cases for count in trials.count_case(case)])
    weights, scatter = fit_law(counts)
    np.savez_compressed(PATH, counts=counts, weights=weights, scatter=scatter)
    print(f"{counts[:, 2].sum():,.0f} frames at {len(counts)} points; scatter {scatter.round(2)}")


if __name__ == "__main__":
    main()
