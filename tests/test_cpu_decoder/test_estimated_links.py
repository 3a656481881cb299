"""An error target on an estimated channel, against closed forms and drawn true channels."""

import numpy as np
import pytest
from scipy import stats

import cpu_decoder
import lattice
import phy
from cpu_decoder.link.fitting.reception import Reception
from cpu_decoder.link.fitting.saddlepoint import energy_quantiles
from cpu_decoder.link.fitting.uncertainty import Uncertainty
from phy.air.coherence import coherent_blocks
from phy.air.multipath import subcarriers

SHARED = {"aps": 6, "ues": 4, "side": 100, "pilots": 2, "pilot_power": 0.05}


@pytest.mark.parametrize(("terms", "energy"), [(1, 0), (1, 0.3), (1, 1e4), (3, 2), (500, 0)])
def test_quantiles_are_those_of_the_noncentral_chi_square(terms, energy):
    deviates = np.array([-1.5, 0, 1, 2.5, 4, 5.5])
    found = energy_quantiles(np.full(terms, 1e-7), np.full(terms, 1e-7 * energy), deviates)
    tails = stats.ncx2.sf(2e7 * found, 2 * terms, 2 * terms * energy)
    assert tails == pytest.approx(stats.norm.sf(deviates), rel=0.05)


def test_quantiles_of_unequal_variances():
    deviates = np.array([0, 2, 4, 5.5])
    x = energy_quantiles(np.array([1, 0.25, 0]), np.array([0, 0, 7]), deviates) - 7
    tails = (np.exp(-x) - 0.25 * np.exp(-4 * x)) / 0.75  # of a sum of two exponentials
    assert tails == pytest.approx(stats.norm.sf(deviates), rel=0.08)


def test_copies_of_a_term_count_as_one():
    variances, energies, deviates = np.array([1, 0.2]), np.array([0.5, 3]), np.array([-1, 2, 5])
    copied = energy_quantiles(np.tile(variances, 9), np.tile(energies, 9), deviates, copies=9)
    assert copied == pytest.approx(9 * energy_quantiles(variances, energies, deviates))


def test_an_estimate_shows_how_many_blocks_fade_together():
    scenario = phy.scenario("umi", **SHARED)

    def found(drop, fades):
        known, variance = scenario.estimate(drop, fades, seed=1)
        return coherent_blocks(known.gains, np.reshape(variance, (6, 1, 4)))

    drops = [scenario.drop(seed) for seed in range(20)]
    assert np.mean([found(drop, drop.fades(32, 0)) > 1 for drop in drops]) < 0.1
    in_sight = phy.scenario("umi", **SHARED, rician_factor=5).drop(0)
    assert found(in_sight, in_sight.fades(32, 0)) == 1
    lags = np.subtract.outer(np.arange(32), np.arange(32)) / 32
    for spread in (0, 0.5, 2):
        true = np.sum(1 / (1 + (2 * np.pi * spread * lags) ** 2)) / 32
        guesses = [found(drop, subcarriers(drop, 32, spread, 0)) for drop in drops]
        assert 0.8 * true < np.mean(guesses) < 1.6 * true


def planned_and_true(scenario, scheme, count, blocks=1, seed=0, **options):
    """A plan for one estimate, and true channels (count, blocks, ...) that it could come from."""
    drop = scenario.drop(seed)
    fades = drop.fades(count * blocks, seed)
    estimate = scenario.estimate(drop, fades, seed=seed)
    known = estimate.channel.gains[:blocks]
    errors = (fades.gains - estimate.channel.gains).reshape(count, *known.shape)
    error = "error_variance" if drop.covariance is None else "error_covariance"
    plan = cpu_decoder.make_plan(
        phy.Blocks(known),
        scheme,
        scenario.total_power,
        scenario.noise_power,
        large_scale=drop.large_scale,
        **{error: getattr(estimate, error)},
        **options,
    )
    return plan, known + errors


@pytest.mark.parametrize(
    ("name", "settings", "scheme", "blocks", "options"),
    [
        ("umi", {"pilots": 4}, "mmse", 1, {}),
        ("umi", {}, "mmse", 1, {}),
        ("umi", {}, "parallel", 1, {}),
        ("umi", {}, "successive", 1, {"fronthaul_limit": 25}),
        ("umi", {"antennas": 2}, "lsfd", 1, {}),
        ("umi", {"rician_factor": 2}, "mmse-sic", 3, {}),
        ("book", {}, "mmse", 1, {}),
        ("book", {}, "mrc", 3, {"fronthaul_limit": 80}),
    ],
)
def test_the_true_noise_has_the_predicted_tail(
    monkeypatch, name, settings, scheme, blocks, options
):
    monkeypatch.setattr("cpu_decoder.link.fitting.uncertainty._UNEVEN_HARM", 0)
    count, chance = 12_000 // blocks, 0.02
    scenario = phy.scenario(name, **SHARED | settings)
    plan, channels = planned_and_true(scenario, scheme, count, blocks, **options)
    fit = cpu_decoder.Link(plan, lattice.polar_chain(31, 64), margin_db=3).fit
    uncertainty = Uncertainty(plan.receiver, 64, chance)
    heard = Reception(plan, fit.rows, fit.allocation, uncertainty).at(fit.powers)
    local, helpers = plan.receiver.local_combiners, plan.receiver.helpers(fit.rows.aps)
    passed = expected = 0

    for row, (weights, known, noise) in enumerate(heard.equalizers):
        wanted = fit.rows.coefficients[row] - known @ fit.rows.coefficients[list(helpers[row])]

        def interference(gains, row=row, weights=weights, wanted=wanted):
            streams = (gains if local is None else local @ gains)[:, :, list(fit.rows.aps[row])]
            streams = streams.reshape(len(gains), blocks, -1, 4)
            return abs(np.einsum("bs,cbsk->cbk", weights, streams) - wanted) ** 2 @ fit.powers

        leaked = interference(channels)
        ratios = np.mean(1 + (leaked - leaked.mean(axis=0)) / noise, axis=1)
        cases = heard.noise[row]
        assert cases.chances @ np.exp(cases.excess) == pytest.approx(1, abs=0.02)
        edge = np.argmax(np.cumsum(cases.chances) > 1 - chance)
        passed += np.mean(ratios > np.exp(cases.excess[edge : edge + 2].mean()))
        expected += cases.chances[edge + 1 :].sum()
    # Ignoring the shared pilots would give over 2.
    assert 0.7 < passed / expected < 1.35


@pytest.mark.parametrize(
    ("scheme", "options", "least"),
    [("mmse", {}, 6), ("parallel", {}, 6), ("mmse", {"fronthaul_limit": 30, "binning": True}, 1)],
)
def test_the_target_holds_on_the_true_channels(scheme, options, least):
    scenario, chain = phy.scenario("umi", **SHARED), lattice.polar_chain(31, 64)
    plan, channels = planned_and_true(scenario, scheme, 200, **options)
    link = cpu_decoder.Link(plan, chain, 0.1)
    wrong = sum(
        cpu_decoder.simulate(link, 1, seed, channel=phy.Blocks(true)).frame_errors
        for seed, true in enumerate(channels)
    )
    assert least <= wrong <= 34  # of 20 expected


@pytest.mark.parametrize("blocks", [1, 4])
def test_an_excess_that_may_lie_in_one_block_of_several_counts_for_more(monkeypatch, blocks):
    plan, _ = planned_and_true(phy.scenario("umi", **SHARED), "mmse", 1, blocks)

    def feared():
        link = cpu_decoder.Link(plan, lattice.polar_chain(31, 64), 0.01)
        return max(step.excess for step in link.fit.steps)

    with_harm = feared()
    monkeypatch.setattr("cpu_decoder.link.fitting.uncertainty._UNEVEN_HARM", 0)
    assert (with_harm > feared()) == (blocks > 1)


def test_the_target_holds_where_the_blocks_are_alike():
    scenario, chain, wrong = phy.scenario("umi", **SHARED), lattice.polar_chain(31, 64), 0
    for seed in range(40):
        drop, rng = scenario.drop(seed), np.random.default_rng([seed, 1])
        true = subcarriers(drop, 16, 0.1, rng)
        known, variance = scenario.estimate(drop, true, seed=rng)
        plan = cpu_decoder.make_plan(known, "mmse", 0.2, 1e-13, error_variance=variance)
        link = cpu_decoder.Link(plan, chain, 0.02)
        wrong += cpu_decoder.simulate(link, 1, rng, channel=true).frame_errors
    assert wrong <= 4  # 0.8 are expected


def test_the_notes_say_what_the_uncertainty_costs():
    plan, _ = planned_and_true(phy.scenario("umi", **SHARED), "mmse", 1)
    chain = lattice.polar_chain(31, 64)
    link = cpu_decoder.Link(plan, chain, 0.01)
    cost, before = map(float, link.notes[-1].split("costs ")[1].split()[0:4:3])
    assert cost > 1
    assert before - cost == pytest.approx(link.rates.sum(), abs=0.011)
    assert "only for the mean" in cpu_decoder.Link(plan, chain, margin_db=2).notes[-1]

    exact = cpu_decoder.make_plan(plan.channel, "mmse", 0.2, 1e-13, error_variance=0)
    assert not any("estimate" in note for note in cpu_decoder.Link(exact, chain, 0.01).notes)
