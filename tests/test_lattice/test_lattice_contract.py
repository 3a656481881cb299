"""What every lattice must do, whatever its quantiser."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings

from lattice import Lattice, construction_a, named, product
from tests.test_lattice.references import (
    fpylll_squares,
    normal,
    random_points,
    real_rows,
    seeds,
    squares,
    whole,
)

NAMES = "Z1 Z5 A1 A2 A7 D2 D3 D4 D9 E6 E7 E8 K12 BW16 Leech".split()  # noqa: SIM905
GAUSSIAN = ["Z2", "D4", "D6", "E8", "BW16", "Leech"]


def _random(k, d, is_complex=False):
    return Lattice(normal(np.random.default_rng(k), (k, d), is_complex))


def _unreduced():
    shear = np.eye(6) + np.triu(whole(np.random.default_rng(0), (6, 6), size=2), 1)
    return Lattice(shear @ _random(6, 6).basis)


LATTICES = {
    **{name + star: named(name + star) for name in NAMES for star in ("", "*")},
    **{f"{name} over Z[i]": named(name, gaussian=True) for name in GAUSSIAN},
    **{f"{name}* over Z[i]": named(f"{name}*", gaussian=True) for name in ("D4", "BW16")},
    "tiny E8": named("E8").scaled(-1e-12),
    "turned D4": named("D4", gaussian=True).scaled(0.3 - 2j),
    "dual of turned BW16": named("BW16", gaussian=True).scaled(2 + 1j).dual(),
    "dual of scaled K12": named("K12").scaled(3).dual(),
    "reduced E7": named("E7").reduced(),
    "product": product(named("A2"), named("D4").scaled(2), _random(2, 3)),
    "dual product": product(named("E6"), _random(2, 2)).dual(),
    "complex product": product(named("D4", gaussian=True), _random(2, 2, True)),
    "orthogonal parts": product(_random(3, 3), _random(4, 4)),
    "random": _random(9, 9),
    "random, block-reduced": _random(20, 20),
    "random complex": _random(5, 5, True),
    "flat": _random(3, 6),
    "flat complex": _random(2, 4, True),
    "unreduced": _unreduced(),
    "Construction A": construction_a([[1, 0, 2, 3, 5], [0, 1, 4, 6, 1]], 7),
}
pytestmark = pytest.mark.parametrize("lattice", LATTICES.values(), ids=list(LATTICES))
few = settings(max_examples=settings().max_examples // 5)


def _targets(lattice, rng, count=12):
    return 3 * lattice.cell_side * normal(rng, (count, lattice.basis.shape[1]), lattice.is_complex)


def _assert_same(lattice, ours, expected):
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-8 * lattice.cell_side)


def _assert_closest(lattice, targets, shift=0):
    points = lattice.quantize(targets + shift) - shift
    coefficients = points @ np.linalg.pinv(lattice.basis)
    np.testing.assert_allclose(coefficients, np.rint(coefficients), rtol=0, atol=1e-3)
    np.testing.assert_allclose(
        squares(targets - np.rint(coefficients) @ lattice.basis),
        fpylll_squares(lattice.basis, targets),
        rtol=0,
        atol=1e-5 * lattice.cell_side**2,
    )


def _holes(lattice, rng, count):
    """Corners of the Voronoi cell, by linear programs that gain a face for each point found."""
    from scipy.optimize import linprog

    rows = real_rows(lattice.reduced().basis)
    generators = lattice.reduced().basis / lattice.cell_side
    if lattice.is_complex:
        generators = np.vstack([generators, 1j * generators])
    for direction in rng.normal(size=(count, len(rows))):
        faces = np.vstack([generators, -generators])
        for _ in range(12):
            products = (faces @ generators.conj().T).real
            corner = linprog(direction, products, squares(faces) / 2, bounds=(None, None)).x
            probes = np.linspace(0.2, 0.999, 30)[:, None] * (corner @ generators)
            found = lattice.quantize(probes * lattice.cell_side) / lattice.cell_side
            if squares(found).max() < 1e-9:
                break
            faces = np.vstack([faces, found[squares(found) > 1e-9]])
        yield corner @ generators * lattice.cell_side


@few
@given(seed=seeds)
def test_closest_points_match_fpylll_near_and_far(lattice, seed):
    rng = np.random.default_rng(seed)
    _assert_closest(lattice, _targets(lattice, rng))
    _assert_closest(lattice, _targets(lattice, rng), random_points(lattice, rng, 12, size=1e6))


def test_closest_points_match_fpylll_on_ties_and_holes(lattice):
    rng = np.random.default_rng(1)
    fractions = [random_points(lattice, rng, 10, size=2) / parts for parts in (2, 3, 4, 8)]
    _assert_closest(lattice, np.vstack([*fractions, *_holes(lattice, rng, 2)]))


@few
@given(seed=seeds)
def test_whole_combinations_stay_inside(lattice, seed):
    rng = np.random.default_rng(seed)
    points = lattice.quantize(_targets(lattice, rng, 4))
    weights = whole(rng, (3, 4), lattice.is_complex)
    mixed = weights @ points
    assert lattice.contains(mixed).all()
    assert not lattice.contains(mixed + lattice.shortest_vector() / 2).any()
    _assert_same(lattice, lattice.quantize(mixed), mixed)
    assert np.array_equal(lattice.coordinates(mixed), weights @ lattice.coordinates(points))
    _assert_same(lattice, lattice.coordinates(mixed) @ lattice.basis, mixed)


@few
@given(seed=seeds)
def test_laws_of_reduction(lattice, seed):
    rng = np.random.default_rng(seed)
    x, y, reduce = _targets(lattice, rng), _targets(lattice, rng), lattice.reduce
    factor = whole(rng, (12, 1), lattice.is_complex)
    _assert_same(lattice, reduce(x) + lattice.quantize(x), x)
    _assert_same(lattice, reduce(reduce(x)), reduce(x))
    _assert_same(lattice, reduce(x + random_points(lattice, rng, 12)), reduce(x))
    _assert_same(lattice, reduce(reduce(x) + y), reduce(x + y))
    _assert_same(lattice, reduce(factor * reduce(x)), reduce(factor * x))
    _assert_same(lattice, lattice.scaled(2.5).reduce(2.5 * x), 2.5 * reduce(x))


@few
@given(seed=seeds)
def test_noise_within_the_packing_radius_is_removed(lattice, seed):
    rng = np.random.default_rng(seed)
    points, noise = random_points(lattice, rng, 12), _targets(lattice, rng)
    noise *= 0.499 * lattice.minimum_distance / np.sqrt(squares(noise))[:, None]
    _assert_same(lattice, lattice.quantize(points + noise), points)


def test_babai_gives_points_that_are_no_closer(lattice):
    targets = _targets(lattice, np.random.default_rng(2))
    rough = lattice.babai(targets)
    assert lattice.contains(rough).all()
    assert (squares(targets - rough) >= squares(lattice.reduce(targets)) * (1 - 1e-9)).all()
    _assert_same(lattice, lattice.babai(rough + 1e-3 * targets / 30), rough)


def test_volume_and_dual(lattice):
    rows, dual = real_rows(lattice.basis), lattice.dual()
    assert lattice.volume == pytest.approx(np.prod(np.linalg.svd(rows).S), rel=1e-8, abs=0)
    assert lattice.volume * dual.volume == pytest.approx(1)
    identity = np.eye(lattice.dimension)
    np.testing.assert_allclose(lattice.basis @ dual.basis.conj().T, identity, atol=1e-8)
    _assert_closest(dual, _targets(dual, np.random.default_rng(3), 4))


def test_batches_are_leading_axes_and_arguments_are_left_alone(lattice):
    targets = _targets(lattice, np.random.default_rng(4))
    flat = lattice.quantize(targets.copy())
    targets.flags.writeable = False
    _assert_same(lattice, lattice.quantize(targets.reshape(3, 4, -1)), flat.reshape(3, 4, -1))
    _assert_same(lattice, lattice.quantize(np.asfortranarray(targets)[::2]), flat[::2])
    _assert_same(lattice, lattice.quantize(targets[0].tolist()), flat[0])
    assert lattice.quantize(targets[:0]).shape == targets[:0].shape
    assert lattice.coordinates(flat[:0]).shape == (0, lattice.dimension)
    _assert_same(lattice, pickle.loads(pickle.dumps(lattice)).quantize(targets), flat)


def test_dithers_are_seeded_and_lie_in_the_cell(lattice):
    dithers = lattice.dither((2, 5), seed=5)
    assert np.array_equal(dithers, lattice.dither((2, 5), seed=5))
    assert not np.array_equal(dithers, lattice.dither((2, 5), seed=6))
    _assert_same(lattice, lattice.reduce(dithers), dithers)
