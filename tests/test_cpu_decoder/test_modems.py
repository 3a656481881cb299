"""A user's own modem in a link, against the closed form of repeated QPSK."""

import numpy as np
import pytest
from scipy import stats

import phy
from cpu_decoder import Link, SpanWarning, custom_plan, make_plan, simulate
from tests.test_cpu_decoder import references as plain
from tests.test_cpu_decoder.test_link import keeps_target

pytestmark = pytest.mark.filterwarnings("ignore::cpu_decoder.SpanWarning")

CHANNEL = 3 * plain.rayleigh(11, 6, 3)


class Repeated(phy.Modem):
    """QPSK symbols, repeated until the frame is full."""

    def sizes(self):
        return [2 * count for count in range(1, self.n + 1) if self.n % count == 0]

    def encode(self, bits):
        symbols = (1 - 2.0 * bits).view(complex) / np.sqrt(2)
        return np.tile(symbols, self.n // symbols.shape[1])

    def decode(self, estimate, noise, size):
        sums = (estimate / noise).reshape(len(estimate), -1, size // 2).sum(axis=1)
        return sums.view(float) < 0, True

    def error_rate(self, size, noise):
        snrs = (1 / noise - 1).reshape(-1, size // 2).sum(axis=0)
        return 1 - np.prod(stats.norm.cdf(np.sqrt(snrs)) ** 2)


def test_one_ue_has_the_error_rate_of_qpsk():
    link, frames = Link(make_plan([[3.0]], "small-cell", 1), Repeated(16), rates=2), 4000
    counts = simulate(link, frames, seed=0)
    expected = 1 - stats.norm.cdf(3) ** 32
    assert stats.binomtest(counts.frame_errors, frames, expected).pvalue > 1e-4
    assert counts.combination_errors.tolist() == [counts.frame_errors]
    assert counts.measured_powers == pytest.approx([1])
    assert link.fronthaul_bits == 32 + 1


@pytest.mark.parametrize(
    ("scheme", "limits"),
    [
        ("small-cell", {}),
        ("small-cell-pc", {"fronthaul_limit": 1}),
        ("mrc", {}),
        ("lsfd", {}),
        ("sic-pc", {}),
        ("mmse-sic", {"fronthaul_limit": 20}),
        ("mmse", {"fronthaul_limit": 20, "binning": True}),
    ],
)
def test_it_serves_every_plan_that_mixes_nothing(scheme, limits):
    plan = make_plan(CHANNEL, scheme, 3, 1, "max-min", large_scale=np.full((6, 3), 9), **limits)
    link = Link(plan, Repeated(64), target_fer=0.06)
    counts = simulate(link, 128, seed=0)
    assert link.rates.all()
    assert keeps_target(counts.frame_errors, 128, 0.06)
    assert counts.fronthaul_load <= 1.005 * limits.get("fronthaul_limit", np.inf)


def test_a_decoded_word_is_cancelled_by_encoding_it_again():
    arguments = [[300, 10]], np.eye(2), [0, 0], 1
    links = [
        Link(custom_plan(*arguments, successive=each), Repeated(16), rates=2) for each in (1, 0)
    ]
    assert [simulate(link, 20, seed=0).frame_errors for link in links] == [0, 20]


def test_the_largest_size_that_keeps_the_target_is_sent():
    modem, snr = Repeated(64), 4
    link = Link(make_plan([[snr**0.5]], "mmse", 1), modem, target_fer=0.01)
    noise, (size,) = np.full(64, 1 / (1 + snr)), link.bits_per_frame
    assert modem.error_rate(size, noise) <= 0.01 < modem.error_rate(2 * size, noise)


def test_a_rate_beyond_the_largest_size_is_capped_and_says_so():
    with pytest.warns(SpanWarning):
        assert Link(make_plan([[100.0]], "mmse", 1), Repeated(8)).capped == (0,)


def test_a_plan_that_mixes_is_refused_with_the_schemes_that_would_do():
    plan = make_plan([[3, 3], [10, -10]], "cf", total_power=2)
    with pytest.raises(ValueError, match=r"Repeated.*x0 - x1.*small-cell-pc.*mmse-sic") as refusal:
        Link(plan, Repeated(8))
    assert "parallel" not in str(refusal.value)


def fail(*_):
    raise KeyError("lost")


@pytest.mark.parametrize(
    ("method", "replacement", "cause"),
    [
        ("sizes", lambda _: [], "positive numbers of bits"),
        ("sizes", lambda _: [2.5], "whole numbers"),
        ("encode", lambda _, bits: np.ones((len(bits), 7)), r"words of the shape \(\d+, 8\)"),
        ("encode", lambda _, bits: np.full((len(bits), 8), 1 + 1j), "mean power of 1, got 2"),
        ("encode", lambda _, bits: np.full((len(bits), 8), np.nan), "finite"),
        ("decode", lambda _, y, noise, size: np.zeros((len(y), size)), r"\(bits, passed\)"),
        ("decode", lambda _, y, noise, size: (np.zeros(size), True), "bits of the shape"),
        ("decode", lambda _, y, noise, size: (np.full((len(y), size), -1), True), "0 or 1"),
        ("decode", fail, "lost"),
        ("error_rate", phy.Modem.error_rate, "give the link rates="),
        ("error_rate", lambda *_: np.nan, "finite"),
        ("for_ue", lambda *_: None, "must return a phy.Modem"),
    ],
)
def test_a_modem_that_misbehaves_is_named(method, replacement, cause):
    broken = type("Broken", (Repeated,), {method: replacement})(8)
    with pytest.raises(ValueError, match=f"Broken.{method} failed: .*{cause}"):
        simulate(Link(make_plan([[3.0]], "mmse", 1), broken), 2, seed=0)
