"""The contract of a compressor: its size, its distortion, and an error that is mere noise."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

import lattice
import phy
from phy.air.fading import complex_normal
from phy.fronthaul.compressors import range_coder
from phy.fronthaul.compressors.base import table_of
from phy.fronthaul.compressors.wyner_ziv import lattice_compressor
from phy.fronthaul.packets import number, read_number

SHAPE = 64, 256
COMPRESSORS = {
    "uniform": phy.UniformCompressor,
    "entropy": phy.EntropyCompressor,
    "lattice": lambda: lattice_compressor(lattice.polar_chain(31, 256), 1e-5),
}


@pytest.fixture(scope="module", params=COMPRESSORS)
def compressor(request):
    return COMPRESSORS[request.param]()


def round_trip(compressor, bits, samples, prediction):
    data = compressor.compress(samples, bits, np.random.default_rng(1))
    return len(data), compressor.expand(data, prediction, bits, np.random.default_rng(1))


@given(st.floats(1, 48), st.integers(0, 2**32))
def test_size_and_distortion_are_as_stated(compressor, wanted, seed):
    settings, distortions = table_of(compressor)
    bits, distortion = (
        each[np.abs(settings - wanted).argmin()] for each in (settings, distortions)
    )
    random = np.random.default_rng(seed)
    prediction = 100 * complex_normal(SHAPE, random) * compressor.predictive
    surprise = complex_normal(SHAPE, random)
    surprise /= np.sqrt(np.mean(np.abs(surprise) ** 2))
    size, rebuilt = round_trip(compressor, float(bits), prediction + surprise, prediction)
    error, tolerance = rebuilt - prediction - surprise, 5 / math.sqrt(surprise.size)
    assert 8 * size / surprise.size == pytest.approx(bits, rel=0.002, abs=tolerance)
    assert np.mean(np.abs(error) ** 2) == pytest.approx(distortion, rel=tolerance + 0.01)
    assert abs(np.mean(error * surprise.conj())) < tolerance * math.sqrt(distortion)


def test_entropy_coding_costs_half_a_bit_over_the_ideal_quantiser():
    bits, distortions = table_of(phy.EntropyCompressor())
    excess = bits - np.log2(1 + 1 / distortions)
    assert 0 < excess.min() <= excess.max() < 0.512
    assert excess[-1] == pytest.approx(math.log2(math.pi * math.e / 6), abs=0.002)


@pytest.mark.parametrize("bits", [2, 7, 16, 60])
def test_a_set_number_of_bits_is_never_exceeded(bits):
    compressor, samples = phy.UniformCompressor(bits), np.full((2, 64), 1e9 + 0j)
    (setting,) = compressor.settings()
    assert bits - 0.1 < setting <= bits
    assert round_trip(compressor, setting, samples, 0 * samples)[0] <= bits * 128 / 8


def test_an_outlier_is_clipped_and_does_not_derail_other_frames():
    samples = complex_normal((2, 64), np.random.default_rng(0))
    samples[0, 0] = 1e12
    rebuilt = round_trip(phy.EntropyCompressor(), 20.0, samples, 0 * samples)[1]
    assert np.abs(rebuilt - samples)[1].max() < 0.01


@pytest.mark.parametrize("kind", [phy.UniformCompressor, phy.EntropyCompressor])
def test_a_scalar_quantisers_error_is_gaussian_and_not_uniform(kind):
    samples = complex_normal(SHAPE, np.random.default_rng(0))
    error = (round_trip(kind(), 8.0, samples, 0 * samples)[1] - samples).view(float)
    kurtosis = np.mean(error**4) / np.mean(error**2) ** 2  # 1.8 for a uniform error
    assert kurtosis == pytest.approx(3, abs=4 * math.sqrt(24 / error.size))


@given(st.integers(0, 2**62), st.binary(max_size=3))
def test_a_number_is_read_back_from_any_bytes_that_follow(value, rest):
    assert read_number(memoryview(number(value) + rest)) == (value, rest)


@given(st.floats(1e-3, 31), st.integers(0, 25), st.sampled_from([0, 1, 30]), st.integers(0, 500))
def test_the_range_coder_gives_back_any_indices(spread, plain_bits, loudness, count):
    random, spread = np.random.default_rng(count), spread * 2**plain_bits
    dither, reach = random.random(count), range_coder.REACH << plain_bits
    values = random.normal(0, loudness**2 * spread, count) + dither
    indices = np.floor(values).clip(-reach, reach).astype(np.int64)
    data = range_coder.encode(indices, dither, spread, plain_bits)
    assert np.array_equal(range_coder.decode(data, dither, spread, plain_bits), indices)
    for other in (b"", b"\xff" * 99, random.bytes(99)):
        with contextlib.suppress(phy.PacketError):
            found = range_coder.decode(other, dither, spread, plain_bits) >> plain_bits
            assert np.all(np.abs(found) <= range_coder.REACH)
    with pytest.raises(phy.PacketError):
        range_coder.decode(data + bytes(1), dither, spread, plain_bits)


@pytest.mark.parametrize("spread", [0.2, 3.0, 30.0])
def test_the_range_coder_spends_what_the_gaussian_says(spread):
    random = np.random.default_rng(0)
    dither = random.random(20_000)
    indices = np.floor(random.normal(0, spread, len(dither)) + dither).astype(np.int64)
    chances = ndtr((indices + 1 - dither) / spread) - ndtr((indices - dither) / spread)
    size = len(range_coder.encode(indices, dither, spread, 0))
    assert 8 * size == pytest.approx(-np.log2(chances).sum(), rel=1e-3)


def test_the_range_coder_stops_where_its_bytes_end():
    with pytest.raises(phy.PacketError, match=r"3 bytes where its frames take \d$"):
        range_coder.decode(b"\0\0\0", np.zeros(100_000), 20.0, 0)


def test_no_mathematics_library_can_round_the_range_coders_table_differently():
    assert np.abs(range_coder.exact_cdf() % 1 - 0.5).min() > 1e-5  # its errors are near 1e-9
