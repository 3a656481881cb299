"""A lattice or nested code alone, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import lattice
from experiments import Study, replay


def measure(frames, **settings):
    return replay(Study("lattice", max_frames=frames, batch_size=frames, **settings), 0, 0)


def assert_binomial(errors, trials, chance):
    assert abs(errors - trials * chance) <= 4 * math.sqrt(trials * chance * (1 - chance))


@pytest.mark.parametrize(
    ("chosen", "more"),
    [
        ("Z64", {}),
        ((1e-12 * np.eye(64)).tolist(), {}),
        (lattice.named("Z64", gaussian=True), {}),
        ("polar", {"n": 64, "fine": 1}),
        ("polar", {"n": 64, "fine": 0}),
    ],
    ids=["named", "tiny basis", "complex", "finest level", "coarsest level"],
)
def test_the_cubic_lattice_has_its_closed_form_in_every_guise(chosen, more):
    row = measure(5000, lattice=chosen, vnr_db=3, **more)  # more than one piece of a batch
    coordinate = 2 * stats.norm.sf(0.5 * math.sqrt(2 * math.pi * math.e * 10**0.3))
    assert_binomial(row["frame_errors"], 5000, 1 - (1 - coordinate) ** 64)
    assert_binomial(row["symbol_errors"], 5000 * 64, coordinate)
    assert row["dimension"] == 64


def test_e8_lies_between_its_bounds():
    row = measure(40_000, lattice="E8", vnr_db=3)
    deviation = 1 / math.sqrt(2 * math.pi * math.e * 10**0.3)
    union = sum(
        count * stats.norm.sf(math.sqrt(square) / 2 / deviation)
        for square, count in ((2, 240), (4, 2160))
    )
    assert row["sphere_bound"] < row["fer_high"]
    assert row["fer_low"] < union


@pytest.mark.parametrize(
    ("settings", "side"),
    [({"lattice": "Z2", "modulus": 7}, 7), ({"lattice": "polar", "coarse": 0, "fine": 1}, 31)],
    ids=["voronoi", "chain"],
)
def test_a_cubic_code_has_the_error_rate_of_dithered_pam(settings, side):
    snr = 2.0 * side**2
    row = measure(20_000, snr_db=10 * math.log10(snr), n=64, **settings)
    # The scaled noise is Gaussian, plus a little of the uniform codeword.
    scaling, sent = snr / (1 + snr), np.linspace(-side / 2, side / 2, 10_001)
    deviation = scaling * math.sqrt(side**2 / 12 / snr)
    chance = 2 * stats.norm.sf((0.5 - (1 - scaling) * sent) / deviation).mean()
    word = 1 - (1 - chance) ** row["dimension"]
    assert abs(row["fer"] - word) < 4 * math.sqrt(word / 20_000) + 0.02 * word  # a measured power
    assert row["rate"] == pytest.approx(2 * math.log2(side))
    assert row["theory_margin_db"] == pytest.approx(10 * math.log10(snr / (side**2 - 1)))


@pytest.mark.parametrize(
    "settings",
    [{"lattice": "E8", "modulus": "3+2i"}, {"lattice": "polar", "n": 64, "coarse": 0.2}],
    ids=["voronoi", "chain"],
)
def test_a_code_fails_below_capacity_and_never_at_300_db(settings):
    assert measure(200, snr_db=300, **settings)["frame_errors"] == 0
    below = measure(200, snr_db=3, **settings)
    assert below["theory_margin_db"] < -3
    assert below["fer"] > 0.8
