"""Lattice links over fading blocks: their rates against the ergodic ones, and their errors."""

import numpy as np
import pytest
from scipy import stats

import cpu_decoder
import lattice
import phy
from lattice.polar.arrangement import Arrangement

CHAIN, TARGET = lattice.polar_chain(31, 256, 16, 2), 0.02
RAYLEIGH = -np.log1p(-(np.arange(32) + 0.5) / 32)


def one_ue(gains, snr_db):
    blocks = phy.Blocks(np.sqrt(gains).reshape(-1, 1, 1, 1))
    return cpu_decoder.make_plan(blocks, "mmse", 10 ** (snr_db / 10))


def varying(mean, share, blocks, seed=0):
    mean, random = np.asarray(mean)[:, None], np.random.default_rng(seed)
    return phy.Blocks(mean + share * random.normal(size=(blocks, *mean.shape, 2)) @ [1, 1j])


def keeps_its_target(link, frames):
    errors = cpu_decoder.simulate(link, frames, seed=1).frame_errors
    return errors <= stats.binom.ppf(0.999, frames, 1.5 * TARGET)


@pytest.mark.parametrize(
    ("gains", "snr_db"),
    [(RAYLEIGH, 15), (RAYLEIGH, 23), ([1, 0.003], 20), ([1, 1, 0], 20), (np.arange(300) % 7, 10)],
)
def test_one_ue_nears_its_ergodic_rate(gains, snr_db):
    plan = one_ue(gains, snr_db)
    link = cpu_decoder.Link(plan, CHAIN, TARGET)
    assert plan.sum_rate - link.rates.sum() < 0.7  # one mean noise would lose 0.9 to 3 bits more
    assert keeps_its_target(link, 500)


@pytest.mark.parametrize("scheme", ["parallel", "successive"])
def test_combinations_that_mix_ues_carry_bits_over_blocks(scheme):
    channel = varying([[1, 1, 0.1], [1, -1, 1], [0.1, 1, 1j]], 0.05, blocks=8)
    plan = cpu_decoder.make_plan(channel, scheme, 600.0)
    link = cpu_decoder.Link(plan, CHAIN, TARGET)
    assert np.count_nonzero(link.fit.rows.coefficients, axis=1).max() > 1
    assert (plan.rates - link.rates).mean() < 0.9
    assert keeps_its_target(link, 300)


def test_a_word_is_cancelled_rightly_in_its_deepest_fades():
    gains = np.sqrt([RAYLEIGH**2, RAYLEIGH[::-1]])
    channel = phy.Blocks(np.einsum("ub,au->bau", gains, [[1, 0.6], [0.6, 1]])[:, :, None])
    link = cpu_decoder.Link(cpu_decoder.make_plan(channel, "mmse-sic", 500.0), CHAIN, TARGET)
    assert (link.plan.rates - link.rates).mean() < 1
    assert keeps_its_target(link, 300)


def test_a_word_spans_two_periods_only_where_its_fades_allow():
    shallow, deep = (one_ue(gains, 40) for gains in ([1, 0.5], [1, 1, 1, 1e-5]))
    links = [cpu_decoder.Link(plan, CHAIN, TARGET) for plan in (shallow, deep)]
    one_period = 2 * np.log2(31)
    assert links[0].rates[0] > shallow.sum_rate - 0.7 > one_period > links[1].rates[0] > 6
    assert all(keeps_its_target(link, 200) for link in links)
    assert ["a larger p" in "".join(link.notes) for link in links] == [False, True]
    assert cpu_decoder.Link(deep, lattice.polar_chain(127, 256), TARGET).rates > links[1].rates + 1


def test_a_frame_with_fewer_uses_than_blocks_is_fitted_to_those_that_it_crosses():
    link = cpu_decoder.Link(one_ue(np.tile([0.01, 1], 256), 30), CHAIN, TARGET)
    assert np.log2(11) - 0.7 < link.rates[0] < np.log2(11)
    assert "only some of the plan's 512 blocks" in link.notes[0]


@pytest.mark.parametrize("n", [5, 8])
def test_the_shortest_chains_cross_blocks(n):
    link = cpu_decoder.Link(one_ue([1, 0.1, 0.5], 30), lattice.polar_chain(31, n), TARGET)
    assert link.rates[0] > 3
    assert keeps_its_target(link, 2000)


def test_a_shortened_chain_with_a_large_p_keeps_its_target():
    chain = lattice.polar_chain(127, 168, 32, 1)
    links = [cpu_decoder.Link(one_ue([1], snr_db), chain, TARGET) for snr_db in range(12, 24, 2)]
    errors = sum(cpu_decoder.simulate(x, 600, seed).frame_errors for seed, x in enumerate(links))
    assert errors <= stats.binom.ppf(0.999, 600 * len(links), TARGET)


def test_ends_that_differ_in_any_two_rows_refuse_each_others_packets():
    plan = one_ue([1], 20)
    chains = [lattice.polar_chain(31, 100) for _ in range(2)]
    inputs, order = chains[1]._arrangement
    exchanged = order.copy()
    exchanged[[49, 50]] = order[[50, 49]]
    chains[1]._arrange(Arrangement(inputs, exchanged))
    sender, receiver = (cpu_decoder.Link(plan, chain, rates=[4]) for chain in chains)
    packets = sender.forward(np.zeros((1, 1, 1, 100)), dither_seed=0)
    with pytest.raises(phy.PacketError, match="link"):
        receiver.recover(packets, dither_seed=0)


def test_a_ue_that_does_not_know_the_fades_sends_the_same_whatever_they_are():
    fades = [1, 0.1, 2, 0.5], [0.01, 1, 1, 0.2]
    plans = [one_ue(each, snr_db) for each, snr_db in zip(fades, (16, 24), strict=True)]

    def sent(plan, knows_fades):
        link = cpu_decoder.Link(plan, CHAIN, rates=[3], knows_fades=knows_fades)
        assert cpu_decoder.simulate(link, 20, seed=0).frame_errors == 0
        words = link.transmit([np.ones((1, link.bits_per_frame[0]), np.uint8)], 5)
        return words / np.sqrt(plan.powers[0])

    assert np.allclose(*(sent(plan, False) for plan in plans))
    assert not np.allclose(*(sent(plan, True) for plan in plans))


class Unaware(lattice.Chain):
    """A user's chain that takes one deviation, and predicts for flat noise."""

    inner = lattice.polar_chain(31, 64)
    second_moments = inner.second_moments

    def point(self, labels):
        return self.inner.point(labels)

    def label(self, points):
        return self.inner.label(points)

    def predict_error_rates(self, noise_std):
        return self.inner.predict_error_rates(float(noise_std))

    def _closest(self, targets, level, noise_std):
        if noise_std is None:
            return np.rint(targets - self.inner.reduce(targets, level))
        return self.inner.decode(targets, level, float(noise_std))


def test_a_chain_that_knows_nothing_of_fades_keeps_its_target():
    link = cpu_decoder.Link(one_ue(RAYLEIGH[2::4], 24), Unaware(31, 64), TARGET)
    worst_block = np.log2(1 + 10**2.4 * RAYLEIGH[2])
    assert link.rates[0] > worst_block - 0.5
    assert keeps_its_target(link, 2000)


@pytest.mark.parametrize(("snr_db", "sends"), [(17.5, True), (13, False)])
def test_a_code_of_one_rate_sends_where_its_fades_let_it(snr_db, sends):
    code = lattice.polar_code(31, 256, 103, 16)  # 4 bits, for which capacity needs 13.9 dB
    link = cpu_decoder.Link(one_ue(RAYLEIGH, snr_db), code, TARGET)
    assert (link.rates[0] > 0) == sends
    assert keeps_its_target(link, 300)
