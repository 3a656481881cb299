"""The baselines against their textbook formulas, and the fronthaul model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpu_decoder import BASELINES, achievable_rates, custom_plan, evaluate
from tests.test_cpu_decoder import references as plain

CHANNEL = 8 * plain.rayleigh(7, 6, 3)


def mmse_rate(rows, ue):
    others = np.delete(rows, ue, axis=1)
    whitened = np.linalg.solve(np.eye(len(rows)) + others @ others.conj().T, rows[:, ue])
    return np.log2(1 + np.vdot(rows[:, ue], whitened).real)


@given(seed=st.integers(0, 2**32), aps=st.integers(1, 4), antennas=st.integers(1, 3))
def test_textbook_formulas(seed, aps, antennas):
    channel = 3 * plain.rayleigh(seed, aps, antennas, 3)
    rows = channel.reshape(-1, 3) * np.sqrt(2 / 0.5)
    gram = np.abs(rows.conj().T @ rows)
    own = np.diag(gram)
    expected = {
        "mrc": np.log2(1 + own**2 / (own + np.sum(gram**2, axis=1) - own**2)),
        "mmse": [mmse_rate(rows, ue) for ue in range(3)],
        "small-cell": [max(mmse_rate(2 * ap, ue) for ap in channel) for ue in range(3)],
    }
    for name, rates in expected.items():
        assert achievable_rates(channel, name, 6, 0.5) == pytest.approx(rates)
    total = achievable_rates(channel, "mmse-sic", 6, 0.5).sum()
    assert total == pytest.approx(plain.capacity(rows, np.ones(3)))


def test_local_zf_quantises_to_the_load_of_cf():
    channel = np.array([[3, 3], [3, -3]])
    found, limit = evaluate(channel, "local-zf", 2), evaluate(channel, "cf", 2).fronthaul
    distortion = 19 / (2 ** (limit / 2) - 1)  # each AP hears 19 and has half the bits
    assert found.fronthaul == pytest.approx(limit)
    assert found.rates == pytest.approx(np.full(2, np.log2(1 + 18 / (1 + distortion))))


def test_labels_of_equal_ues_load_the_fronthaul_with_the_sum_rate_alone():
    found = evaluate([[3, 3], [10, -10]], "cf", 2)
    assert found.fronthaul == pytest.approx(found.rates.sum())


def test_a_combination_forwards_what_other_messages_need_of_it():
    plan = custom_plan([[30, 30], [0, 30]], [[1, 1], [0, 1]], [0, 1], [4, 1])
    # The second AP also sends the shaping symbols of UE 1 that lie under UE 0's message.
    assert plan.fronthaul == pytest.approx(2 * plan.rates[0])
    assert plan.rates[0] == pytest.approx(plan.rates[1] + 2)


@pytest.mark.parametrize("scheme", ["cf", "parallel", "successive", "joint", *BASELINES])
def test_rates_rise_with_the_limit_and_never_pass_it(scheme):
    limits, given = [0, 2, 10, 30, 2000], (CHANNEL, scheme, 3, 1, 64)
    found = [evaluate(*given, fronthaul_limit=limit) for limit in limits]
    sums = [performance.rates.sum() for performance in found]
    assert sums == sorted(sums)
    for total, performance, limit in zip(sums, found, limits, strict=True):
        assert total - 1e-9 <= performance.fronthaul <= limit
    if scheme in ("mrc", "lsfd"):  # whose quantisers can also turn down interference
        assert sums[-1] >= achievable_rates(*given).sum() * (1 - 1e-6)
    elif scheme != "local-zf":
        unlimited = achievable_rates(CHANNEL, "mmse-sic", 3) if scheme == "joint" else None
        expected = achievable_rates(*given) if unlimited is None else unlimited
        assert sums[-1] == pytest.approx(expected.sum(), rel=1e-3 if scheme == "joint" else 1e-6)
    if scheme not in BASELINES:
        assert found[1].claimed_rates.sum() == pytest.approx(2)


def test_mrc_does_not_whiten_channel_error():
    variance = np.random.default_rng(0).uniform(0, 30, CHANNEL.shape)
    gram = np.abs(CHANNEL.conj().T @ CHANNEL) ** 2
    noise = (1 + variance.sum(axis=1)) @ np.abs(CHANNEL) ** 2
    expected = np.log2(1 + np.diag(gram) / (gram.sum(axis=1) - np.diag(gram) + noise))
    assert achievable_rates(CHANNEL, "mrc", 3, error_variance=variance) == pytest.approx(expected)
    paired = {"channel": CHANNEL.reshape(3, 2, 3), "error_variance": variance.reshape(3, 2, 3)}
    assert achievable_rates(scheme="mrc", total_power=3, **paired) == pytest.approx(expected)


@pytest.mark.parametrize("scheme", ["cf", "sic", "aps-para", *BASELINES])
@pytest.mark.parametrize("limit", [None, 12])
def test_a_noisier_ap_is_an_ap_that_hears_less(scheme, limit):
    noise, means = np.array([1, 4, 0.25, 16, 1, 64]), np.full((6, 3), 64.0)
    noisy = evaluate(CHANNEL, scheme, 3, noise, means, fronthaul_limit=limit)
    scaled = (CHANNEL / np.sqrt(noise)[:, None], scheme, 3, 1, means / noise[:, None])
    same = evaluate(*scaled, fronthaul_limit=limit)
    assert noisy.rates == pytest.approx(same.rates, rel=1e-4)
    assert noisy.fronthaul == pytest.approx(same.fronthaul)


def test_groups_of_aps_in_a_parallel_plan_are_linear_integer_forcing():
    channel, rows = np.array([[3, 3.2], [4, 3.9], [1, -1]]), np.array([[1, 1], [1, 0]])
    for groups in ([[0, 1], [0, 1]], [[0, 1], [2, 1]]):
        plan = custom_plan(channel, rows, groups, powers=1)
        errors = [np.linalg.inv(np.eye(2) + channel[aps].T @ channel[aps]) for aps in groups]
        assert plan.noise == pytest.approx([a @ e @ a for a, e in zip(rows, errors, strict=True)])
        assert (plan.forwards, plan.successive) == ("signals", False)


@pytest.mark.parametrize(
    ("rows", "powers", "change"),
    [
        ([[1, -1]], 100, r"UEs \[0\] .* are off"),
        ([[1, -1], [2, -2]], 100, "1 of 2 combinations"),
        ([[1, 0], [0, 1], [1, 1]], 100, "1 of 3 combinations"),
        ([[1, 0], [1, 1]], [100, 0], r"UEs \[1\]"),
    ],
)
def test_coefficients_are_not_changed_without_a_word(rows, powers, change):
    with pytest.warns(UserWarning, match=change + ".*phy.Relay"):
        custom_plan([[1, -1.1]], rows, [0] * len(rows), powers)


@pytest.mark.filterwarnings("error")
def test_a_unit_factor_is_no_change():
    plan = custom_plan([[1, -1.1]], [[-1, 1], [0, 1j]], [0, 0], 100)
    assert plan.coefficients.tolist() == [[1, -1], [0, 1]]


def test_channel_error_counts_as_noise():
    rates = achievable_rates(np.eye(2), "mmse", 4, 1, error_variance=0.25)
    assert rates == pytest.approx(np.log2([2, 2]))
