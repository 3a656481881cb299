"""Groups, further periods, check symbols and users' codes in a link."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lattice
import phy
from cpu_decoder import Link, RateWarning, custom_plan, make_plan, simulate, solve
from phy.modems.lattice.decoder import LatticeDecoder
from tests.test_cpu_decoder import references as plain
from tests.test_cpu_decoder.test_link import frame_errors, keeps_target

SC, LISTED = lattice.polar_chain(31, 256), lattice.polar_chain(31, 256, 16, shaping_list_size=1)


def two_mixed(bits, powers=(1, 1)):
    rows = np.array([[1, 2], [3, 1 + 1j]])
    return custom_plan(2 ** (bits / 2) * rows, rows, [0, 1], powers)


@pytest.mark.parametrize("chain", [SC, LISTED, lattice.polar_chain(127, 256)], ids=repr)
@pytest.mark.parametrize("bits", [9.9, 16, 27])
def test_mixed_ues_lose_no_more_over_several_periods(chain, bits, recwarn):
    plan = two_mixed(bits, (1, 0.4))
    link = Link(plan, chain, 0.1)
    assert np.all(plan.rates - link.rates < 1.1)
    assert keeps_target(frame_errors(link, 64), 64, 0.1)
    assert (link.capped, link.groups, len(recwarn)) == ((), ((0, 1),), 0)
    assert link.fronthaul_bits < 1.01 * 2 * (link.rates.max() + 0.1) * chain.n


def test_known_symbols_reach_across_two_periods(monkeypatch):
    plan = custom_plan([[2000, 2001]], [[1, 1], [1, 2]], [0, 0], 3, successive=True)
    assert np.ptp(plan.rates) > 2 * np.log2(31)
    link = Link(plan, LISTED, margin_db=4)
    assert not link.switched_off
    assert frame_errors(link, 10) == 0
    monkeypatch.setattr(LatticeDecoder, "_known_digits", lambda *_: None)
    assert frame_errors(link, 10) == 10


def test_a_coefficient_that_p_divides_still_counts_in_a_later_period():
    rows = np.array([[1, 7], [0, 1]])
    chain = lattice.lattice_chain(lattice.named("E8"), 7)
    for successive in (False, True):
        plan = custom_plan([[3], [3e3]] * rows * 30, rows, [0, 1], 1, successive=successive)
        link = Link(plan, chain, 0.01)
        assert link.rates.min() > 2 * np.log2(7)
        assert keeps_target(frame_errors(link, 800), 800, 0.01)


def test_each_group_sits_at_its_own_scale():
    plan = custom_plan(np.diag([3e4, 1e-4]), np.eye(2), [0, 1], [1e-6, 1e11])
    link = Link(plan, SC)
    assert link.groups == ((0,), (1,))
    assert link.powers == pytest.approx(plan.powers)
    assert np.all(plan.rates - link.rates < 1)


@given(st.sampled_from([(2, 9), (5, 4), (31, 6), (127, 2)]), st.integers(0, 2**32))
def test_the_lifted_solve_inverts_exactly_the_systems_that_are_regular_mod_p(ring, seed):
    (p, digits), random = ring, np.random.default_rng(seed)
    a, b = random.integers(-3, 4, (2, 2, 2))
    stacked = np.block([[a, -b], [b, a]])
    labels = random.integers(p**digits, size=(4, 5))
    combinations = stacked @ labels % p**digits
    if round(np.linalg.det(stacked)) % p:
        assert np.array_equal(solve(a + 1j * b, combinations, p, digits=digits), labels)
    else:
        with pytest.raises(np.linalg.LinAlgError, match=f"singular mod {p}"):
            solve(a + 1j * b, combinations, p, digits=digits)


@pytest.mark.parametrize("scheme", ["parallel", "successive"])
def test_a_list_buys_rate_and_detects_its_failures(scheme):
    plan = make_plan(12 * plain.rayleigh(11, 5, 3), scheme, 3, objective="max-min")
    chains = [lattice.polar_chain(31, 1024, size, 1) for size in (1, 16)]
    plain_link, listed = (Link(plan, chain, 1e-3) for chain in chains)
    assert listed.rates.sum() > plain_link.rates.sum() + 0.3
    unchecked, checked = (simulate(Link(plan, each, margin_db=0), 4, 0) for each in chains)
    assert checked.detected_errors == checked.frame_errors > 0
    assert unchecked.undetected_errors == unchecked.frame_errors > 0


@pytest.mark.parametrize("scheme", ["cf", "successive", "mmse-sic", "small-cell"])
def test_a_code_sends_at_its_one_rate_or_not_at_all(scheme):
    code = lattice.lda_code(p=5, n=100)
    link = Link(make_plan([[9, 0.3, 0], [0.4, 7, 0], [0, 0, 1]], scheme, 3), code, margin_db=4)
    assert link.rates == pytest.approx([code.rate, code.rate, 0], rel=0.005)
    assert frame_errors(link, 30) == 0


def test_fixed_rates_never_measure_a_users_decoder():
    def never(probabilities):
        raise AssertionError("only a target needs the decoder's error rates")

    code = lattice.LinearCode(np.ones((1, 3), int), 5, never)
    link = Link(two_mixed(8, (1, 0.5)), code, rates=4 / 3)
    assert link.powers == pytest.approx([0.5, 0.5])
    with pytest.warns(RateWarning, match="far from the 3 asked for"):
        Link(two_mixed(8), code, rates=3)


def test_a_link_and_its_counts_show_as_tables():
    link = Link(two_mixed(8), SC, margin_db=-3)
    assert f"{link.rates[1]:.2f}" in repr(link)
    counts = simulate(link, 3, seed=0)
    assert "Frame errors: 3 in 3" in repr(counts)
    assert counts.delivered_rates.tolist() == [0, 0]


@pytest.mark.parametrize("scheme", ["small-cell", "mmse-sic"])
def test_a_binary_code_is_judged_by_its_labels_and_cancelled_exactly(scheme):
    # A repetition code works in noise that often carries a coordinate past a whole period.
    def vote(probabilities):
        return np.log(probabilities + 1e-300).sum(axis=1).argmax(axis=1)[:, None] * np.ones(64, int)

    code = lattice.LinearCode(np.ones((1, 64), int), 2, vote)
    link = Link(make_plan([[1.6, 0.5], [0.5, 1.6]], scheme, 2), code, target_fer=0.02)
    assert code.chain.predict_error_rates(np.sqrt(link.noise.min() / 3))[0] > 2 * 0.02
    assert not link.switched_off
    assert keeps_target(frame_errors(link, 400), 400, 0.02)


def test_a_code_just_over_a_limit_loses_one_ue_and_not_all():
    code = lattice.polar_code(31, 64, 24, 1)
    plan = make_plan(30 * np.eye(4), "parallel", 4, 1, "max-min", fronthaul_limit=4 * code.rate)
    link = Link(plan, code)
    assert len(link.switched_off) == 1
    assert "fronthaul limit" in link.notes[0]


def test_a_limit_within_rounding_of_the_load_is_kept():
    load = Link(make_plan([[30]], "cf", 1), SC, rates=4).load.sum()
    plan = make_plan([[30]], "cf", 1, fronthaul_limit=load * (1 - 1e-13))
    assert Link(plan, SC, rates=4).load.sum() == pytest.approx(load)


def test_a_packet_from_a_chain_that_only_shapes_otherwise_is_foreign():
    plan = custom_plan([[1000.0]], [[1]], [0], 1, successive=True)
    sender, other = (
        Link(plan, lattice.polar_chain(31, 256, 16, size), rates=14) for size in (4, 1)
    )
    with pytest.raises(phy.PacketError, match="not from this link"):
        other.recover(sender.forward(np.zeros((1, 1, 256)), 7), 7)


def test_interference_of_one_shaped_word_leaves_more_rate_than_gaussian_noise():
    chain = lattice.polar_chain(31, 1024, 16, 1)
    steady = Link(custom_plan([[4e3, 1e3], [0, 1e3]], np.eye(2), [0, 1], 1), chain, 0.02)
    gaussian = Link(custom_plan([[4, 0], [0, 1e3]], np.eye(2), [0, 1], 1), chain, 0.02)
    assert steady.plan.rates == pytest.approx(gaussian.plan.rates, abs=1e-3)
    assert steady.rates[0] > gaussian.rates[0]
    assert keeps_target(frame_errors(steady, 400), 400, 0.02)


def test_a_polar_code_keeps_its_target_among_cube_shaped_interference():
    code = lattice.polar_code(31, 1024, 400, 4)
    plans = (
        custom_plan([[1e3, gain], [0, 1e3]], np.eye(2), [0, 1], 1) for gain in range(250, 100, -3)
    )
    link = next(link for plan in plans if not (link := Link(plan, code, 0.05)).switched_off)
    assert keeps_target(frame_errors(link, 150), 150, 0.05)


@pytest.mark.parametrize(("powers", "weak"), [((1, 0.05), 0), ((0.3, 2), 1)])
def test_a_ue_that_a_shared_code_holds_below_its_power_gets_a_note(powers, weak):
    code = lattice.polar_code(31, 64, 20, 1)
    link = Link(two_mixed(12, powers), code, margin_db=3)
    assert link.powers == pytest.approx([min(powers)] * 2)
    (note,) = link.notes
    assert note.startswith(f"UE {weak} sends at a power of {min(powers)}, not the planned")
    assert not Link(two_mixed(12), code, margin_db=3).notes


@pytest.mark.parametrize("by_margin", [True, False])
def test_a_margin_that_the_compressor_uses_up_gets_a_note(by_margin):
    channel = 100 * plain.rayleigh(11, 5, 3)
    plan = make_plan(channel, "mmse", 3, fronthaul_limit=30)
    how = {"margin_db": 5} if by_margin else {"rates": plan.rates - 1}
    link = Link(plan, SC, compression="uniform", **how)
    added_db = 10 * np.log10(link.noise / plan.noise).max()
    assert added_db > 5
    assert frame_errors(link, 4) == 4
    assert f"up to {added_db:.1f} dB more effective noise" in link.notes[0]
    assert "real margin" in link.notes[0]
    assert not Link(make_plan(channel, "mmse", 3), SC, compression="uniform", **how).notes
