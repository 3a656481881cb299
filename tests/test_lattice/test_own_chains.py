"""A subclass of Chain that gives only the three required methods, over any finest lattice."""

import numpy as np
import pytest
from scipy.stats import special_ortho_group

import cpu_decoder
import lattice
from lattice import Chain, Lattice, construction_a_chain, lattice_chain, named, polar_chain


class Wrapped(Chain):
    """Another chain times a scalar or an orthogonal matrix, with none of its other methods."""

    def __init__(self, inner, factor=1.0):
        super().__init__(inner.p, inner.n)
        self.inner, self.factor = inner, factor * np.eye(inner.n) if np.isscalar(factor) else factor
        self.back = np.linalg.inv(self.factor)

    def point(self, labels):
        return self.inner.point(labels) @ self.factor

    def label(self, points):
        return self.inner.label(self.inner.decode(points @ self.back, self.n, 0))

    def _closest(self, targets, level, noise_std):
        targets = targets @ self.back
        return (targets - self.inner.reduce(targets, level)) @ self.factor


def _cubic():
    return construction_a_chain([[1, 2, 3, 4]], 7)


def _turn(n):
    return special_ortho_group.rvs(n, random_state=0)


CASES = {
    "Z^n": lambda: (_cubic(), 1),
    "10 Z^n": lambda: (_cubic(), 10),
    "Z^n / 2": lambda: (_cubic(), 0.5),
    "0.3 Z^n": lambda: (_cubic(), 0.3),
    "1.01 Z^n": lambda: (_cubic(), 1.01),
    "tiny": lambda: (_cubic(), 1e-9),
    "huge": lambda: (_cubic(), 1e9),
    "turned": lambda: (_cubic(), _turn(4)),
    "D4": lambda: (lattice_chain(named("D4"), 3), 1),
    "D4 mod 2": lambda: (lattice_chain(named("D4"), 2), 1),
    "dual of D4": lambda: (lattice_chain(named("D4").dual(), 5), 1),
    "A2": lambda: (lattice_chain(named("A2"), 31), 7),
    "turned E8": lambda: (lattice_chain(named("E8"), 5), 3 * _turn(8)),
    "oblong": lambda: (lattice_chain(Lattice(np.diag([1, 30, 0.2])), 5), 1),
    "turned polar": lambda: (polar_chain(31, 64), 2 * _turn(64)),
    "long and scaled": lambda: (polar_chain(31, 256), 10),
}


@pytest.mark.parametrize("name", CASES)
def test_defaults_suit_any_finest_lattice(name):
    inner, factor = CASES[name]()
    chain, rng = Wrapped(inner, factor), np.random.default_rng(0)
    scale = np.linalg.norm(chain.factor[0])
    for level in (0, 1, chain.n):
        assert chain.cell_side(level) == pytest.approx(scale * inner.cell_side(level), rel=1e-9)
    count = 20_000 // chain.n
    for labels in (np.zeros(chain.n), rng.integers(chain.p, size=chain.n)):
        powers = np.mean(chain.reduce(chain.point(labels) + chain.dither(count, rng), 0) ** 2, 1)
        slack = 4 * powers.std() / np.sqrt(count) / powers.mean() + 0.015
        assert powers.mean() == pytest.approx(scale**2 * inner.second_moments[0], rel=slack, abs=0)
    digits = chain.periods
    labels = rng.integers(chain.p**digits, size=(20, chain.n))
    assert digits > 1
    assert np.array_equal(chain.lift_label(chain.lift_point(labels, digits), digits), labels)


@pytest.mark.parametrize("factor", [10, 0.07, 4 * _turn(4)])
def test_moments_and_error_rates_scale_with_the_lattice(factor):
    inner, chain = _cubic(), Wrapped(_cubic(), factor)
    scale = np.linalg.norm(chain.factor[0])
    np.testing.assert_allclose(chain.second_moments, scale**2 * inner.second_moments, rtol=0.02)
    rates = chain.predict_error_rates(0.4 * scale)[2:]
    np.testing.assert_allclose(rates, inner.predict_error_rates(0.4)[2:], rtol=0.2)


@pytest.mark.parametrize("factor", [10, 0.07, 4 * _turn(4)])
def test_a_link_sends_its_stated_power(factor):
    plan = cpu_decoder.make_plan([[1, 0.2], [0.1j, 1]], "cf", total_power=100, noise_power=1)
    link = cpu_decoder.Link(plan, Wrapped(_cubic(), factor), margin_db=6)
    rng = np.random.default_rng(0)
    bits = [rng.integers(2, size=(2000, count)) for count in link.bits_per_frame]
    powers = np.mean(np.abs(link.transmit(bits, dither_seed=1)) ** 2, axis=(0, 2))
    assert link.powers.min() > 10
    np.testing.assert_allclose(powers, link.powers, rtol=0.04)


def test_dithers_that_were_right_are_unchanged():
    cube = np.random.default_rng(3).random((2, 4))
    for chain in (_cubic(), Wrapped(_cubic()), Wrapped(_cubic(), 0.5)):
        assert np.array_equal(chain.dither(2, 3), 7 * cube)
    assert np.array_equal(lattice_chain(named("D4"), 7).dither(2, 3), 7 * cube @ named("D4").basis)
    assert np.array_equal(polar_chain(31, 64).dither(1, 3)[0, :4], 31 * cube[0])


def test_a_subclass_that_scales_the_defaults_itself_keeps_its_values():
    class Scaled(Wrapped):
        def dither(self, shape, seed):
            return 10 * super().dither(shape, seed)

        def cell_side(self, level):
            return 10 * super().cell_side(level)

    chain = Scaled(_cubic(), 10)
    assert chain.cell_side(0) == 70
    assert np.array_equal(chain.dither(2, 3), 10 * _cubic().dither(2, 3))
    assert chain.second_moments[0] == pytest.approx(70**2 / 12, rel=0.02)
    with pytest.raises(ValueError, match=r"uniform modulo level 0.*remove the override"):
        _ = Scaled(_cubic(), 100).second_moments


def test_a_quantiser_may_ask_for_the_cell_side_or_lack_the_finest_level():
    class Asking(Wrapped):
        def _closest(self, targets, level, noise_std):
            return super()._closest(targets, level, self.cell_side(level) / 4)

    class Lacking(Wrapped):
        def _closest(self, targets, level, noise_std):
            raise NotImplementedError

    assert Asking(_cubic(), 10).cell_side(4) == pytest.approx(10)
    assert Lacking(_cubic()).cell_side(4) == 1
    with pytest.raises(ValueError, match="override dither and cell_side"):
        Lacking(_cubic(), 10).dither(1, 0)


def test_a_long_turned_lattice_has_dithers_but_no_default_volume():
    chain = Wrapped(polar_chain(31, 256), 10 * _turn(256))
    power = np.mean(chain.reduce(chain.dither(100, 0), 0) ** 2)
    assert power == pytest.approx(310**2 / 12, rel=0.025)
    with pytest.raises(ValueError, match="override cell_side"):
        chain.cell_side(0)


@pytest.mark.parametrize(
    ("build", "least"),
    [
        (lambda: lattice_chain(named("E8"), 31), 4),
        (lambda: lattice_chain(named("E8").scaled(np.pi), 2), 20),
        (lambda: lattice_chain(named("Leech"), 5), 8),
        (lambda: lattice_chain(Lattice([[1e-12, 0], [57.3e-12, 0.9e-12]]), 13), 4),
        (lambda: construction_a_chain([[1, 2, 3]], 7), 11),
        (lambda: construction_a_chain([[1, 1, 1, 1]], 2), 30),
        (lambda: construction_a_chain([[1, 48271]], 2**31 - 1), 1),
        (lambda: lattice.lda_code(11, 20).chain, 1),
    ],
)
def test_lifted_labels_are_exact_and_linear_over_all_periods(build, least):
    chain, rng = build(), np.random.default_rng(1)
    assert least <= chain.periods
    assert chain.p**chain.periods < 2**31
    for digits in {1, chain.periods}:
        modulus = chain.p**digits
        labels = rng.integers(modulus, size=(3, 30, chain.n))
        labels[:, 0] = modulus - 1
        points, weights = chain.lift_point(labels, digits), np.array([9, -7, 12])
        assert np.array_equal(chain.lift_label(points, digits), labels)
        mixed = np.tensordot(weights, points, 1) + modulus * chain.point(labels[0] % 2)
        expected = np.tensordot(weights, labels, 1) % modulus
        assert np.array_equal(chain.lift_label(mixed, digits), expected)
        assert np.array_equal(chain.label(mixed), expected % chain.p)
    with pytest.raises(ValueError, match=f"digits must be from 1 to {chain.periods}"):
        chain.lift_point(labels, chain.periods + 1)


@pytest.mark.parametrize("declared", [False, True])
def test_a_decoder_gets_each_samples_noise_only_if_it_says_that_it_uses_it(declared):
    told = []

    class Listening(Wrapped):
        uses_sample_noise = declared

        def _closest(self, targets, level, noise_std):
            told.append(noise_std)
            return super()._closest(targets, level, noise_std)

    chain = Listening(_cubic())
    for noise_std in ([1, 1, 7, 7], np.full(4, 0.5)):
        chain.decode(np.zeros(4), 1, noise_std)
    assert np.array_equal(told[0], [1, 1, 7, 7] if declared else 5.0)
    assert type(told[1]) is float
    assert told[1] == 0.5
    with pytest.raises(ValueError, match="one for each of the 4 samples"):
        chain.decode(np.zeros(4), 1, [1, 2])
