"""The stacked solve mod p, against brute force."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpu_decoder import solve
from tests.test_cpu_decoder.references import stacked


def gaussian(random, *shape):
    return random.integers(-6, 7, shape) + 1j * random.integers(-6, 7, shape)


def combine(coefficients, labels, p):
    """Complex arithmetic, so that the stacking convention is checked too."""
    real, imag = np.split(labels, 2)
    mixed = coefficients @ (real + 1j * imag)
    return np.vstack([mixed.real, mixed.imag]).astype(np.int64) % p


@pytest.mark.parametrize("p", [2, 3, 5, 7, 13])
@given(seed=st.integers(0, 2**32), ues=st.integers(1, 2), rows=st.integers(1, 3))
def test_solves_exactly_when_no_two_messages_collide(p, seed, ues, rows):
    random = np.random.default_rng(seed)
    coefficients = gaussian(random, rows, ues)
    every = np.array(list(product(range(p), repeat=2 * ues))).T
    images = combine(coefficients, every, p)
    if (~images.any(axis=0)).sum() > 1:
        with pytest.raises(ValueError, match=f"singular mod {p}"):
            solve(coefficients, images[:, :3], p)
    else:
        assert np.array_equal(solve(coefficients, images, p), every)


@pytest.mark.parametrize(("coefficient", "p"), [(2 + 1j, 5), (1 + 1j, 2), (7, 7), (3 + 2j, 13)])
def test_a_prime_factor_of_p_is_singular(coefficient, p):
    with pytest.raises(ValueError, match="singular"):
        solve([[coefficient]], [[0], [0]], p)


def test_two_half_rank_rows_complete_each_other():
    coefficients, labels = np.array([[2 + 1j], [2 - 1j]]), np.array([[3], [4]])
    assert np.array_equal(solve(coefficients, combine(coefficients, labels, 5), 5), labels)


def test_the_largest_prime_does_not_overflow():
    p, random = 2**31 - 1, np.random.default_rng(0)
    coefficients, labels = gaussian(random, 5, 5), random.integers(0, p, (2, 10, 3))
    combinations = stacked(coefficients) @ labels % p
    assert np.array_equal(solve(coefficients, combinations, p), labels)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1]], [[0], [0]], 9), "p must be prime, got 9"),
        (([[0.5]], [[0], [0]], 7), "coefficients must be Gaussian integers"),
        (([[1]], [[0]], 7), r"combinations must have the shape \(2, symbols\)"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve(*arguments)
