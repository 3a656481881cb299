"""CRCs, scrambling, QAM and transport blocks, against the standard's formulas."""

import tracemalloc

import numpy as np
import pytest
from scipy.special import logsumexp

from phy.nr import qam, sequences
from phy.nr.transport import TransportBlock


def all_labels(order):
    return (np.arange(2**order)[:, None] >> np.arange(order)[::-1] & 1).astype(np.uint8)


@pytest.mark.parametrize(
    ("crc", "check"),
    [(sequences.CRC16, 0x31C3), (sequences.CRC24A, 0xCDE703), (sequences.CRC24B, 0x23EF52)],
)
def test_crcs_give_the_catalogued_check_values(crc, check):
    word = crc.attach(np.unpackbits(np.frombuffer(b"123456789", np.uint8))[None])
    assert int("".join(map(str, word[0, 72:])), 2) == check
    assert crc.holds(word).all()
    assert not crc.holds(word ^ np.eye(word.size, dtype=np.uint8)).any()


def test_scrambling_follows_the_two_recurrences():
    seed = 12345 << 15 | 77
    first, second = [1] + [0] * 30, [seed >> i & 1 for i in range(31)]
    for i in range(1800):
        first.append(first[i + 3] ^ first[i])
        second.append(sum(second[i : i + 4]) % 2)
    assert (sequences.gold_sequence(seed, 200) == np.bitwise_xor(first, second)[1600:1800]).all()


@pytest.mark.parametrize(("order", "energy"), [(2, 2), (4, 10), (6, 42), (8, 170), (10, 682)])
def test_points_follow_the_nested_formula(order, energy):
    labels = all_labels(order)
    signs = 1 - 2 * labels.astype(int).reshape(-1, order // 2, 2)
    parts = signs[:, -1]
    for depth in range(1, order // 2):
        parts = signs[:, -1 - depth] * (2**depth - parts)
    assert qam.modulate(labels, order)[:, 0] == pytest.approx(parts @ [1, 1j] / np.sqrt(energy))


@pytest.mark.parametrize("order", qam.ORDERS)
def test_demapping_sums_over_every_point(order):
    rng, labels = np.random.default_rng(order), all_labels(order)
    points, snrs = qam.modulate(labels, order)[:, 0], 10 ** rng.uniform(-2, 3.5, 300)
    samples = rng.choice(points, 300) + rng.normal(size=(300, 2)) @ [1, 1j] / np.sqrt(2 * snrs)
    flips = rng.integers(2, size=300 * order, dtype=np.uint8)
    scores = -(abs(samples[:, None] - points) ** 2) * snrs[:, None]
    exact = [logsumexp(scores[:, b == 0], 1) - logsumexp(scores[:, b == 1], 1) for b in labels.T]
    exact = np.transpose(exact).ravel() * np.where(flips, -1, 1)
    llrs = np.log(qam.demap(samples[None], snrs, order, flips)[0])
    assert llrs.clip(-17, 17) == pytest.approx(exact.clip(-17, 17), abs=5e-3)


@pytest.mark.parametrize(
    ("bits", "n", "order", "count", "k", "base_graph"),
    [
        (1, 64, 2, 1, 17, 2),
        (292, 190, 2, 1, 308, 2),
        (293, 190, 2, 1, 309, 1),
        (3824, 2048, 4, 1, 3840, 2),
        (3825, 2048, 4, 1, 3849, 1),
        (3825, 8000, 2, 2, 1949, 2),
        (8424, 1700, 6, 1, 8448, 1),
        (8425, 1701, 8, 2, 4249, 1),
        (30000, 3998, 10, 4, 7530, 1),
    ],
)
def test_segmentation_and_a_noisy_round_trip(bits, n, order, count, k, base_graph):
    block, rng = TransportBlock(bits, n, order), np.random.default_rng(0)
    assert [(code.k, code.base_graph) for code in block.codes] == [(k, base_graph)] * count
    assert sum(code.length for code in block.codes) == n * order
    messages, snr = rng.integers(2, size=(6, bits), dtype=np.uint8), 4 * 2 ** (bits / n)
    samples = block.encode(messages) + rng.normal(size=(6, n, 2)) @ [1, 1j] / np.sqrt(2 * snr)
    samples[4, block.uses[block.spans[-1]]] *= 1j  # one code block is lost
    samples[5] = 0
    decoded, passed = block.decode(samples, np.full(n, snr))
    assert (decoded[:4] == messages[:4]).all()
    assert passed.tolist() == [True] * 4 + [False] * 2


def test_a_word_that_was_not_heard_fails_its_crc():
    block = TransportBlock(100, 200, 2)
    _, passed = block.decode(block.encode(np.zeros((1, 100), np.uint8)), np.zeros(200))
    assert not passed.any()


def test_scrambling_gives_any_message_unit_power_and_each_ue_its_own_word():
    zeros = np.zeros((1, 2000), np.uint8)
    first, second = (TransportBlock(2000, 4096, 6, rnti).encode(zeros)[0] for rnti in (1, 2))
    assert np.mean(abs(first) ** 2) == pytest.approx(1, abs=0.04)
    assert abs(np.vdot(first, second)) / 4096 < 0.06


def test_working_memory_does_not_grow_with_the_frames():
    block, snrs, peaks = TransportBlock(500, 1024, 2), np.full(1024, 10.0), []
    for frames in (1, 128, 1024):
        samples = block.encode(np.zeros((frames, 500), np.uint8))
        tracemalloc.start()
        messages, _ = block.decode(samples, snrs)
        peaks.append(tracemalloc.get_traced_memory()[1] - messages.nbytes)
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]
