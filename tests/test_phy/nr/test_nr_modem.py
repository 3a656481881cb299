"""The 5G modem and its predictions, against counted errors and published values."""

import numpy as np
import pytest
from scipy import stats

import phy
from cpu_decoder import Link, make_plan, simulate
from phy.nr import information, law, prediction, qam, ship, trials
from phy.nr.threshold import find_threshold
from phy.nr.transport import TransportBlock

RAYLEIGH = -np.log(1 - (np.arange(64) + 0.5) / 64)


def count_errors(modem, size, snrs, frames):
    rng, noise = np.random.default_rng(size), 1 / (1 + snrs)
    bits = rng.integers(2, size=(frames, size), dtype=np.uint8)
    error = rng.normal(size=(frames, 2 * modem.n)).view(complex) * np.sqrt(noise * (1 - noise) / 2)
    decoded, passed = modem.decode((1 - noise) * modem.encode(bits) + error, noise, size)
    wrong = (decoded != bits).any(axis=1)
    assert not (wrong & passed).any()
    return wrong.sum()


def test_information_has_its_known_values():
    # A rate of one half takes Eb/N0 = 0.187 dB with BPSK.
    assert 10 * np.log10(information.bpsk_snr(np.array(0.5))) == pytest.approx(0.187, abs=2e-3)
    rng, table = np.random.default_rng(0), information.information(6)
    bits, snrs = rng.integers(2, size=(1, 300_000), dtype=np.uint8), np.full(50_000, 10.0)
    noise = rng.normal(0, 20**-0.5, (1, 100_000)).view(complex)
    ratios = qam.demap(qam.modulate(bits, 6) + noise, snrs, 6, bits[0])
    densities = (1 - np.log2(1 + 1 / ratios)).reshape(-1, 6).sum(axis=1)
    (at,) = np.flatnonzero(information.SNRS_DB == 10)
    assert densities.mean() == pytest.approx(table.total[at], abs=0.025)
    assert densities.var() == pytest.approx(table.variance[at], rel=0.04)


@pytest.mark.parametrize(
    ("rate", "order", "snr_db", "faded"),
    [(0.25, 2, -5.24, 0), (1, 2, 1.29, 0), (3, 4, 10.2, 0), (7, 8, 23.3, 0), (2, 4, 8.3, 1)],
)
def test_it_needs_the_snr_that_sionnas_code_does(rate, order, snr_db, faded):
    """Sionna's code loses 1% of frames at `snr_db`, with a message in the place of our CRC."""
    size = round(rate * 1024) - (24 if rate > 3.75 else 16)
    snrs = 10 ** (snr_db / 10) * (np.repeat(RAYLEIGH, 16) if faded else np.ones(1024))
    modem = phy.nr_modem().for_ue(0, size, 1 / (1 + snrs))
    assert modem.qam == order
    assert 5 <= count_errors(modem, size, snrs, 2000) <= 32
    assert 0.005 < modem.error_rate(size, 1 / (1 + snrs)) < 0.025


@pytest.mark.parametrize(
    ("n", "snr_db", "gains_db"),
    [
        (24, 14, [0]),
        (168, 3, [0, -12]),
        (1000, -13, [0, -3, -9]),
        (600, 31, [0]),
        (512, 20, [0, 0, -300, 0]),
        (2100, 19, [0, -4, -8]),  # two code blocks
    ],
)
def test_a_fitted_size_meets_its_target_and_wastes_little(n, snr_db, gains_db):
    gains = np.sqrt(10 ** ((snr_db + np.array(gains_db)) / 10))
    plan = make_plan(phy.Blocks(gains.reshape(-1, 1, 1, 1)), "small-cell", 1)
    counts = simulate(Link(plan, phy.nr_modem(n), 0.1), 500, seed=0)
    assert stats.binom.ppf(1e-3, 500, 0.035) <= counts.frame_errors
    assert counts.frame_errors <= stats.binom.ppf(1 - 1e-3, 500, 0.12)
    assert counts.detected_errors == counts.frame_errors


@pytest.mark.parametrize(
    ("scheme", "limits"),
    [("mmse-sic", {}), ("small-cell-sic", {}), ("mmse", {"fronthaul_limit": 20})],
)
def test_a_network_meets_its_target(scheme, limits):
    rng = np.random.default_rng(0)
    channel = phy.Blocks(rng.normal(size=(4, 4, 1, 3, 2)) @ [1, 1j])
    link = Link(make_plan(channel, scheme, 10, **limits), phy.nr_modem(256), 0.05)
    assert link.rates.sum() > 0.55 * link.plan.sum_rate
    assert 3 <= simulate(link, 600, seed=0).frame_errors <= stats.binom.ppf(1 - 1e-3, 600, 0.06)


def test_the_search_for_an_order_skips_none_that_is_better():
    rng = np.random.default_rng(0)
    for _ in range(25):
        snrs_db = rng.uniform(0, 25) + np.repeat(rng.normal(0, rng.uniform(0, 8), 4), 64)
        bits = int(0.76 * np.log2(1 + 10 ** (snrs_db / 10)).sum()) - 16
        orders = [m for m in (2, 4, 6, 8, 10) if bits + 16 <= 0.95 * 256 * m]
        least = min(prediction.error_rate(bits, order, snrs_db) for order in orders)
        choice = prediction.best_order(bits, orders, snrs_db)
        assert (choice.error_rate if choice else 1) == pytest.approx(least, rel=1e-3, abs=1e-12)


def test_predictions_hold_at_the_extremes():
    modem = phy.nr_modem(256)
    assert modem.error_rate(1, np.ones(256)) == 1
    assert modem.error_rate(2000, np.zeros(256)) < 1e-12
    assert modem.error_rate(1300, np.repeat([0.0, 1.0], 128)) == 1  # more bits than are heard
    assert modem.error_rate(600, np.repeat([0.0, 1.0], 128)) < 1e-3


def test_a_code_with_too_few_parity_bits_for_its_punctured_columns_is_not_chosen():
    modem = phy.nr_modem(98, qam=2)
    assert modem.error_rate(166, 1e-6) < 1e-9
    assert modem.error_rate(170, 1e-6) == 1
    stuck = TransportBlock(170, 98, 2)
    assert trials.count_errors(stuck, np.full(98, 1e6), 1, 1, np.random.default_rng(0)) == (64, 64)


def test_the_modem_alone_takes_the_best_order_for_flat_noise():
    modem, sizes = phy.nr_modem(), (500, 2048, 4096, 5632, 9000)
    assert [modem.for_ue(0, size, None).qam for size in sizes] == [2, 4, 6, 8, 10]
    assert count_errors(modem, 9000, np.full(1024, 2000.0), 4) == 0
    assert phy.nr_modem(qam=2).sizes()[-1] == int(0.95 * 2048) - 16


def test_the_shipped_law_is_the_fit_of_the_shipped_counts():
    with np.load(ship.PATH) as table:
        weights, scatter = ship.fit_law(table["counts"])
        assert weights == pytest.approx(table["weights"], abs=0.05)
        assert scatter == pytest.approx(table["scatter"], abs=0.01)
        first = table["counts"][0]
    block, gains = trials.draw_case(0)
    scaling = law.scaling(block.codes[0], find_threshold(block.codes[0], gains[block.uses]))
    assert scaling.error_rate(scaling.needed_db(1e-3)) == pytest.approx(1e-3)
    assert scaling.error_rate(first[1]) == pytest.approx(first[3] / first[2], rel=0.6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: phy.nr_modem(qam=16), "qam must be the bits of a symbol"),
        (lambda: phy.nr_modem(8, qam=2), "too few"),
        (lambda: phy.nr_modem(2**17), "n must be from 1 to 65536"),
        (lambda: phy.nr_modem(64).encode(np.zeros((1, 700))), "size of a message must be from"),
        (lambda: phy.nr_modem(64).encode(np.zeros(70)), r"shape \(frames, size\)"),
        (lambda: phy.nr_modem(64).error_rate(70, np.full(63, 0.1)), r"shape \(64,\)"),
        (lambda: phy.nr_modem(64).error_rate(70, 2.0), "noise must be at most 1"),
        (lambda: phy.nr_modem(64).decode(np.zeros(64), 0.1, 70), r"shape \(frames, n\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
