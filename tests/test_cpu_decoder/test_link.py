"""Real bits through real codes."""

import numpy as np
import pytest
from scipy import stats

import lattice
import phy
from cpu_decoder import (
    SCHEME_NAMES,
    Link,
    RateRegion,
    SpanWarning,
    custom_plan,
    make_plan,
    simulate,
)
from phy.modems.lattice.decoder import LatticeDecoder
from tests.test_cpu_decoder import references as plain

pytestmark = pytest.mark.filterwarnings("ignore::cpu_decoder.SpanWarning")

SHORT = lattice.polar_chain(127, 64)
MIXING = 12 * plain.rayleigh(11, 5, 3)


def random_bits(link, frames, seed=0):
    random = np.random.default_rng(seed)
    return [random.integers(0, 2, (frames, count)) for count in link.bits_per_frame]


def frame_errors(link, frames, channel=None):
    """Through the public calls alone."""
    bits, plan = random_bits(link, frames), link.plan
    signals = link.transmit(bits, dither_seed=7)
    received = phy.propagate(
        plan.channel if channel is None else channel, signals, plan.noise_power, 1
    )
    decoded = link.receive(received, dither_seed=7)
    return np.any([(x != y).any(axis=1) for x, y in zip(bits, decoded, strict=True)], axis=0).sum()


def at_most(rate, frames):
    return stats.binom.ppf(1 - 1e-4, frames, rate)


def keeps_target(errors, frames, target):
    """A link at 1.5 times its target passes, and one at five times fails, both almost surely."""
    most = stats.binom.ppf(1 - 1e-3, frames, 1.5 * target)
    assert stats.binom.cdf(most, frames, 5 * target) < 0.01, "too few frames to tell"
    return errors <= most


@pytest.mark.parametrize("scheme", SCHEME_NAMES)
@pytest.mark.parametrize(("antennas", "pilots"), [(1, False), (2, True)])
def test_every_scheme_keeps_its_target(scheme, antennas, pilots):
    drop, errors = phy.scenario(aps=8, ues=3, antennas=antennas, side=200).drop(seed=2), 0
    # On an estimate, the target holds in the mean over the errors that the estimate may have.
    known = {"channel": drop.channel}
    if pilots:
        known = phy.estimate_channel(
            drop.channel, drop.large_scale, pilot_power=2, noise_power=1e-13, seed=0
        )._asdict()
    plan = make_plan(
        scheme=scheme, total_power=0.2, noise_power=1e-13, large_scale=drop.large_scale, **known
    )
    link = Link(plan, SHORT, target_fer=0.1)
    for seed in range(8):
        error = np.sqrt(known.get("error_variance", 0)) * plain.rayleigh(seed, *drop.channel.shape)
        errors += simulate(link, 8, seed, channel=known["channel"] + error).frame_errors
    assert 0.3 * plan.sum_rate < link.rates.sum() < plan.sum_rate
    assert keeps_target(errors, 64, 0.1)


@pytest.mark.parametrize("scheme", ["parallel", "successive"])
def test_a_umi_link_keeps_its_promises(scheme):
    plan = make_plan(phy.scenario("umi").drop(0).channel, scheme, 0.2, 1e-13)
    link, frames, target = Link(plan, lattice.polar_chain(127, 256), target_fer=0.1), 300, 0.1
    counts = simulate(link, frames, seed=0)
    assert link.rates.sum() > 0.75 * plan.sum_rate
    assert stats.binom.ppf(1e-4, frames, target / 2) <= counts.frame_errors
    assert keeps_target(counts.frame_errors, frames, target)
    assert np.all(link.powers <= plan.powers * (1 + 1e-9))
    # Four standard errors of a mean of 300 * 256 exponential samples, and the table's own error.
    tolerance = 4 / np.sqrt(frames * 256) + 0.005
    assert counts.measured_powers == pytest.approx(link.powers, rel=tolerance)
    assert counts.measured_noise == pytest.approx(link.noise, rel=tolerance)


@pytest.mark.parametrize("scheme", ["parallel", "successive"])
def test_rates_outside_the_region_fail_and_rates_inside_work(scheme):
    plan, chain = make_plan(MIXING, scheme, 3), lattice.polar_chain(127, 1024)
    outside, inside = (Link(plan, chain, margin_db=margin) for margin in (-1, 3))
    assert RateRegion(plan).margin_db(outside.rates) == pytest.approx(-1, abs=0.1)
    assert frame_errors(outside, 12) == 12
    assert frame_errors(inside, 12) == 0


@pytest.mark.parametrize("margin_db", [-2, -0.2, 0.2, 2])
def test_coarse_levels_never_shrink_a_margin(margin_db):
    link = Link(make_plan([[1]], "cf", 2**2.4 - 1), construction_a(7), margin_db=margin_db)
    assert RateRegion(link.plan).margin_db(link.rates) / margin_db >= 1


def two_steps(successive):
    """One AP. Its first combination is clean, and its second too noisy for the faster UE."""
    return custom_plan([[20, 21]], [[1, 1], [1, 2]], [0, 0], 3, successive=successive)


def test_successive_decodes_what_parallel_cannot():
    plan = custom_plan([[30, 4]], [[1, 0], [0, 1]], [0, 0], 2, successive=True)
    parallel = custom_plan(plan.channel, plan.coefficients, plan.aps, plan.powers)
    rates = plan.rates - 2
    assert frame_errors(Link(plan, SHORT, rates=rates), 20) == 0
    assert frame_errors(Link(parallel, SHORT, rates=rates), 20) == 20


def test_successive_needs_the_known_symbols(monkeypatch):
    plan = two_steps(successive=True)
    assert np.ptp(plan.rates) > 4
    link = Link(plan, SHORT, margin_db=5)
    assert frame_errors(link, 20) == 0
    monkeypatch.setattr(LatticeDecoder, "_known_digits", lambda *_: None)
    assert frame_errors(link, 20) == 20


def test_another_link_decodes_from_the_selected_aps_alone():
    plan = make_plan(MIXING, "cf", 3)
    sender, receiver = Link(plan, SHORT, margin_db=6), Link(plan, SHORT, margin_db=6)
    bits = random_bits(sender, 5)
    received = phy.propagate(MIXING, sender.transmit(bits, 7), 1.0, seed=1)
    received[:, np.setdiff1d(range(5), plan.selected_aps)] = np.nan
    assert np.count_nonzero(plan.coefficients) > 3
    assert all(map(np.array_equal, receiver.receive(received, 7), bits))
    assert not any(map(np.array_equal, receiver.receive(received, 8), bits))


def test_only_labels_cross_a_parallel_fronthaul():
    link = Link(custom_plan([[9, 9], [9, -9]], [[1, 1], [1, -1]], [0, 1], 1), SHORT)
    assert link.bits_per_frame.sum() <= link.fronthaul_bits <= 1.02 * link.bits_per_frame.sum()
    assert Link(two_steps(successive=True), SHORT).fronthaul_bits is None


def construction_a(p):
    generator = np.triu(np.random.default_rng(p).integers(1, p, (6, 6)))
    return lattice.construction_a_chain(generator, p)


@pytest.mark.parametrize("scheme", ["cf", "successive", "joint"])
@pytest.mark.parametrize("p", [5, 7])
def test_a_construction_a_chain_carries_bits(scheme, p):
    link = Link(make_plan(MIXING, scheme, 3), construction_a(p), target_fer=0.02)
    assert link.rates.sum() > 1
    assert keeps_target(frame_errors(link, 400), 400, 0.02)


@pytest.mark.parametrize("successive", [False, True])
def test_a_selection_that_is_singular_mod_p_is_replaced(successive):
    channel = 40 * np.array([[1, 1], [1, 3 + 1j], [1, 0.02]])
    plan = custom_plan(channel, [[1, 1], [1, 3 + 1j]], [0, 1], 1, successive=successive)
    link = Link(plan, construction_a(5))  # the determinant 2 + i divides 5
    assert (link.rank_failures, link.switched_off) == (1, ())
    assert "singular mod 5" in link.notes[-1]
    assert keeps_target(frame_errors(link, 800), 800, 0.01)
    assert Link(plan, construction_a(7)).rank_failures == 0


def test_a_ue_with_no_room_is_switched_off_and_reported():
    plan = make_plan(np.diag([9, 0.3, 0]), "cf", 3)
    link = Link(plan, SHORT)
    assert plan.rates[1] > 0
    assert link.switched_off == (1, 2)
    assert [note.split(":")[0] for note in link.notes] == [
        f"UE {k} is switched off" for k in (1, 2)
    ]
    assert not link.transmit(random_bits(link, 2), 0)[:, 1:].any()
    assert frame_errors(link, 10) == 0


@pytest.mark.parametrize("scheme", ["parallel", "successive"])
def test_a_link_with_nobody_to_serve_is_silent(scheme):
    link = Link(make_plan(np.zeros((2, 2)), scheme), SHORT)
    assert simulate(link, 3, seed=0).bits.tolist() == [0, 0]
    assert [bits.shape for bits in link.receive(np.ones((3, 2, 64)), 0)] == [(3, 0), (3, 0)]


@pytest.mark.parametrize("scheme", ["cf", "successive", "joint"])
def test_an_snr_past_the_span_is_free_of_errors_and_says_that_it_is_capped(scheme):
    channel = np.diag([1, 2]) if scheme == "cf" else plain.rayleigh(3, 3, 2)
    with pytest.warns(SpanWarning):
        link = Link(make_plan(channel[:, : 1 + (scheme != "cf")], scheme, 2, 1e-25), SHORT)
    assert "capped" in link.notes[0]
    assert link.rates.max() > 50
    assert simulate(link, 10, seed=0).frame_errors == 0
    assert simulate(link, 10, seed=0, noise_power=0).frame_errors == 0


def test_counts_are_seeded_consistent_and_additive():
    link = Link(make_plan(MIXING, "cf", 3), SHORT, margin_db=2)
    counts, again, other = (simulate(link, 50, seed) for seed in (1, 1, 2))
    assert np.array_equal(counts.bit_errors, again.bit_errors)
    assert not np.array_equal(counts.bit_errors, other.bit_errors)
    assert 0 < counts.message_errors.max() <= counts.frame_errors < 50
    assert counts.frame_errors <= counts.combination_errors.sum()
    assert np.all(counts.message_errors <= counts.symbol_errors)
    assert (counts + other).bit_errors.sum() == counts.bit_errors.sum() + other.bit_errors.sum()


def test_the_receiver_keeps_to_the_plan_when_the_air_differs():
    link = Link(make_plan(MIXING, "cf", 3), SHORT, margin_db=6)
    assert simulate(link, 10, 0).frame_errors == 0
    assert simulate(link, 10, 0, channel=MIXING[::-1]).frame_errors == 10
    assert simulate(link, 10, 0, noise_power=300).frame_errors == 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda link: Link(link.plan, SHORT, 0.1, margin_db=1), "got target_fer and margin_db"),
        (lambda link: Link(link.plan, SHORT, target_fer=1), "target_fer must lie strictly"),
        (lambda link: Link(link.plan, SHORT, rates=57), "span of 55.91 bits, got 57"),
        (lambda link: Link(link.plan, SHORT, rates=[1, 1]), r"rates must be one number or"),
        (lambda link: link.transmit(random_bits(link, 1)[:2], 0), "each of 3 UEs, got 2"),
        (lambda link: link.transmit([np.zeros((1, 5))] * 3, 0), r"bits\[0\] must have the shape"),
        (lambda link: link.transmit([2 * b for b in random_bits(link, 1)], 0), "0 or 1, got 2"),
        (lambda link: link.transmit(random_bits(link, 1), None), "dither_seed must be"),
        (lambda link: link.receive(np.zeros((1, 4, 64)), 0), r"shape \(frames, 5, 64\)"),
        (lambda link: link.receive(np.full((1, 5, 64), np.nan), 0), "must be finite"),
        (lambda link: simulate(link, 0, 0), "frames must be at least 1"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(Link(make_plan(MIXING, "cf", 3), SHORT))


@pytest.mark.parametrize(("name", "p"), [("E8", 31), ("Leech", 7)])
def test_a_named_lattice_carries_bits(name, p):
    chain = lattice.lattice_chain(lattice.named(name), p)
    for scheme in ("cf", "successive"):
        link = Link(make_plan(MIXING, scheme, 3), chain, target_fer=0.02)
        assert link.rates.sum() > 0.3 * link.plan.sum_rate
        assert keeps_target(frame_errors(link, 400), 400, 0.02)


def test_coarse_steps_of_a_short_chain_are_not_blamed_on_its_span():
    plan = make_plan(np.diag([20, 14]), "cf", total_power=2)  # under 9 bits of 16
    assert Link(plan, lattice.lattice_chain(lattice.named("E8"), 251)).capped == ()


def test_a_near_miss_for_a_channel_or_a_chain_gets_the_remedy():
    drop = phy.scenario(aps=2, ues=1).drop(0)
    for channel, remedy in ((drop, r"pass its \.channel"), ("h.csv", "use phy.load_channel")):
        with pytest.raises(TypeError, match=remedy):
            make_plan(channel, "cf")
    with pytest.raises(TypeError, match="LinearCode"):
        Link(make_plan(drop.channel, "cf"), np.eye(4))
