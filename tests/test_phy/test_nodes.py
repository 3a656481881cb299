"""Bits, symbols and codewords."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lattice
from phy.nodes.symbols import bits_in, to_bits, to_symbols
from phy.nodes.transmitter import Codebook

PRIMES = [2, 3, 5, 31, 127, 257, 1021, 2**31 - 1]


@given(st.sampled_from(PRIMES), st.integers(0, 200), st.integers(0, 2**32))
def test_bits_survive_the_change_of_base(p, symbols, seed):
    bits = np.random.default_rng(seed).integers(0, 2, (3, bits_in(symbols, p)), np.uint8)
    bits[0] = 1
    digits = to_symbols(bits, symbols, p)
    assert np.all((digits >= 0) & (digits < p))
    assert np.array_equal(to_bits(digits, p), bits)


def test_a_block_is_a_number_in_base_p():
    bits = np.random.default_rng(0).integers(0, 2, (1, bits_in(8, 127)), np.uint8)
    number = sum(int(bit) << k for k, bit in enumerate(bits[0]))
    assert to_symbols(bits, 8, 127)[0].tolist() == [number // 127**k % 127 for k in range(8)]


@pytest.mark.parametrize("p", PRIMES)
def test_the_change_of_base_loses_under_one_percent_and_a_bit(p):
    for symbols in range(600):
        assert 0.99 * symbols * math.log2(p) - 1 < bits_in(symbols, p) <= symbols * math.log2(p)


@pytest.mark.parametrize("fill", [0, 1])
def test_the_dither_makes_power_independent_of_the_message(fill):
    book = Codebook(lattice.polar_chain(31, 64), 0.3, coarse=20, fine=45)
    bits, dithers = np.full((300, book.bits), fill, np.uint8), book.chain.dither((300, 2), 0)
    words = book.encode(bits, dithers)
    assert np.mean(np.abs(words) ** 2) == pytest.approx(book.power, rel=4 / np.sqrt(words.size))
    points = np.stack([words.real, words.imag], axis=1) / 0.3 - dithers
    assert np.array_equal(book.read(book.chain.label(np.rint(points))), bits)
