"""A total, caps, or a power for each UE; and SNRs beyond double precision."""

import json
import re

import numpy as np
import pytest

import cpu_decoder
import experiments
import phy
from experiments import Study

APART = {"channel": np.diag([1.0, 2.0, 3.0]), "noise_power": 1, "scheme": "mmse"}


def test_a_cap_that_the_default_total_hides_gets_a_note():
    study = Study("rates", ues=20, max_power=0.1, scheme="mmse")
    (note,) = study.notes
    assert all(words in note for words in ("0.2 W", "0.01 W each", "ue_power"))
    assert study.plan().powers == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"total_power_dbm": 20, "max_power": 0.5}, "The cap has no effect"),
        ({"sweep": {"max_power": [0.01, 5]}}, "At point 1 (max_power = 5): The cap has no effect"),
        ({"total_power": 0.2, "max_power": 0.1}, None),
        ({"max_power": 0.02}, None),
    ],
)
def test_only_a_cap_that_may_surprise_gets_a_note(settings, words):
    notes = Study("rates", ues=10, **settings).notes
    assert [words in note for note in notes] == ([True] if words else [])


@pytest.mark.parametrize("power", [{"ue_power": 0.1}, {"ue_power_dbm": 20}])
def test_each_ue_keeps_its_power_however_many_there_are(power):
    study = Study("rates", aps=4, scheme="mrc", sweep={"ues": [2, 20]}, **power)
    assert [*study.plan(0).powers, *study.plan(1).powers] == pytest.approx([0.1] * 22)
    assert study.notes == []


@pytest.mark.parametrize("key", ["ue_power", "max_power"])
def test_unequal_powers_give_each_ue_its_own_capacity(tmp_path, command, key):
    capacities = np.log2(1 + np.array([30, 2, 0.5]) * [1, 4, 9])
    row = experiments.replay(Study("rates", **APART, **{key: [30, 2, 0.5]}), 0, 0)
    assert [row[f"ue.{ue}.rate"] for ue in range(3)] == pytest.approx(capacities)
    np.save(file := tmp_path / "h.npy", APART["channel"])
    flag = "--" + key.replace("_", "-")
    options = flag, "30,2,0.5", "--noise-power", 1, "--scheme", "mmse", "--json"
    assert json.loads(command("plan", file, *options)[1])["rates"] == pytest.approx(capacities)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"ue_power": 1, "total_power": 3}, "give total_power or ue_power, not both"),
        ({"ue_power": 1, "max_power": 3}, "give max_power or ue_power, not both"),
        ({"ue_power": [1, 2]}, "one for each of the 3 UEs"),
        ({"ue_power": [1, -2, 1]}, "ue_power must be a finite power"),
        ({"ue_power_dbm": 1e6}, "ue_power_dbm must be a finite power"),
        ({"ue_power": 0}, "positive for some UE"),
    ],
)
def test_wrong_powers_are_named(settings, words):
    with pytest.raises(ValueError, match=words):
        Study("rates", **APART, **settings)


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("--total-power 1 --max-power 2", 0, "The cap has no effect"),
        ("--total-power 1 --ue-power 2", 2, "only one of --total-power, --ue-power"),
        ("--ue-power 1,2", 2, "one for each of the 3 UEs"),
        ("", 2, "required: --total-power (or --ue-power)"),
    ],
)
def test_the_commands_say_the_same(tmp_path, command, options, status, words):
    np.save(file := tmp_path / "h.npy", APART["channel"])
    found, *said = command("plan", file, "--noise-power", 1, "--scheme", "mmse", *options.split())
    assert (found, words in "".join(said)) == (status, True)


@pytest.mark.parametrize(
    ("shape", "scheme", "powers"),
    [((1, 3), "cf", (1, 1e-58)), ((3, 2, 6), "parallel", (1e58, 1))],
)
def test_an_snr_too_high_for_a_search_is_named(shape, scheme, powers):
    refusals = []
    for seed in range(4):  # rounding decides which channels fail
        channel = np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]
        try:
            cpu_decoder.make_plan(channel, scheme, *powers)
        except ValueError as error:
            refusals.append(str(error))
    assert refusals
    assert all(re.match(r"an SNR of [35]\d\d dB is too high.*280 dB", text) for text in refusals)


def test_an_snr_of_330_db_is_named_though_it_is_under_the_limit():
    channel = [
        [[2.9 + 1.1j, 2.6 + 1.4j, 0.3 - 0.2j], [1.2 - 2j, -1.9 - 1.3j, 0.8 + 0.1j]],
        [[-0.6 + 0.4j, 0.9 + 2.2j, -1.5 + 0.7j], [0.7 - 1.5j, 0.3 + 0.8j, 2.1 - 0.9j]],
    ]
    with pytest.raises(ValueError, match="an SNR of 340 dB is too high"):
        cpu_decoder.make_plan(channel, "cf", 1e33, 1)


def test_a_relays_search_names_the_snr_too():
    with pytest.raises(ValueError, match=r"an SNR of 5\d\d dB is too high"):
        phy.find_coefficients(np.random.default_rng(0).normal(size=(3, 2)) @ [1, 1j], 1e58)


def test_bounds_and_weights_follow_powers_with_no_total():
    fades = np.random.default_rng(0).normal(size=(6, 3, 1, 2, 2)) @ [1, 1j]
    settings = {"channel": fades, "noise_power": 1, "scheme": "lsfd", "fronthaul_limit": 50}
    own, shared = (
        experiments.replay(Study("rates", **settings, **power), 0, 0)
        for power in ({"ue_power": 5}, {"total_power": 10, "max_power": 5})
    )
    for column in ("sum_rate", "lsfd_bound", "cut_set_bound"):
        assert own[column] == pytest.approx(shared[column])
