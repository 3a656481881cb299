"""What every code must do, whatever its family and decoder."""

import itertools
from functools import cache

import cloudpickle
import galois
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse

from lattice import LinearCode, lda_code, ldpc_code, polar_code, units
from lattice.codes.base import as_chain
from tests.test_lattice.references import seeds

HAMMING = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]


def _likeliest(generator, p):
    book = np.array(list(itertools.product(range(p), repeat=len(generator)))) @ generator % p
    places = np.arange(book.shape[1])
    return LinearCode(generator, p, lambda q: book[np.log(q)[:, places, book].sum(-1).argmax(1)])


def _hard(probabilities):
    return probabilities.argmax(axis=2)


BUILDERS = {
    "best decoder": lambda: _likeliest([[1, 2, 3, 4, 5], [2, 0, 1, 6, 3]], 7),
    "deficient generator": lambda: _likeliest([[0, 1, 2, 3], [0, 2, 4, 1], [0, 1, 1, 1]], 5),
    "uncoded": lambda: LinearCode(sparse.eye(40), 3, _hard),
    "length 1": lambda: LinearCode([[3]], 5, _hard),
    "no message": lambda: LinearCode(parity_check=np.eye(3), p=5, decoder=_hard),
    "largest p": lambda: LinearCode([[1, 48271, 17], [9, 65520, 333]], 65521, _hard),
    "Hamming": lambda: ldpc_code(galois.GF2(HAMMING)),
    "LDA 11 100": lambda: lda_code(11, 100),
    "polar 31 64": lambda: polar_code(31, 64, 30, list_size=4),
    "LDA 31 64": lambda: lda_code(31, 64, degree=4),
}
_built = cache(lambda name: BUILDERS[name]())
some = settings(max_examples=settings().max_examples // 4)


@pytest.fixture(params=BUILDERS, scope="module")
def code(request):
    return _built(request.param)


@some
@given(seed=seeds)
def test_encoding_is_linear_and_undone_by_message(code, seed):
    rng, p = np.random.default_rng(seed), code.p
    messages, weights = rng.integers(p, size=(3, 2, code.k)), rng.integers(-9, 10, size=3)
    words, mixed = code.encode(messages), np.tensordot(weights, messages, 1)
    assert words.shape == (3, 2, code.n)
    assert 0 <= words.min() <= words.max() < p
    assert np.array_equal(code.encode(mixed), np.tensordot(weights, words, 1) % p)
    assert np.array_equal(code.message(np.tensordot(weights, words, 1)), mixed % p)


@some
@given(seed=seeds)
def test_labels_are_a_linear_bijection_that_extends_encoding(code, seed):
    rng, chain = np.random.default_rng(seed), as_chain(code)
    first, second = rng.integers(code.p, size=(2, 4, code.n))
    mixed = 3 * chain.point(first) - chain.point(second)
    assert np.array_equal(chain.label(mixed), (3 * first - second) % code.p)
    assert np.array_equal(chain.point(chain.label(first)), first)
    first[:, code.k :] = 0
    assert np.array_equal(chain.point(first), code.encode(first[:, : code.k]))


@some
@given(seed=seeds)
def test_far_points_and_cosets_decode_in_faint_noise(code, seed):
    rng, chain = np.random.default_rng(seed), code.chain
    labels = rng.integers(code.p, size=(3, code.n))
    shift, noise = code.p * rng.integers(-999, 999, labels.shape), rng.normal(0, 0.05, labels.shape)
    points = code.encode(labels[:, : code.k]) + shift
    assert np.array_equal(code.decode(points + noise, 0.05), points)
    points = chain.point(labels) + shift
    assert np.array_equal(chain.decode(points + noise, code.k, 0.05, known=labels), points)


@pytest.mark.parametrize("noise_std", [0, 1e-300, 1e-6, 0.3, 1e6])
def test_any_input_decodes_to_a_lattice_point(code, noise_std):
    received = np.random.default_rng(0).uniform(-1e6, 1e6, (2, code.n))
    points = code.decode(received, noise_std)
    assert np.array_equal(code.encode(code.message(points)), points % code.p)
    assert np.abs(points - received).max() <= code.p / 2


def test_the_chain_has_one_rate_and_a_cubic_cell(code):
    chain = code.chain
    assert (list(chain.decoding_levels), list(chain.shaping_levels)) == ([code.k], [0])
    assert chain.periods == 1
    assert code.rate == pytest.approx(2 * np.log2(chain.cell_side(0) / chain.cell_side(code.k)))
    squares = chain.reduce(chain.dither(20_000 // code.n, 0), 0) ** 2
    assert squares.mean() == pytest.approx(chain.second_moments[0], rel=4 * np.sqrt(0.8 / 20_000))


def test_shapes_pickling_and_repr(code):
    received = np.random.default_rng(1).uniform(0, code.p, (2, 3, code.n))
    noise_std = units.noise_std_at(code.chain.cell_side(code.k), 3)
    points, copy = code.decode(received, noise_std), cloudpickle.loads(cloudpickle.dumps(code))
    assert np.array_equal(copy.decode(received[1, 2].tolist(), noise_std), points[1, 2])
    assert code.decode(received[:0], 1).shape == (0, 3, code.n)
    assert code.encode(np.zeros((0, code.k))).shape == (0, code.n)
    assert len(repr(code)) < 70


def test_bad_arguments_are_named(code):
    for call, message in (
        (lambda: code.encode(np.zeros(code.k + 1)), f"messages .* last axis of length {code.k}"),
        (lambda: code.decode(np.zeros(code.n + 1), 1), "received must have a last axis"),
        (lambda: code.decode(np.full(code.n, np.nan), 1), "received must be finite"),
        (lambda: code.decode(np.zeros(code.n), -1), "noise_std must be zero or positive"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_the_generator_encodes(code):
    messages = np.random.default_rng(2).integers(code.p, size=(5, code.k))
    assert code.generator.shape == (code.k, code.n)
    assert np.array_equal(messages @ code.generator % code.p, code.encode(messages))
