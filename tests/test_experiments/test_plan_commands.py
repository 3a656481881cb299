"""`latticecf plan` and `latticecf simulate`."""

import json

import numpy as np
import pytest
from scipy.io import savemat

import cpu_decoder
from experiments.cli import main
from experiments.reporting.links import _formula
from tests.test_cpu_decoder.references import rayleigh

CHANNEL = 1e-5 * rayleigh(11, 5, 3)
POWERS = ["--total-power", "0.2", "--noise-power", "1e-13"]


@pytest.fixture
def run(tmp_path, capsys):
    savemat(tmp_path / "drop.mat", {"H": CHANNEL, "beta": np.full((5, 3), 1e-10)})

    def call(command, *options):
        status = main([command, str(tmp_path / "drop.mat"), *POWERS, *options])
        return status, *capsys.readouterr()

    return call


@pytest.mark.parametrize("scheme", ["cf", "successive", "mmse"])
def test_plan_prints_the_librarys_rates(run, scheme):
    rates = cpu_decoder.achievable_rates(CHANNEL, scheme, 0.2, 1e-13)
    assert json.loads(run("plan", "--scheme", scheme, "--json")[1])["rates"] == rates.tolist()
    assert f"{rates.sum():.3f}" in run("plan", "--scheme", scheme)[1]


@pytest.mark.parametrize("scheme", ["parallel", "successive"])
def test_simulate_counts_frames_and_repeats_with_its_seed(run, scheme):
    options = "simulate", "--scheme", scheme, "--n", "64", "--frames", "30", "--margin-db", "2"
    first, again, other = (json.loads(run(*options, "--json", "--seed", s)[1]) for s in "112")
    assert first == again
    assert first["bit_errors"] != other["bit_errors"]
    assert 0 < first["frame_errors"] < first["frames"] == 30
    assert 0 < sum(first["delivered_rates"]) < sum(first["rates"])
    assert f"Frame errors: {first['frame_errors']} in 30" in run(*options, "--seed", "1")[1]


def test_large_scale_fading_comes_from_the_file_or_is_missed_aloud(run):
    assert run("plan", "--scheme", "aps-para")[2].count("warning: this scheme uses") == 1
    assert run("plan", "--scheme", "aps-para", "--large-scale-variable", "beta")[::2] == (0, "")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--p 32", "p must be prime, got 32"),
        ("--n 100", "n must be a power of two"),
        ("--total-power -1", "total_power must be positive, got -1"),
        ("--frames 0", "frames must be at least 1"),
        ("--scheme mrc", "rates only"),
        ("--variable G", "'G'"),
    ],
)
def test_bad_input_gets_status_2_and_one_line(run, options, words):
    status, out, err = run("simulate", *options.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_combinations_read_as_formulas():
    assert _formula([1, 0, -1, 2, 0, 0], [0, 0, 2, 1, -1, 3]) == (
        "x0 - (1-2i) x2 + (2+i) x3 - i x4 + 3i x5"
    )


def test_fixed_rates_get_a_plan_that_silences_no_ue(run):
    options = "simulate", "--rates", "1", "--n", "64", "--frames", "1e1", "--json"
    default = json.loads(run(*options)[1])
    assert (default["objective"], default["switched_off"], default["frames"]) == ("max-min", [], 10)
    assert json.loads(run(*options, "--objective", "sum-rate")[1])["objective"] == "sum-rate"
