"""Bits, symbols and codewords."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lattice
from lattice.chains.periods import Checks, PeriodicChain
from phy.modems.dithers import Dithers
from phy.modems.lattice.code import GroupCode
from phy.modems.lattice.transmitter import LatticeTransmitter
from phy.modems.symbols import bits_in, pack, packed_bits, symbols_for, to_bits, to_symbols, unpack

PRIMES = [2, 3, 5, 31, 127, 257, 1021, 2**31 - 1]


@given(st.sampled_from(PRIMES), st.integers(0, 400), st.integers(0, 2**32))
def test_bits_survive_the_change_of_base(p, symbols, seed):
    bits = np.random.default_rng(seed).integers(0, 2, (3, bits_in(symbols, p)), np.uint8)
    bits[0] = 1
    digits = to_symbols(bits, symbols, p)
    assert np.all((digits >= 0) & (digits < p))
    assert np.array_equal(to_bits(digits, p), bits)


def test_a_block_is_a_number_in_base_p():
    bits = np.random.default_rng(0).integers(0, 2, (1, bits_in(50, 127)), np.uint8)
    number = sum(int(bit) << k for k, bit in enumerate(bits[0]))
    assert to_symbols(bits, 50, 127)[0].tolist() == [number // 127**k % 127 for k in range(50)]


@pytest.mark.parametrize("p", PRIMES)
def test_the_change_of_base_loses_under_a_thousandth_and_a_bit(p):
    for symbols in range(0, 3000, 7):
        assert 0.999 * symbols * math.log2(p) - 1 < bits_in(symbols, p) <= symbols * math.log2(p)


@given(st.sampled_from([*PRIMES, 4, 6, 1000]), st.integers(0, 400), st.integers(0, 2**32))
def test_any_symbols_survive_packing_at_little_cost(base, count, seed):
    symbols = np.random.default_rng(seed).integers(0, base, (3, count))
    symbols[0] = base - 1
    bits = pack(symbols, base)
    assert bits.shape[1] == packed_bits(count, base) < 1.001 * count * math.log2(base) + 1
    assert np.array_equal(unpack(bits, count, base), symbols)


@given(st.sampled_from(PRIMES), st.floats(0, 3000))
def test_a_rate_is_rounded_to_the_side_that_is_asked_for(p, bits):
    offered = np.array([bits_in(2 * width, p) for width in range(1503)])
    assert symbols_for(bits, p, "down") == np.sum(offered <= bits + 1e-9) - 1
    assert symbols_for(bits, p, "up") == np.sum(offered < bits - 1e-9)
    assert symbols_for(bits, p, "nearest") == np.abs(offered[1:] - bits).argmin() + 1


@pytest.mark.parametrize("fill", [0, 1])
@pytest.mark.parametrize(("periods", "fine"), [(1, 45), (3, 170)])
def test_the_dither_makes_power_independent_of_the_message(fill, periods, fine):
    code = GroupCode(PeriodicChain(lattice.polar_chain(31, 64), periods), 0.3, None, shuffle=5)
    ue, dithers = LatticeTransmitter(0, code, coarse=20, fine=fine), Dithers(0, 300)
    bits = np.full((300, ue.bits), fill, np.uint8)
    words = ue.encode(ue.message(bits), dithers)
    assert np.mean(np.abs(words) ** 2) == pytest.approx(ue.power, rel=4 / np.sqrt(words.size))
    labels = code.lattice.label(code.from_air(words) - code.dither(0, dithers))
    assert np.array_equal(ue.bits_of(ue.read(labels)), bits)


@given(st.integers(1, 3), st.data())
def test_shaping_leaves_messages_and_checks_intact_in_any_combination(periods, data):
    chain, last = lattice.polar_chain(31, 64, list_size=4), (periods - 1) * 64
    checks = Checks(last + data.draw(st.integers(0, 40)), 3)
    code = GroupCode(PeriodicChain(chain, periods), 1.0, checks, shuffle=0)
    dithers, random, total = Dithers(1, 2), np.random.default_rng(0), 0
    for index in range(3):
        coarse = data.draw(st.integers(0, checks.start))
        ue = LatticeTransmitter(index, code, coarse, data.draw(st.integers(coarse, last + 64)))
        message = random.integers(31, size=(2, 2, ue.symbols))
        point = code.from_air(ue.encode(message, dithers)) - code.dither(index, dithers)
        assert np.array_equal(ue.read(code.lattice.label(point)), message)
        total = total + data.draw(st.integers(-40, 40)) * point
    digits = code.lattice.digits(code.lattice.label(total))
    assert not code.lattice.syndromes(digits, checks).any()
    digits[..., -1] += 1
    assert code.lattice.syndromes(digits, checks).any(axis=-1).all()


def test_each_group_has_its_own_shuffle_and_can_undo_it():
    periodic = PeriodicChain(lattice.polar_chain(31, 64), 1)
    parts = np.random.default_rng(0).normal(size=(3, 2, 64))
    first, second = (GroupCode(periodic, 2.0, None, key) for key in (0, 1))
    assert np.allclose(first.from_air(first.to_air(parts)), parts)
    assert np.mean(first.to_air(parts) == second.to_air(parts)) < 0.1
