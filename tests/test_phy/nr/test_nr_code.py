"""The 5G code block, against the standard's definitions and against Sionna's bits."""

import hashlib

import numpy as np
import pytest
from scipy import sparse

import phy
from phy.nr import graphs, qam
from phy.nr.code import NrCode
from phy.nr.transport import TransportBlock

LIFTING_SIZES = sorted(
    a << j for a in (2, 3, 5, 7, 9, 11, 13, 15) for j in range(8) if a << j <= 384
)

# k, length, bits a symbol, and a digest of what Sionna 2.2.0 makes of `pattern(k)`.
SIONNA = """
12 60 2 02de3aaddb20
192 480 4 1500c2c72df1
193 480 6 900dff41844b
292 360 2 f3ec5c25190b
293 360 2 48596d4c18d3
560 1200 8 f1730dd95415
561 1200 10 266728366041
640 1920 2 a0000ac96ded
641 1920 4 169ee428b683
670 1000 2 2da5c8a98799
671 1000 2 c1486785ef27
3824 7680 6 7508abe5ae2b
3825 7680 6 3813aa1ab268
3840 15360 2 0ae752ed7e57
8448 9000 10 2e53771d457c
5627 16872 4 58e64738eeb2
4219 12648 4 3a9db21982d5
7035 21096 4 4a46c9440fb2
4923 14760 4 d282f8f5e8e9
6331 18984 4 853cfb3f76a2
3867 11592 4 31a5e9b41ae1
4571 13704 4 616a5454178d
5275 15816 4 dc9f0db5b8ab
1277 6384 2 7c4dea3e4fcb
957 4784 2 0fa37462f97a
797 3984 2 28ffaaf61ed1
1117 5584 2 68b7c63ecb61
717 3584 2 6bcb37836b36
877 4384 2 529b2b8303d3
1037 5184 2 7ecdbaf185b9
1197 5984 2 d89fd24630c0
"""


def pattern(k):
    return np.unpackbits(np.frombuffer(hashlib.shake_128(b"%d" % k).digest(k), np.uint8))[:k]


def parity_checks(code):
    (starts, columns, shifts), z = code.graph, code.lifting_size
    rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts))[:, None] * z + np.arange(z)
    places = columns[:, None] * z + (np.arange(z) + shifts[:, None]) % z
    return sparse.csr_array((np.ones(rows.size, int), (rows.ravel(), places.ravel())))


def plain_layered_decoder(code, llrs, iterations):
    checks, z = parity_checks(code), code.lifting_size
    beliefs = np.bincount(code.sent, llrs, checks.shape[1])
    beliefs[code.fillers] = 1e3
    layers = [checks[r : r + z].indices.reshape(z, -1) for r in range(0, checks.shape[0], z)]
    messages = [np.zeros(layer.shape) for layer in layers]
    for _ in range(iterations):
        for layer, message in zip(layers, messages, strict=True):
            heard = beliefs[layer] - message
            for edge in range(layer.shape[1]):
                product = np.tanh(np.delete(heard, edge, axis=1) / 2).prod(axis=1)
                message[:, edge] = 2 * np.arctanh(product * (1 - 1e-7))
            beliefs[layer] = heard + message
    return beliefs[: code.k]


@pytest.mark.parametrize("case", SIONNA.strip().splitlines())
def test_bits_agree_with_sionna(case):
    *sizes, digest = case.split()
    code = phy.nr_code(*map(int, sizes))
    assert hashlib.sha256(code.encode(pattern(code.k)).tobytes()).hexdigest()[:12] == digest


@pytest.mark.parametrize(
    ("bits", "n", "order", "digest"),
    [
        (1032, 600, 4, "86688fe4e69c"),
        (4992, 1500, 6, "f57334264fcc"),
        (19968, 4001, 8, "7801d4515d18"),
        (5000, 11000, 2, "87155f93edaa"),
    ],
)
def test_transport_blocks_agree_with_sionna(bits, n, order, digest):
    block = TransportBlock(bits, n, order, rnti=7)
    symbols = block.encode(pattern(bits)[None])[:, block.uses]
    coded = qam.demap(symbols, np.full(n, 1e6), order, np.zeros(n * order, np.uint8)) < 1
    assert hashlib.sha256(coded.tobytes()).hexdigest()[:12] == digest


@pytest.mark.parametrize("base_graph", [1, 2])
def test_every_lifting_size_meets_all_parity_checks(base_graph):
    rng, columns = np.random.default_rng(0), {1: (22, 68), 2: (10, 52)}[base_graph]
    seen = set()
    for size in LIFTING_SIZES:
        k = size * (22 if base_graph == 1 else 6 if size <= 32 else 8 if size <= 64 else 10) - 1
        z = graphs.choose_lifting_size(base_graph, k)
        length = k - 2 * z + (columns[1] - columns[0]) * z
        code = NrCode(k, length, 1, base_graph)
        bits = rng.integers(2, size=k)
        sent = code.encode(bits)
        word = np.concatenate([bits, np.zeros(columns[0] * z - k, int), sent[k - 2 * z :]])
        assert (sent[: k - 2 * z] == bits[2 * z :]).all()
        assert not (parity_checks(code) @ word % 2).any()
        seen.add(z)
    assert len(seen) >= (51 if base_graph == 1 else 48)


def test_bits_beyond_the_buffer_repeat_it():
    bits, whole = pattern(256), phy.nr_code(256, 1536, 1)
    assert (phy.nr_code(256, 4000, 1).encode(bits) == np.resize(whole.encode(bits), 4000)).all()
    interleaved = phy.nr_code(256, 4000, 4).encode(bits).reshape(1000, 4)
    assert (interleaved.T.ravel() == np.resize(whole.encode(bits), 4000)).all()


@pytest.mark.parametrize(
    ("k", "length"), [(12, 40), (40, 120), (100, 900), (200, 400), (500, 1000), (700, 900)]
)
def test_decoder_is_the_layered_sum_product_rule(k, length):
    code, rng = phy.nr_code(k, length, 2), np.random.default_rng(k)
    llrs = rng.normal(0, 3 if length < 2.1 * k else 1.2, (4, length))  # no word converges
    for iterations in (1, 3):
        expected = np.array([plain_layered_decoder(code, word, iterations) for word in llrs])
        clear = abs(expected) > 1e-3
        assert clear.mean() > 0.8
        assert (code.decode(llrs, iterations) == (expected < 0))[clear].all()


def test_decoder_takes_any_shape_and_certain_bits():
    code = phy.nr_code(300, 900, 2)
    bits = np.random.default_rng(0).integers(2, size=(2, 90, 300))
    llrs = np.where(code.encode(bits), -np.inf, np.inf)
    llrs[..., ::5] = 0
    assert (code.decode(llrs) == bits).all()
    assert (code.decode(np.where(code.encode(bits[0, 0]), -1000, 1000)) == bits[0, 0]).all()
    assert code.decode(np.empty((0, 900))).shape == (0, 300)
    assert code.encode(np.empty((0, 300), bool)).shape == (0, 900)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: phy.nr_code(8449, 20000, 2), "k must be from 1 to 8448"),
        (lambda: phy.nr_code(100, 202, 4), "multiple of bits_per_symbol"),
        (lambda: phy.nr_code(100, 300, 3), "bits_per_symbol must be"),
        (lambda: phy.nr_code(100, 100, 2), "at most 0.95"),
        (lambda: phy.nr_code(20, 60, 2).encode(np.full(20, 2)), "bits must be 0 or 1"),
        (lambda: phy.nr_code(20, 60, 2).encode(np.zeros(21)), "last axis of length 20"),
        (lambda: phy.nr_code(20, 60, 2).decode(np.zeros(20)), "last axis of length 60"),
        (lambda: phy.nr_code(20, 60, 2).decode(np.full(60, np.nan)), "llrs must be a number"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
