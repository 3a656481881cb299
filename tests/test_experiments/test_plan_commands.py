"""`latticecf plan` and `latticecf simulate`."""

import json
import warnings

import numpy as np
import pytest
from scipy.io import savemat

import cpu_decoder
import lattice
from experiments import Study
from experiments.cli import main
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
    plan = cpu_decoder.make_plan(CHANNEL, scheme, 0.2, 1e-13)
    assert run("plan", "--scheme", scheme)[1].endswith(f"\n{plan}\n")


@pytest.mark.parametrize("scheme", ["parallel", "successive"])
def test_simulate_counts_frames_and_repeats_with_its_seed(run, scheme):
    options = "simulate", "--scheme", scheme, "--n", "64", "--frames", "30", "--margin-db", "2"
    first, again, other = (json.loads(run(*options, "--json", "--seed", s)[1]) for s in "112")
    assert first == again
    assert first["bit_errors"] != other["bit_errors"]
    assert 0 < first["frame_errors"] < first["frames"] == 30
    assert 0 < sum(first["delivered_rates"]) < sum(first["sent_rates"]) < sum(first["rates"])
    plan = cpu_decoder.make_plan(CHANNEL, scheme, 0.2, 1e-13)
    link = cpu_decoder.Link(plan, lattice.polar_chain(127, 64), margin_db=2)
    assert f"{link}\n\n{cpu_decoder.simulate(link, 30, 1)}" in run(*options, "--seed", "1")[1]


def test_large_scale_fading_comes_from_the_file_or_is_missed_aloud(run):
    assert run("plan", "--scheme", "aps-para")[2].count("warning: this scheme uses") == 1
    assert run("plan", "--scheme", "aps-para", "--large-scale-variable", "beta")[::2] == (0, "")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--p 32", "p must be prime, got 32"),
        ("--n 20000", "n must be from 2 to 16384"),
        ("--total-power -1", "total_power must be positive, got -1"),
        ("--frames 0", "frames must be at least 1"),
        ("--drop 1", "--drop"),
        ("--chain Z64", "at most 32"),
        ("--compression zip", "compression must be"),
        ("--variable G", "'G'"),
    ],
)
def test_bad_input_gets_status_2_and_one_line(run, options, words):
    status, out, err = run("simulate", *options.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_fixed_rates_get_a_plan_that_silences_no_ue(run):
    options = "simulate", "--rates", "1", "--n", "64", "--frames", "1e1", "--json"
    default = json.loads(run(*options)[1])
    assert (default["objective"], default["switched_off"], default["frames"]) == ("max-min", [], 10)
    assert json.loads(run(*options, "--objective", "sum-rate")[1])["objective"] == "sum-rate"


def test_a_drop_of_a_set_is_picked_and_the_reading_is_told(tmp_path, command):
    fades = np.stack([CHANNEL[:4], 2 * CHANNEL[:4]], axis=1)
    savemat(tmp_path / "set.mat", {"H": fades})
    options = "plan", tmp_path / "set.mat", *POWERS, "--axes", "bjornson", "--antennas", 2
    assert "'H': 2 drops of 2 APs x 2 antennas x 3 UEs" in command(*options)[1]
    status, out, told = command(*options, "--drop", 1, "--json")
    facts = json.loads(out)
    rates = cpu_decoder.achievable_rates(fades[:, 1].reshape(2, 2, 3), "parallel", 0.2, 1e-13)
    assert (status, facts["rates"], facts["read"]["drop"]) == (0, rates.tolist(), 1)
    assert facts["read"]["description"] in told


@pytest.mark.parametrize("key", ["channel", "large_scale"])
def test_text_that_is_not_understood_is_warned_of_until_it_is_confirmed(tmp_path, command, key):
    np.savetxt(plain := tmp_path / "plain.csv", np.full((4, 3), 1e-5))
    np.savetxt(file := tmp_path / "h.csv", np.full((4, 3), 1e-7), header="hall B")
    files = [file] if key == "channel" else [plain, "--large-scale", file]
    options = "plan", *files, *POWERS, "--scheme", "mrc"
    assert "'# hall B' was not understood" in command(*options)[2]
    assert command(*options, "--confirm-reading")[::2] == (0, "")
    keys = {key: file, "total_power": 0.2, "noise_power": 1e-13}
    with pytest.warns(UserWarning, match="'# hall B' was not understood"):
        Study("rates", **keys)
    with warnings.catch_warnings(action="error"):
        Study("rates", **keys, confirm_reading=True)


def test_an_implausible_snr_is_warned_of_outside_the_json(run):
    status, out, err = run("plan", "--noise-power", "1e-25", "--json")
    assert (status, json.loads(out)["read"]["snr_db"][1] > 100) == (0, True)
    assert "warning" in err
    assert "implausible" in err


def test_a_saved_plan_sends_the_same_frames(run, command, tmp_path):
    saved, sending = str(tmp_path / "plan.json"), ("--n", "64", "--frames", "64", "--json")
    planning = (
        "--scheme",
        "mmse",
        "--fronthaul-limit",
        "40",
        "--noise-power",
        "1e-13," * 4 + "1e-12",
    )
    assert run("plan", *planning, "--save", saved)[0] == 0
    direct = json.loads(run("simulate", *planning, *sending)[1])
    again = json.loads(command("simulate", saved, *sending)[1])
    assert direct | {"read": None} == again | {"read": None}
    assert 35 < 8 * sum(again["fronthaul_bytes"]) / 64**2 == again["measured_fronthaul"] < 40.4
    status, _, err = command("simulate", saved, "--total-power", 1)
    assert (status, "remove --total-power" in err) == (2, True)


@pytest.mark.parametrize(
    "options", ["--margin-db -3", "--rates 2 --scheme cf --max-power 1e-30", "--rates 12"]
)
def test_what_never_arrived_is_not_delivered(run, options):
    facts = json.loads(run("simulate", *options.split(), "--n", "64", "--frames", "9", "--json")[1])
    assert (facts["frame_errors"], sum(facts["delivered_rates"])) == (9, 0)
    assert facts["detected_errors"] + facts["undetected_errors"] == 9


def test_a_code_is_named_as_in_a_study(run):
    options = "simulate", "--scheme", "mmse", "--chain", "lda", "--n", "100", "--frames", "4"
    facts = json.loads(run(*options, "--json")[1])
    assert (facts["p"], facts["n"], max(facts["sent_rates"])) == (11, 100, pytest.approx(4.15))
