"""Plans whose APs cancel, against plain formulas and searches, and with real bits."""

from dataclasses import fields, replace
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest

import lattice
import phy
from cpu_decoder import Link, RateRegion, custom_plan, load_plan, make_plan, simulate
from cpu_decoder.planning.arguments import checked_problem
from cpu_decoder.schemes.local.cells import RATE, Chains, cells_of
from cpu_decoder.schemes.local.response import respond
from tests.test_cpu_decoder import references as plain
from tests.test_cpu_decoder.test_link import keeps_target, random_bits

STORED = Path(__file__).parent / "fixtures" / "plans-format-2" / "local-successive.json"
IN_APS = {"successive": True, "forwards": "labels"}
ONE_AP = [[1, 2**0.5]]
CHAIN = lattice.polar_chain(31, 64, list_size=4)
ROOTS = 0.3 * plain.rayleigh(5, 3, 3, 2, 2)
SETTINGS = {
    "plain": {},
    "caps": {"total_power": None, "max_power": [1, 2, 0.5], "noise_power": [1, 2, 0.5]},
    "limits": {"fronthaul_limit": 9, "ap_limit": [5, 2, 5]},
    "clusters": {
        "serving": [[1, 1, 0], [0, 1, 1], [1, 1, 1]],
        "error_covariance": ROOTS @ ROOTS.conj().mT,
    },
}


def dense(seed, aps=4, ues=4):
    return phy.scenario("umi", aps=aps, ues=ues, side=100).drop(seed).channel * np.sqrt(2e11)


def helped_plan():
    """AP 1 decodes UE 0 only to cancel it. The scales are complex."""
    channel = [[30, 0.2, 0.1], [40, 14, 9j], [0.3, 0.2, 12]]
    rows = [[1, 0, 0], [0, 0, 1], [1, 0, 0], [0, 1, 1]]
    return custom_plan(channel, rows, [0, 2, 1, 1], 1, scales=[1, 1.4, 0.9j], **IN_APS)


def assert_sound(plan):
    """Each AP by itself keeps the rule for successive plans, and the CPU can solve."""
    blocks, aps = plan.problem.channel, np.ravel(plan.aps)
    noise_powers = np.broadcast_to(plan.noise_power, blocks.shape[1])
    tolerated = plan.powers * np.abs(plan.scales) ** 2 * 2.0**-plan.rates
    served = plan.rates > 0
    for ap in plan.selected_aps:
        covariance = noise_powers[ap] * np.eye(blocks.shape[2])
        if plan.error_covariance is not None:
            covariance = covariance + np.tensordot(plan.powers, plan.error_covariance[ap], 1)
        heard = np.linalg.solve(np.linalg.cholesky(covariance), blocks[:, ap])
        rows = plan.coefficients[aps == ap]
        for m, stated in enumerate(plan.noise[aps == ap]):
            wanted, known = rows[m] * plan.scales, rows[:m] * plan.scales
            noise = np.exp(
                np.mean([np.log(plain.noise(h, wanted, plan.powers, known)) for h in heard])
            )
            assert stated == pytest.approx(noise)
            frail = served & (tolerated * (1 + 1e-7) < noise)
            assert plain.rank(rows[: m + 1, frail]) == plain.rank(rows[:m, frail])
    assert plain.rank(plan.coefficients[plan.forwarded][:, served]) == served.sum()


@pytest.mark.parametrize(("objective", "merit"), [("sum-rate", np.sum), ("max-min", np.min)])
@pytest.mark.parametrize("setting", SETTINGS)
def test_plans_are_sound_and_never_below_those_they_contain(tmp_path, objective, merit, setting):
    channel = dense(len(setting), 3, 3)
    if setting == "clusters":
        channel = phy.Blocks(channel[:, None] * (1 + 0.1 * plain.rayleigh(0, 3, 3, 2, 3)))
    given = {"total_power": 3, "objective": objective, **SETTINGS[setting]}
    names = "small-cell-pc", "small-cell-sic", "local-successive"
    plans = [make_plan(channel, name, **given) for name in names]
    plans.append(make_plan(channel, "local-successive", phases=True, **given))
    for worse, better in [*pairwise(plans), (make_plan(channel, "parallel", **given), plans[2])]:
        assert merit(better.rates) >= merit(worse.rates) * (1 - 1e-9) > 0
    assert not plans[2].scales.imag.any()
    for plan in plans[1:]:
        assert_sound(plan)
        plan.save(tmp_path / "plan.json")  # which checks the powers and the loads
        loaded = load_plan(tmp_path / "plan.json")
        for name in {field.name for field in fields(plan)} - {"channel"}:
            assert np.array_equal(getattr(plan, name), getattr(loaded, name))


@pytest.mark.parametrize("seed", range(3))
def test_small_cells_that_cancel_do_as_well_as_a_grid_of_powers(seed):
    """At one common rate, each AP decodes its strongest UE first and goes on while it can."""
    channel = dense(seed, 2, 3)
    powers = np.array([(1, *pair) for pair in product(np.geomspace(1e-4, 1e4, 200), repeat=2)])
    heard = np.abs(channel) ** 2 * (3 * powers / powers.sum(axis=1, keepdims=True))[:, None]
    order = np.argsort(-heard, axis=2)
    heard = np.take_along_axis(heard, order, axis=2)
    sinr = heard / (1 + heard.sum(axis=2, keepdims=True) - heard.cumsum(axis=2))
    reached = np.take_along_axis(np.minimum.accumulate(sinr, axis=2), order.argsort(), axis=2)
    best = np.log2(1 + reached.max(axis=1).min(axis=1).max())
    plan = make_plan(channel, "small-cell-sic", 3, objective="max-min")
    assert best - 1e-3 < plan.rates.min() < best + 0.1


def test_mixing_and_phases_each_raise_the_least_rate_of_a_dense_network():
    channel, given = dense(2), {"total_power": 4, "objective": "max-min"}
    plans = [make_plan(channel, "small-cell-sic", **given)]
    plans += [make_plan(channel, "local-successive", phases=p, **given) for p in (False, True)]
    assert all(b.rates.min() > 1.03 * a.rates.min() for a, b in pairwise(plans))
    assert all(plan.fronthaul < 1.08 * plan.sum_rate for plan in plans)


def test_a_plan_over_like_blocks_does_as_well_as_the_flat_plan_on_them():
    flat = dense(50)
    blocks = phy.Blocks(flat[:, None] * (1 + 0.03 * plain.rayleigh(0, 8, 4, 1, 4)))
    own, plan = (make_plan(h, "local-successive", 4, objective="max-min") for h in (blocks, flat))
    kept = custom_plan(
        blocks, plan.coefficients, plan.aps, plan.powers, scales=plan.scales, **IN_APS
    )
    assert own.rates.min() >= RateRegion(kept).corners().min(axis=1).max()


def test_the_tuning_has_the_slopes_of_its_noises():
    blocks = phy.Blocks(4 * plain.rayleigh(0, 2, 3, 2, 3))
    problem = checked_problem(blocks, 1, 1, error_covariance=ROOTS @ ROOTS.conj().mT)
    rows = np.array([[1, 1j, 0], [0, 1, 0], [1, 1, 2]])
    given = cells_of(problem, np.arange(3), 2), Chains(rows, np.array([0, 0, 2]), np.ones(3, bool))
    point = 0.3 * plain.rayleigh(1, 4, 3).real

    def at(step):
        noise, slopes = np.zeros(3), np.zeros((3, RATE * 3))
        respond(*given, point + step.reshape(4, 3), np.zeros(3), noise, slopes, np.zeros((9, 9)))
        return noise, slopes

    expected = [(at(h)[0] - at(-h)[0]) / 2e-6 for h in 1e-6 * np.eye(12)[:9]]
    assert at(np.zeros(12))[1] == pytest.approx(np.transpose(expected), abs=1e-6)


@pytest.mark.parametrize("ratio", [1.2, 1.3, 1.6])
def test_scales_reach_the_inside_of_the_dominant_face(ratio):
    plan = custom_plan(ONE_AP, [[1, 1], [0, 1]], [0, 0], 1000, scales=[1, ratio], **IN_APS)
    # The noise of x0 + x1, from Zhu and Gastpar (2017), Theorem 2.
    noise = (1 + ratio**2 + 1000 * (2**0.5 - ratio) ** 2) / 3001
    assert plan.rates[0] == pytest.approx(-np.log2(noise))
    assert plan.sum_rate == pytest.approx(np.log2(3001))
    assert plan.rates.min() > 3  # at the two corners it is 0.58 and 1.58
    assert plan.rates in RateRegion(plan)
    assert plan.rates + np.array([0.01, 0]) not in RateRegion(plan)


def test_the_planner_finds_the_middle_of_the_dominant_face():
    plan = make_plan(ONE_AP, "local-successive", None, objective="max-min", max_power=1000)
    assert plan.rates == pytest.approx(np.full(2, np.log2(3001) / 2), abs=1e-3)


def test_a_word_that_is_decoded_only_to_be_cancelled_limits_its_ue():
    plan = helped_plan()
    assert_sound(plan)
    assert plan.forwarded.sum() == 3 < len(plan.aps)
    assert plan.rates[0] == pytest.approx(np.log2(1 + 1600 / (1 + 14**2 + 9**2)))
    assert RateRegion(plan).corners()[:, 0].max() == pytest.approx(plan.rates[0])
    with pytest.raises(ValueError, match="must determine every UE"):
        replace(plan, forwarded=~plan.coefficients[:, 1].astype(bool))
    with pytest.raises(ValueError, match="must follow from the channel"):
        replace(plan, scales=np.abs(plan.scales) + 0j)


def test_a_stored_plan_still_opens():
    plan, fresh = load_plan(STORED), helped_plan()
    assert plan.forwarded.tolist() == fresh.forwarded.tolist()
    assert plan.scales.tolist() == [1, 1.4, 0.9j]
    assert plan.rates == pytest.approx(fresh.rates)


@pytest.mark.parametrize(
    ("scheme", "modem"),
    [("small-cell-sic", CHAIN), ("small-cell-sic", "nr"), ("local-successive", CHAIN)],
)
@pytest.mark.parametrize("blocks", [1, 4])
def test_bits_cross_at_the_target(scheme, modem, blocks):
    channel = dense(3, 2, 3)[:, None] * (1 + 0.03 * plain.rayleigh(0, blocks, 2, 1, 3))
    plan = make_plan(phy.Blocks(channel), scheme, 3, objective="max-min", phases=True)
    assert not plan.unserved  # so one of the two APs decodes more than once
    link = Link(plan, phy.nr_modem(n=64) if modem == "nr" else modem, target_fer=0.1)
    counts = simulate(link, 200, seed=0)
    assert keeps_target(counts.frame_errors, 200, 0.1)
    assert np.all(link.rates > plan.rates - 1.3)
    assert counts.measured_powers == pytest.approx(plan.powers, rel=0.1)


def test_a_packet_holds_only_the_needed_labels_of_its_own_ap():
    plan = helped_plan()
    link = Link(plan, CHAIN, margin_db=6)
    bits = random_bits(link, 8)
    received = phy.propagate(plan.channel, link.transmit(bits, dither_seed=7), 1, seed=1)
    packets = link.forward(received, dither_seed=7)
    assert all(map(np.array_equal, link.recover(packets, dither_seed=7), bits))
    assert link.load[1] < link.rates[1:].max() + 0.5  # nothing of UE 0
    for ap, packet in packets.items():
        assert link.forward({ap: received[:, ap]}, dither_seed=7) == {ap: packet}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scales": [1, 0]}, "scales must be of a size from"),
        ({"scales": [1, 1, 1]}, r"scales must have the shape \(2,\)"),
        ({"aps": [[0, 1], [0, 1]]}, "one AP for each row"),
        ({"ue_order": [0, 0]}, "each once"),
    ],
)
def test_bad_custom_plans_are_named(change, message):
    given = {"coefficients": [[1, 1], [0, 1]], "aps": [0, 0], "powers": 9, **IN_APS}
    with pytest.raises(ValueError, match=message):
        custom_plan(np.ones((2, 2)), **given | change)
