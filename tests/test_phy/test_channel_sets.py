"""Sets of channels: named axes, what is said about a reading, and doubts about it."""

import itertools
import tracemalloc

import numpy as np
import pytest

from phy import Blocks, load_channel, load_channels
from phy.files import ReadingWarning, arrange_channels, read_channels
from phy.files.reading import describe_large_scale, large_scale_doubts
from tests.test_phy.writers import CONTAINERS, MATLAB, mat_7, written

pytestmark = pytest.mark.filterwarnings("error")

SET = 1e-5 * np.random.default_rng(0).normal(size=(6, 5, 4, 6)).view(complex)
NAMES = np.array(["drops", "aps", "antennas", "ues"])


def npy(array):
    return written(lambda file: np.save(file, array))


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_order_of_axes_gives_the_same_set(save, name):
    for order in list(itertools.permutations(range(4)))[::5]:
        path = save(CONTAINERS[name](H=SET.transpose(order)), name)
        found = load_channels(path, axes=" ".join(NAMES[list(order)]))
        np.testing.assert_array_equal(found, SET, strict=True)
        assert found.flags.c_contiguous


@pytest.mark.parametrize("order", ["C", "F"])
def test_presets_follow_their_programs_indexing(save, order):
    book = np.empty((20, 6, 3), complex, order)
    traced = np.empty((5, 4, 3, 1, 2, 3), complex, order)
    grid = np.empty((3, 5, 4, 3, 1, 1, 2), complex, order)
    for (drop, ap, antenna, ue), gain in np.ndenumerate(SET):
        book[4 * ap + antenna, drop, ue] = gain
        traced[ap, antenna, ue, 0, drop // 3, drop % 3] = gain
        grid[drop // 2, ap, antenna, ue, 0, 0, drop % 2] = gain
    for array, axes in ((book, "bjornson"), (traced, "sionna-rt"), (grid, "sionna-ofdm")):
        np.testing.assert_array_equal(load_channels(save(npy(array)), None, axes, 4), SET)
        np.testing.assert_array_equal(arrange_channels(array, axes, 4).channels, SET)


@pytest.mark.parametrize(
    ("array", "axes"),
    [
        (np.stack([SET.real, SET.imag], -1), "drops aps antennas ues parts"),
        (np.stack([SET.real, SET.imag]), ["parts", *NAMES]),
        (SET.view(float), "drops, APs, antennas, ues * parts"),
        (np.concatenate([SET.real, SET.imag], -1), "drops aps antennas parts*ues"),
        (SET.swapaxes(1, 2).reshape(6, 20, 3), "drops antennas*aps ues"),
        (SET, None),
    ],
)
def test_parts_and_products(array, axes):
    np.testing.assert_array_equal(arrange_channels(array, axes, antennas=4).channels, SET)


def test_several_axes_of_blocks_merge_with_the_last_running_fastest(save):
    grid = np.random.default_rng(1).normal(size=(2, 5, 4, 3, 1, 2, 14)).view(complex)
    axes = "drops aps antennas ues 1 blocks blocks"
    found = load_channels(path := save(npy(grid)), axes=axes)
    assert found.shape == (2, 14, 5, 4, 3)
    for symbol, subcarrier in np.ndindex(2, 7):
        assert np.array_equal(found[:, 7 * symbol + subcarrier], grid[..., 0, symbol, subcarrier])
    assert read_channels(path, axes=axes).describe().startswith("2 drops of 14 blocks x 5 APs x 4")
    np.testing.assert_array_equal(arrange_channels(found).channels, found)
    with pytest.raises(ValueError, match="name the array's axes"):
        load_channels(save(npy(found)))  # five axes in a file may come from any program


def test_one_channel_with_an_axis_of_blocks_is_blocks(save):
    blocks = load_channel(save(npy(SET.transpose(1, 2, 3, 0))), axes="aps antennas ues blocks")
    assert isinstance(blocks, Blocks)
    np.testing.assert_array_equal(blocks.gains, SET)
    np.testing.assert_array_equal(arrange_channels(blocks).channel().gains, SET)


def test_snrs_are_averaged_over_the_blocks():
    reading = arrange_channels(np.sqrt([[[19, 1]], [[0, 200]]]), "aps ues blocks")
    assert reading.snr_range(1, 1) == pytest.approx((10, 20))


@pytest.mark.parametrize("name", MATLAB)
def test_only_matlab_may_leave_out_trailing_axes(save, name):
    one_ue = SET[..., 0].reshape(6, 20).T
    found = load_channels(save(MATLAB[name](H=one_ue), name), axes="bjornson", antennas=4)
    np.testing.assert_array_equal(found, SET[..., :1])
    with pytest.raises(ValueError, match="names 3 axes, but the array has 2"):
        load_channels(save(npy(one_ue)), axes="bjornson", antennas=4)


@pytest.mark.parametrize(
    ("shape", "axes", "antennas", "message"),
    [
        ((8, 5, 3), "bjornson", None, "needs antennas"),
        ((8, 5, 3), "bjornson", 3, "multiple of 3, got 8"),
        ((8, 5, 3), "bjornsen", 4, "did you mean 'bjornson'"),
        ((8, 5, 3), "aps ue drops", None, "did you mean 'ues'"),
        ((8, 5, 3), "aps aps ues", None, "twice"),
        ((8, 5, 3), "aps ues parts", None, "'parts' must be 2, got 3"),
        ((8, 5, 2), "aps ues parts", None, "complex already"),
        ((8, 5, 3), "aps ues drops", 4, r"antennas is 4.*aps\*antennas"),
        ((8, 5, 3), None, 4, "antennas is 4"),
        ((8, 2, 3, 2, 1, 12), "sionna-rt", None, "'1' must be 1, got 2"),
        ((8, 2, 3, 1, 1, 12), None, None, "axes='sionna-rt'"),
        ((4, 2, 500), None, None, "at most 128 UEs.*axes='aps ues drops'"),
    ],
)
def test_axes_that_do_not_fit_are_refused(save, shape, axes, antennas, message):
    with pytest.raises(ValueError, match=message):
        load_channels(save(npy(np.full(shape, 1j))), None, axes, antennas)


def test_one_channel_is_not_read_from_a_set(save):
    with pytest.raises(ValueError, match=r"load_channels.*axes="):
        load_channel(save(npy(SET)))


def test_a_set_past_the_limit_is_refused_from_its_header(save):
    header = {"descr": "<c16", "fortran_order": False, "shape": (100, 10, 200_000)}
    path = save(written(lambda file: np.lib.format.write_array_header_1_0(file, header)))
    with pytest.raises(ValueError, match="at most 134,217,728 gains"):
        load_channels(path, axes="aps ues drops")


def test_listing_a_matlab_file_inflates_no_array(save):
    path = save(mat_7(s={"big": np.zeros((4, 10**6)), "H": SET[0]}), "h.mat")
    tracemalloc.start()
    with pytest.raises(ValueError, match="at most 128 UEs"):
        load_channels(path, "s.big")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6


def test_a_reading_says_what_was_read(save):
    gains = np.full((16, 4, 20), 1e-5j)
    gains[0, 0], gains[1, 1] = 1e-4, 0
    path = save(mat_7(H=gains, p=1.0), "h.mat")
    assert read_channels(path, axes="aps ues drops").describe(0.04, 1e-13) == (
        "variable 'H': 20 drops of 16 APs x 1 antenna x 4 UEs (axes 'aps ues drops'), "
        "SNRs from 10.0 to 30.0 dB"
    )
    assert "16 APs x 4 antennas x 20 UEs (axes taken as" in read_channels(path).describe()
    noise = np.r_[1e-12, np.full(15, 1e-13)]
    assert arrange_channels(gains[..., 0]).snr_range(0.04, noise) == pytest.approx((0, 20))


@pytest.mark.parametrize("read", [load_channel, load_channels])
@pytest.mark.parametrize(("axis", "axes"), [(-1, "aps ues parts"), (0, "parts aps ues")])
def test_an_axis_that_looks_like_parts_gets_a_warning(save, read, axis, axes):
    channel = SET[0, :, 0]
    for scale, dtype in ((1, np.float32), (1e8, np.int16)):
        parts = (scale * np.stack([channel.real, channel.imag], axis)).astype(dtype)
        with pytest.warns(ReadingWarning, match=f"axes='{axes}'"):
            read(path := save(npy(parts)))
        assert load_channels(path, axes="aps antennas ues").shape == (1, *parts.shape)


@pytest.mark.parametrize(
    ("gains", "total_power", "noise_power", "remedy"),
    [
        (SET, 0.2, 1e-13, None),
        (SET[0, :, 0, :2].real, 0.2, 1e-13, None),
        (np.arange(-6, 6).reshape(3, 2, 2), 100, 1, None),
        (SET, 0.2, 1, "watts"),
        (1e5 * SET, 0.2, 1e-13, "divided by the noise"),
        (abs(SET) ** 2, 0.2, 1e-13, "amplitudes"),
        (np.full((4, 2), 92.5), 0.2, 1e-13, "in dB"),
        (np.full((4, 2), -92.5), 0.2, 1e-13, "in dB"),
        (0 * SET, 0.2, 1e-13, "zero"),
        (np.full((10, 100), 1e-5j), 2, 1e-13, "axes='ues aps'"),
    ],
)
def test_only_implausible_readings_are_doubted(gains, total_power, noise_power, remedy):
    doubts = arrange_channels(gains).doubts(total_power, noise_power)
    assert [remedy in doubt for doubt in doubts] == [True] * (remedy is not None)


def test_large_scale_gains_in_decibels_are_doubted():
    loss_db = np.array([[90.0, 100], [110, 95]])
    (doubt,) = large_scale_doubts(loss_db, 0.02, 1e-13)
    assert "in dB" in doubt
    assert large_scale_doubts(gains := 10 ** (-loss_db / 10), 0.02, 1e-13) == []
    assert describe_large_scale(gains, 0.02, 1e-13).endswith("SNRs from 0.0 to 20.0 dB")
