"""Faults that users of other lattice and finite-field libraries have met."""

import math

import galois
import numpy as np
import pytest
from scipy.stats import norm

from lattice import (
    Lattice,
    VoronoiCode,
    WorkLimitError,
    construction_a,
    construction_a_chain,
    lll,
    merit,
    named,
    units,
)
from tests.test_lattice.references import binomial_slack, normal, squares

UNREDUCED = np.array(
    [[629, 303, 597, 980], [462, 533, 231, 443], [912, 451, 926, 105], [162, 742, 611, 734]]
)
TARGET = np.array([123, 456, 345, 578])


@pytest.mark.parametrize("gaussian", [False, True])
def test_real_and_complex_noise_give_the_closed_form(gaussian):
    lattice, noise_power, trials = named("Z4", gaussian=gaussian), 0.1, 50_000
    deviation = units.noise_std_of(noise_power)
    noise = deviation * normal(np.random.default_rng(0), (trials, lattice.dimension), gaussian)
    assert squares(noise).mean() == pytest.approx(2 * noise_power, rel=0.013)
    exact = 1 - (1 - 2 * norm.sf(0.5 / math.sqrt(noise_power / 2))) ** 4
    assert abs(lattice.quantize(noise).any(axis=1).mean() - exact) < binomial_slack(exact, trials)


def test_one_module_converts_every_measure_of_noise():
    assert units.vnr_db(2, 2 / math.sqrt(2 * math.pi * math.e)) == pytest.approx(0)
    assert units.noise_std_at(1, [0, 20]) == pytest.approx([0.24197072, 0.024197072])
    assert units.snr_to_ebn0_db(13, rate=10) == pytest.approx(3)
    assert units.ebn0_to_snr_db(3, rate=10) == pytest.approx(13)
    assert units.dbm_to_watts(20) == pytest.approx(0.1)
    assert units.watts_to_dbm(1) == 30
    assert (units.to_db(0), units.from_db(-np.inf), units.vnr_db(1, 0)) == (-np.inf, 0, np.inf)
    with pytest.raises(ValueError, match="ratio must be non-negative, got -1"):
        units.to_db(-1)


@pytest.mark.parametrize("vnr_db", [100, 300, np.inf])
def test_high_snr_is_finite_and_free_of_errors(vnr_db):
    rng, code = np.random.default_rng(0), VoronoiCode(named("E8", gaussian=True), 3)
    labels, dithers = rng.integers(3, size=(100, 8)), code.dither(100, rng)
    noise = units.noise_std_at(code.fine.cell_side, vnr_db) * normal(rng, (100, 4), True)
    assert np.array_equal(code.decode(code.encode(labels, dithers) + noise, dithers), labels)
    assert merit.union_bound(code.fine, vnr_db) == merit.sphere_bound(8, vnr_db) == 0


def test_random_messages_fail_exactly_when_the_zero_word_does():
    rng, code = np.random.default_rng(0), VoronoiCode(named("E8", gaussian=True), 3 + 2j)
    labels, dithers = rng.integers(13, size=(5000, 4)), code.dither(5000, rng)
    noise = 0.22 * normal(rng, (5000, 4), True)
    failed = (code.decode(code.encode(labels, dithers) + noise, dithers) != labels).any(axis=1)
    assert failed.sum() > 100
    assert np.array_equal(failed, code.decode(noise).any(axis=1))


@pytest.mark.parametrize("scale", [1, 1e-12, 1e12, 1e-100, 1e100])
def test_an_unreduced_basis_at_any_scale(scale):
    lattice, plain = Lattice(scale * UNREDUCED), Lattice(UNREDUCED)
    assert squares(lattice.quantize(scale * TARGET) / scale - TARGET) == pytest.approx(152071)
    assert lattice.minimum_distance / scale == pytest.approx(plain.minimum_distance)
    assert len(lattice.points_within(1500 * scale)) == len(plain.points_within(1500))
    assert np.array_equal(lll(scale * UNREDUCED).transform, lll(UNREDUCED).transform)
    assert merit.kissing_number(named("E8").scaled(scale)) == 240


def test_tied_targets_end():
    assert squares(Lattice(np.eye(100)).reduce(np.full(100, 0.5))) == pytest.approx(25)
    turned = np.linalg.qr(np.random.default_rng(0).normal(size=(60, 60))).Q
    assert squares(Lattice(turned).reduce(turned.sum(axis=0) / 2)) == pytest.approx(15)
    with pytest.raises(WorkLimitError):  # 2^59 points are equally close
        Lattice(named("D60").basis, work_limit=10**5).quantize(np.full(60, 0.5))


def test_nearly_dependent_rows_give_an_answer_or_a_reason():
    assert Lattice([[1, 0], [1, 1e-12]]).quantize([3.2, 7.3e-12]) == pytest.approx(
        [3, 7e-12], rel=1e-9, abs=0
    )
    fibonacci = [[1134903170, 701408733], [701408733, 433494437]]  # determinant 1: this is Z^2
    assert Lattice(fibonacci).quantize([2.4, -0.7]).tolist() == [2, -1]
    for rows in (
        [[1, 2], [2, 4]],
        [[0.1, 0.2], [0.3, 0.6]],
        [[1, 1j], [1j, -1]],
        [[3, 5], [6, 10]],
    ):
        with pytest.raises(ValueError, match="basis must have independent rows"):
            Lattice(rows)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_nan_and_huge_entries_are_refused(bad):
    for lattice in (named("D4"), Lattice(UNREDUCED)):
        with pytest.raises(ValueError, match=r"points must be .* at \(2,\)"):
            lattice.quantize(np.array([0, 0, bad, 0]))
    with pytest.raises(ValueError, match="basis must"):
        Lattice([[1, 0], [0, bad]])


def test_fewer_rows_than_columns():
    assert Lattice([[3, -2]]).quantize([2, -1]).tolist() == [3, -2]


def test_the_largest_prime_is_exact():
    p = 2**31 - 1
    chain = construction_a_chain(np.random.default_rng(0).integers(p, size=(6, 6)), p)
    labels = p - np.arange(1, 7)
    exact = labels.astype(object) @ chain.matrix.astype(object) % p
    assert chain.point(labels).tolist() == exact.tolist()
    assert np.array_equal(chain.label(exact.astype(np.int64)), labels)
    code = VoronoiCode(named("Z2", gaussian=True), p)
    assert code.combine([complex(-1, -2)], [[p - 3, p - 5]]).tolist() == [p - 7, 11]


def test_counts_beyond_int64_are_exact_or_refused():
    assert VoronoiCode(named("E8", gaussian=True), 257).size == 257**8
    assert construction_a(np.zeros((1, 8)), 257).volume == pytest.approx(257.0**8)
    with pytest.raises(ValueError, match="p must be a prime of at most 2147483647"):
        construction_a([[1, 2]], 2**61 - 1)
    with pytest.raises(ValueError, match=r"basis must be at most 2\^53"):
        Lattice([[2**53 + 1]])


def test_small_galois_arrays_do_not_wrap():
    field = galois.GF(7, compile="python-calculate")
    chain = construction_a_chain(field([[0, 1, 6]]))
    assert chain.reduce(field([0, 1, 6]), 0).tolist() == [0, 1, -1]
    assert chain.point(field([6, 0, 0])).tolist() == [0, 6, 1]
    assert named("Z3").scaled(7).reduce(field([0, 1, 6])).tolist() == [0, 1, -1]


def test_labels_multiply_as_gaussian_integers_and_not_in_an_extension_field():
    line = named("Z2", gaussian=True)
    assert VoronoiCode(line, 7).combine([1j], [[0, 1]]).tolist() == [6, 0]  # i i = -1
    assert VoronoiCode(line, 5).combine([2 + 1j], [[2, 4]]).tolist() == [0, 0]  # (2 + i)(2 - i)
    assert VoronoiCode(line, 2).combine([1 + 1j], [[1, 1]]).tolist() == [0, 0]
    with pytest.raises(ValueError, match=r"prime field, got an array over GF\(49\)"):
        construction_a(galois.GF(49, compile="python-calculate")([[1, 2]]))


def test_a_generator_with_a_zero_column_and_a_repeated_row():
    rows = [[0, 1, 2, 3], [0, 1, 2, 3], [0, 0, 0, 1]]
    chain = construction_a_chain(rows, 5)
    assert chain.code_level == 2
    assert construction_a(rows, 5).volume == pytest.approx(25)
    assert not chain.label(rows)[:, 2:].any()
