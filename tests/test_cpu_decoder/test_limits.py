"""Plans under a limit on the fronthaul, against plain formulas and searches."""

import runpy
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import phy
from cpu_decoder import BASELINES, cut_set_bound, make_plan
from cpu_decoder.planning.arguments import checked_problem
from cpu_decoder.schemes.limited.gradient_search import Allocation, GradientSearch
from cpu_decoder.schemes.limited.responses import fixed_response, mmse_response
from cpu_decoder.theory.streams import Forwarded
from tests.test_cpu_decoder import references as plain

UMI = {"total_power": 0.2, "noise_power": 1e-13}
SCHEMES = ["cf", "parallel", "sic", "successive", "joint", "integer-forcing", "aps-para"]


def signal_loads(plan):
    """Each stream's load from the covariance of all of them, as the definition has it."""
    aps, ues, loads = list(plan.selected_aps), len(plan.powers), np.zeros(len(plan.channel))
    rows = plan.channel.reshape(len(loads), -1, ues)[aps]
    leaked = 0 if plan.error_variance is None else (plan.error_variance @ plan.powers)[aps]
    noise = np.broadcast_to(plan.noise_power[aps, None] + leaked, rows.shape[:2])
    rows = rows.reshape(-1, ues)
    covariance = rows * plan.powers @ rows.conj().T + np.diag(noise.ravel())
    if plan.local_combiners is not None:
        local = np.einsum("asn,ab->asbn", plan.local_combiners[aps], np.eye(len(aps)))
        local = local.reshape(-1, len(rows))
        covariance = local @ covariance @ local.conj().T
    distortion = np.repeat(plan.distortion[aps], len(covariance) // len(aps))
    covariance += np.diag(distortion)
    sent = np.diag(np.linalg.cholesky(covariance)) ** 2 if plan.binning else np.diag(covariance)
    loads[aps] = np.log2(sent.real / distortion).reshape(len(aps), -1).sum(axis=1)
    return loads


@pytest.mark.parametrize("scheme", [*SCHEMES, *BASELINES, "mmse-sic-pc"])
@pytest.mark.parametrize("case", range(4))
def test_plans_are_decodable_and_keep_every_limit(scheme, case):
    random = np.random.default_rng([case, *scheme.encode()])
    aps, antennas, ues = random.integers(2, 6), random.integers(1, 3), random.integers(1, 4)
    means = 10 ** random.uniform(0, 3, (aps, ues))
    channel = plain.rayleigh(case, aps, antennas, ues) * np.sqrt(means[:, None])
    given = {
        "noise_power": random.uniform(0.5, 2, aps),
        "max_power": random.uniform(0.5, 3, ues),
        "fronthaul_limit": [3, None, 12, 20][case],
        "ap_limit": [None, 2.5, np.array([6, 0, 1, 6, 3])[:aps], 7][case],
    }
    options = {
        "objective": random.choice(["sum-rate", "max-min"]).item(),
        "binning": bool(random.integers(2)),
        "error_variance": 0.01 * means if case % 2 else None,
    }
    plan = make_plan(channel, scheme, 3, large_scale=means, **given, **options)
    assert 0 < plan.sum_rate <= cut_set_bound(channel, 3, **given) + 1e-9
    assert plan.fronthaul <= (given["fronthaul_limit"] or np.inf)
    assert case == 0 or np.all(plan.ap_loads <= given["ap_limit"])
    assert plan.powers.sum() <= 3 + 1e-12
    assert np.all(plan.powers <= given["max_power"])
    assert plain.decodable(plan.coefficients, plan.noise, plan.powers, plan.rates, plan.successive)
    if plan.forwards == "signals":
        assert plan.ap_loads == pytest.approx(signal_loads(plan), abs=1e-6)
    if plan.combiners is None:
        added = 0 if plan.distortion is None else plan.distortion
        leaked = 0 if plan.error_variance is None else plan.error_variance @ plan.powers
        heard = channel / np.sqrt((plan.noise_power + added)[:, None] + leaked)[..., None]
        for m, (row, group) in enumerate(zip(plan.coefficients, plan.aps, strict=True)):
            rows, known = (
                heard[list(group)].reshape(-1, ues),
                plan.coefficients[: m * plan.successive],
            )
            assert plan.noise[m] == pytest.approx(plain.noise(rows, row, plan.powers, known))


@pytest.mark.parametrize(
    ("kind", "objective", "binning"),
    list(product(["all", "own", "fixed"], ["sum-rate", "max-min"], [False, True])),
)
def test_the_search_has_the_gradients_of_its_values(kind, objective, binning):
    channel, powers = 3 * plain.rayleigh(1, 3, 2, 2), np.array([0.7, 1.1])
    network = checked_problem(
        channel, 2, [1, 2, 0.5], objective, error_variance=0.2, fronthaul_limit=10, binning=binning
    )
    rows = np.array([[1, 1j], [0, 1]]) if kind != "fixed" else np.eye(2, dtype=complex)
    receiver = mmse_response(network, rows, np.array([[2], [0]]) if kind == "own" else None, True)
    if kind == "fixed":
        fronts, floor = plain.rayleigh(2, 2, 3, 2), np.array([[1, 2, 3], [0.5, 1, 4]])
        receiver = fixed_response(
            Forwarded.of(network, powers), np.arange(2), fronts[None], floor[None]
        )
    every_ap = np.ones(3, bool)
    problem = Allocation(network, receiver, rows != 0, every_ap, kind != "fixed")
    search = GradientSearch(problem, np.array([2, 0.5, 3]), powers)
    steps = 1e-6 * np.eye(len(search.point))
    slopes = [
        search.measure(search.point + h)[0] - search.measure(search.point - h)[0] for h in steps
    ]
    assert search.measure(search.point)[1] == pytest.approx(np.transpose(slopes) / 2e-6, abs=1e-6)


@pytest.mark.parametrize("limit", [30, 57, 100, 140, 300])
def test_sum_rates_match_a_plain_greedy_allocation(limit):
    script = Path(__file__).parents[2] / "docs" / "figures" / "fronthaul_limits.py"
    greedy = runpy.run_path(str(script))["greedy_sum_rate"]
    channel = phy.scenario("umi").drop(limit).channel
    alone, binned = (greedy(channel * np.sqrt(0.02 / 1e-13), limit, b) for b in (False, True))
    given = {"channel": channel, "fronthaul_limit": limit, **UMI}
    assert make_plan(scheme="mmse-sic", **given).sum_rate > 0.99 * alone
    assert make_plan(scheme="mmse-sic", binning=True, **given).sum_rate > 0.99 * binned
    binning = limit in (57, 140)
    plan = make_plan(scheme="joint", binning=binning, **given)
    assert plan.sum_rate > 0.99 * (binned if binning else alone)
    assert plan.ap_loads[list(plan.selected_aps)].min() > 0.15
    assert (len(plan.selected_aps) > 10) == (limit >= 100) or limit == 57


@pytest.mark.parametrize(("objective", "merit"), [("sum-rate", np.sum), ("max-min", np.min)])
@pytest.mark.parametrize("seed", range(3))
def test_mmse_shares_its_bits_as_well_as_a_search_from_many_starts(objective, merit, seed):
    rows, limit = plain.rayleigh(seed, 3, 2) * [[30, 10], [5, 20], [8, 8]], 12
    snr = np.sum(abs(rows) ** 2, axis=1)

    def loss(x):
        bits = limit * x**2 / np.sum(x**2)
        information = np.eye(2) + rows.conj().T * ((2**bits - 1) / (2**bits + snr)) @ rows
        return -merit(-np.log2(np.diag(np.linalg.inv(information)).real))

    starts = [*(1.01 - np.eye(3)), np.ones(3)]
    best = -min(minimize(loss, start, method="Nelder-Mead").fun for start in starts)
    plan = make_plan(rows, "mmse", 2, objective=objective, fronthaul_limit=limit)
    assert merit(plan.rates) == pytest.approx(best, rel=0.01)


def test_under_one_limit_each_scheme_is_at_least_those_it_contains():
    channel = phy.scenario("umi", aps=6, ues=3, side=150).drop(3).channel
    for limits in ({"fronthaul_limit": 16}, {"ap_limit": 3}):
        names = ("small-cell-pc", "parallel", "sic-pc", "successive", "mmse-sic", "joint")
        sums = {name: make_plan(channel, name, **UMI, **limits).sum_rate + 1e-3 for name in names}
        assert sums["parallel"] >= sums["small-cell-pc"] - 1e-3
        assert sums["successive"] >= sums["sic-pc"] - 1e-3
        assert sums["joint"] >= max(sums["successive"], sums["mmse-sic"]) - 1e-3


def test_mrc_gains_from_bits_that_could_let_one_ap_drown_the_others():
    channel = phy.scenario("umi").drop(3).channel
    sums = [make_plan(channel, "mrc", fronthaul_limit=x, **UMI).sum_rate for x in (44, 52, 84)]
    assert sums[0] < sums[1] < sums[2]


@pytest.mark.parametrize("limits", [{"fronthaul_limit": 40}, {"ap_limit": 20}])
def test_mrc_may_leave_out_an_ap_that_brings_interference(limits):
    channel = np.array([[10, 0], [0, 10], [30, 30]])
    assert make_plan(channel, "mrc", 2).sum_rate < 2.5
    assert make_plan(channel, "mrc", 2, **limits).sum_rate > 0.999 * 2 * np.log2(101)


def test_parallel_stops_paying_for_mixing_when_bits_are_scarce():
    channel = phy.scenario("umi", aps=4, ues=4, side=100).drop(3).channel
    free = make_plan(channel, "parallel", objective="max-min", **UMI)
    assert free.fronthaul > 1.1 * free.sum_rate
    for limit in (1, 4):
        plan = make_plan(channel, "parallel", objective="max-min", fronthaul_limit=limit, **UMI)
        assert plan.rates == pytest.approx(np.full(4, limit / 4))


def test_a_ue_at_a_full_ap_gives_its_power_to_the_others():
    plan = make_plan(np.diag([10, 1]), "parallel", 8, ap_limit=[2, 9])
    assert plan.rates == pytest.approx([2, np.log2(1 + 8 - 0.03)], abs=1e-3)
    moved = make_plan([[10, 0], [9, 0], [0, 1]], "small-cell", 2, ap_limit=[1, 5, 5])
    assert (moved.aps, moved.rates.round(6).tolist()) == (((1,), (2,)), [5, 1])


@pytest.mark.parametrize("seed", range(5))
def test_the_cut_set_bound_is_the_least_over_all_cuts(seed):
    channel, caps = 4 * plain.rayleigh(seed, 6, 3), np.random.default_rng(seed).uniform(0, 6, 6)
    cuts = [np.array(cut) for cut in product([False, True], repeat=6)]
    least = min(
        caps[~cut].sum() + (plain.capacity(channel[cut], np.ones(3)) if cut.any() else 0)
        for cut in cuts
    )
    assert cut_set_bound(channel, 3, max_power=1, ap_limit=caps) == pytest.approx(least)
    assert cut_set_bound(channel, 3, fronthaul_limit=2, ap_limit=caps) == 2


def test_the_cut_set_bound_fills_water():
    assert cut_set_bound(np.diag(np.sqrt([1, 1 / 2, 1 / 9])), 3) == pytest.approx(np.log2(4.5))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fronthaul_limit": -1}, "fronthaul_limit must be zero or positive"),
        ({"ap_limit": [1, 2, 3]}, r"ap_limit must be one number, or one for each AP .* \(2,\)"),
        ({"ap_limit": [1, -2]}, "ap_limit must be non-negative"),
        ({"noise_power": [1, 0]}, r"noise_power must be positive, got 0.0 at \(1,\)"),
        ({"noise_power": [1, 1, 1]}, "noise_power must be one number, or one for each AP"),
        ({"noise_power": [1, 1e-70]}, "SNR of at most 600 dB"),
        ({"binning": "no"}, "binning must be True or False"),
    ],
)
def test_bad_limits_are_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make_plan(np.eye(2), **change)
