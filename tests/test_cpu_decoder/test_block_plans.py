"""Plans over fading blocks, against one block at a time."""

from dataclasses import fields, replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import phy
from cpu_decoder import (
    BASELINES,
    RateRegion,
    Scheme,
    UnionRegion,
    achievable_rates,
    custom_plan,
    cut_set_bound,
    load_plan,
    make_plan,
    stages,
)
from cpu_decoder.schemes.registry import REGISTRY
from tests.test_cpu_decoder import references as plain

STORED = Path(__file__).parent / "fixtures" / "plans-format-2"
MEANS = np.array([[40, 9, 2], [6, 30, 5], [3, 8, 20], [10, 10, 10]])
FADED = phy.Blocks(plain.rayleigh(1, 5, 4, 2, 3) * np.sqrt(MEANS)[:, None])
ALIGNED = np.array([[[9, 9.1]], [[7j, -7.1j]]])  # each AP hears both UEs alike
FLAT_SEARCH = Scheme(
    search=lambda draft: phy.find_coefficients(draft.channel, draft.powers),
    selection=stages.select_by_noise,
)


def nearly(flat, blocks=6, seed=0):
    return phy.Blocks(flat * (1 + 0.03 * plain.rayleigh(seed, blocks, *flat.shape)))


def noise_by_block(plan):
    """(blocks, combinations), from the textbook formula."""
    noise = np.empty((len(plan.channel), len(plan.aps)))
    added = np.zeros(plan.channel.shape[1]) if plan.distortion is None else plan.distortion
    for block, m in np.ndindex(noise.shape):
        gains = plan.channel.gains[block] / np.sqrt(plan.noise_power + added)[:, None, None]
        heard = gains[list(plan.aps[m])].reshape(-1, len(plan.powers))
        known = plan.coefficients[: m if plan.successive else 0]
        noise[block, m] = phy.effective_noise(heard, plan.coefficients[m], plan.powers, known)
    return noise


@pytest.mark.parametrize("name", ["mrc", "mmse", "mmse-sic", "lsfd"])
def test_a_baseline_has_the_mean_of_its_rates_in_the_blocks(name):
    given = {"large_scale": MEANS, "error_variance": 0.3}
    each = [achievable_rates(block, name, 3, **given) for block in FADED.gains]
    assert achievable_rates(FADED, name, 3, **given) == pytest.approx(np.mean(each, axis=0))


def test_a_small_cell_keeps_one_ap_for_all_blocks():
    each = [[achievable_rates(h[[ap]], "mmse", 3) for h in FADED.gains] for ap in range(4)]
    assert achievable_rates(FADED, "small-cell", 3) == pytest.approx(np.mean(each, 1).max(0))


@pytest.mark.parametrize("name", REGISTRY)
def test_one_block_is_the_flat_channel(name):
    flat = FADED.gains[0, :, :1, :2]
    ours, theirs = (make_plan(h, name, 2, large_scale=9) for h in (phy.Blocks([flat]), flat))
    assert np.array_equal(ours.rates, theirs.rates)
    assert isinstance(ours.channel, phy.Blocks)


@pytest.mark.parametrize("name", ["cf", "parallel", "joint", "scalable-succ", "para"])
def test_the_noise_is_the_geometric_mean_over_the_blocks(name):
    plan = make_plan(FADED, name, 3)
    assert np.log(plan.noise) == pytest.approx(np.log(noise_by_block(plan)).mean(axis=0))
    assert plan.rates in RateRegion(plan)
    assert 0 < plan.sum_rate <= cut_set_bound(FADED, 3)
    assert "means over 5 blocks" in str(plan)


@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
def test_no_scheme_is_below_one_that_it_contains(objective):
    contains = {
        "small-cell-pc": ["small-cell"],
        "parallel": ["small-cell-pc", "cf"],
        "integer-forcing": ["parallel"],
        "sic-pc": ["sic", "small-cell-pc"],
        "successive": ["sic-pc", "parallel"],
        "joint": ["successive"],
    }
    blocks = phy.Blocks(FADED.gains[:3, :, :1])
    names = {*contains, "small-cell", "cf", "sic"}
    rates = {name: achievable_rates(blocks, name, 3, objective=objective) for name in names}
    value = np.sum if objective == "sum-rate" else np.min
    for name, rivals in contains.items():
        assert all(value(rates[name]) >= value(rates[rival]) - 1e-9 for rival in rivals)


@pytest.mark.parametrize("scheme", ["cf", "parallel", FLAT_SEARCH])
def test_mixing_carries_over_blocks_that_are_alike(scheme):
    blocks, flat = nearly(ALIGNED), make_plan(ALIGNED, scheme, 2)
    turned = phy.Blocks(blocks.gains * 1j ** np.arange(6)[:, None, None, None])
    kept = custom_plan(blocks, flat.coefficients, flat.aps, flat.powers)
    for channel in (blocks, turned):
        plan = make_plan(channel, scheme, 2)
        assert plan.coefficients.all()
        assert plan.sum_rate >= kept.sum_rate * (1 - 1e-9)
    assert kept.sum_rate > 2 * achievable_rates(blocks, "small-cell", 2).sum()


def test_the_search_over_blocks_finds_what_brute_force_does():
    blocks = phy.Blocks(5 * plain.rayleigh(3, 6, 1, 2) * (1 + 0.2 * plain.rayleigh(4, 5, 6, 1, 2)))
    entries = [complex(*parts) for parts in product(range(-2, 3), repeat=2)]
    rows = np.array([row for row in product(entries, repeat=2) if any(row)])
    for ap, found in enumerate(phy.find_coefficients(blocks, 1)):
        h, tried = blocks.gains[:, ap, 0], np.vstack([found, rows])
        heard = np.abs(h.conj() @ tried.T) ** 2 / (1 + np.sum(np.abs(h) ** 2, 1, keepdims=True))
        logs = np.log(np.sum(np.abs(tried) ** 2, axis=1) - heard).mean(axis=0)
        assert logs[0] == pytest.approx(logs.min())


def test_a_stage_can_read_every_block_or_one_flat_channel():
    def equal(draft):
        seen.add((draft.channel.shape, draft.blocks.shape, draft.network.channel.shape))
        return draft.powers

    seen = set()
    mine = Scheme(search=stages.lll_search, selection=stages.select_by_noise, power_control=equal)
    make_plan(FADED, mine, 3)
    assert seen == {((4, 2, 3), (blocks, 4, 2, 3), (4, 2, 3)) for blocks in (1, 5)}


@pytest.mark.parametrize("name", ["mmse", "successive"])
@pytest.mark.parametrize("binning", [False, True])
def test_a_load_is_the_mean_over_the_blocks(name, binning):
    blocks = phy.Blocks(FADED.gains[:3, :3, :, :2])
    plan = make_plan(blocks, name, 2, fronthaul_limit=12, binning=binning)
    used, loads = list(plan.selected_aps), []
    distortion = np.repeat(plan.distortion[used], 2)
    for gains in blocks.gains[:, used].reshape(3, -1, 2):
        covariance = (gains * plan.powers) @ gains.conj().T + np.diag(1 + distortion)
        sent = np.linalg.det(covariance) if binning else np.prod(np.diag(covariance))
        loads.append(np.log2(sent.real / distortion.prod()))
    assert plan.fronthaul == pytest.approx(np.mean(loads))
    assert 11.99 < plan.fronthaul <= 12
    assert np.log(plan.noise) == pytest.approx(np.log(noise_by_block(plan)).mean(axis=0))


def test_the_cut_set_bound_is_the_ergodic_capacity():
    capacity = achievable_rates(FADED, "mmse-sic", 3).sum()
    assert cut_set_bound(FADED, None, max_power=1) == pytest.approx(capacity)
    assert cut_set_bound(FADED, 3, ap_limit=0.5) == pytest.approx(2)


def test_the_union_region_holds_the_plans_of_its_receiver():
    blocks = nearly(np.array([[[5**0.5, 1]]]))
    union = UnionRegion(blocks, 30, successive=True)
    for rows in ([[2, 1], [1, 0]], [[1, 0], [0, 1]]):
        rates = custom_plan(blocks, rows, [0, 0], 30, successive=True).rates
        assert union.margin_db(rates) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", ["cf", *BASELINES])
def test_a_saved_plan_comes_back_exactly(tmp_path, name):
    covariance = np.broadcast_to([[0.2, 0.1j], [-0.1j, 0.3]], (4, 3, 2, 2))
    given = {"error_covariance": covariance, "serving": MEANS > 5, "max_power": [1, 2, 1]}
    plan = make_plan(FADED, name, None, ap_limit=5, **given)
    plan.save(tmp_path / "plan.json")
    loaded = load_plan(tmp_path / "plan.json")
    assert np.array_equal(loaded.channel.gains, FADED.gains)
    assert loaded.aps == plan.aps
    for name in {field.name for field in fields(plan)} - {"channel", "aps"}:
        assert np.array_equal(getattr(plan, name), getattr(loaded, name))


@pytest.mark.parametrize(
    ("name", "sum_rate", "fronthaul"), [("lsfd", 7.657291, 39.459323), ("mmse-sic", 9.223385, 30.0)]
)
def test_plans_of_format_2_still_open(name, sum_rate, fronthaul):
    plan = load_plan(STORED / f"{name}.json")
    assert (plan.sum_rate, plan.fronthaul) == pytest.approx((sum_rate, fronthaul), abs=1e-5)


def test_what_is_not_one_set_of_blocks_is_refused():
    with pytest.raises(ValueError, match="Blocks"):
        make_plan(FADED.gains, "mmse")
    with pytest.raises(ValueError, match="the same in every block"):
        make_plan(FADED, "mmse", error_variance=np.abs(FADED.gains))
    with pytest.raises(ValueError, match="must follow from the channel"):
        replace(make_plan(FADED.gains[0] * 3, "mmse"), channel=FADED)
