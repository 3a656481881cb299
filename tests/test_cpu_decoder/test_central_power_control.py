"""`mmse-pc` and `mmse-sic-pc`, against exhaustive searches on the textbook's SINR."""

from itertools import permutations, product

import numpy as np
import pytest

import phy
from cpu_decoder import achievable_rates, make_plan
from cpu_decoder.planning.arguments import checked_problem
from cpu_decoder.theory.power_shares import noise_and_shares
from tests.test_cpu_decoder import references as plain


def network(seed, aps, ues):
    spread = 10 ** np.random.default_rng(seed).uniform(0, 1.3, (aps, ues))
    return plain.rayleigh(seed, aps, ues) * spread


def gain_over(channel, powers, ue, others):
    """A UE's SINR for each unit of its power (...), with these UEs as noise."""
    heard = channel[:, others]
    noise = np.eye(len(channel)) + heard * powers[..., None, others] @ heard.conj().T
    return (np.linalg.solve(noise, channel[:, [ue]])[..., 0] @ channel[:, ue].conj()).real


def best_common_rate(channel, total, caps):
    """For every order, bisect on the SINR. The powers follow from the last UE to the first."""
    best, ues = 0.0, channel.shape[1]

    def fits(order, rate):
        powers = np.zeros(ues)
        for place, ue in enumerate(order):
            powers[ue] = (2**rate - 1) / gain_over(channel, powers, ue, list(order[:place]))
        return powers.sum() <= total and (powers <= caps).all()

    for order in permutations(range(ues)):
        if fits(order, best + 1e-6):
            for step in 16 / 2.0 ** np.arange(24):
                best += step * fits(order, best + step)
    return best


@pytest.mark.parametrize(("aps", "ues"), [(1, 2), (2, 3), (3, 3), (2, 4), (3, 6)])
@pytest.mark.parametrize("total", [4, None])
def test_the_least_rate_is_that_of_the_best_order(aps, ues, total):
    channel, caps = network(ues, aps, ues), np.linspace(1, 2, ues)
    plan = make_plan(channel, "mmse-sic-pc", total, objective="max-min", max_power=caps)
    best = best_common_rate(channel, total or np.inf, caps)
    assert plan.rates.min() == pytest.approx(best, rel=1e-5 if ues < 6 else 0.01)


@pytest.mark.parametrize("seed", range(4))
def test_no_powers_on_a_grid_do_better(seed):
    channel = network(seed, 2 + seed % 2, 3)
    grid = np.array(list(product([0, *np.geomspace(1e-3, 1, 20)], repeat=3))[1:])
    grid *= 3 / grid.sum(axis=1, keepdims=True)
    for name, rivals in [("mmse-pc", [[1, 2], [0, 2], [0, 1]]), ("mmse-sic-pc", [[], [0], [0, 1]])]:
        sinr = [grid[:, ue] * gain_over(channel, grid, ue, rivals[ue]) for ue in range(3)]
        for objective, merit in [("sum-rate", np.sum), ("max-min", np.min)]:
            best = merit(np.log2(1 + np.array(sinr)), axis=0).max()
            assert merit(achievable_rates(channel, name, 3, objective=objective)) > best - 1e-4


@pytest.mark.parametrize("name", ["small-cell-pc", "mmse-pc"])
def test_the_others_give_way_to_a_weak_ue_at_its_cap(name):
    gains = np.diag(np.r_[3, np.full(11, 100)]) + 1.0
    own = np.eye(12, dtype=bool)
    plan = make_plan(gains, name, None, objective="max-min", max_power=1, serving=own)
    # Equal rates with one UE at its cap are the optimum.
    assert plan.rates == pytest.approx(np.full(12, plan.rates.max()), rel=1e-3)
    assert plan.powers[0] == pytest.approx(1)


def test_the_sum_rate_fills_water():
    plan = make_plan(np.diag(np.sqrt([1, 1 / 2, 1 / 9])), "mmse-sic-pc", 3)
    assert plan.powers == pytest.approx([2, 1, 0], abs=2e-3)
    assert plan.unserved == (2,)


@pytest.mark.parametrize("successive", [False, True])
@pytest.mark.parametrize("correlated", [False, True])
def test_the_shares_of_the_noise_are_its_derivatives(successive, correlated):
    roots = plain.rayleigh(1, 3, 3, 2, 2)
    error = {"error_variance": np.abs(roots[..., 0].mT)}
    if correlated:
        error = {"error_covariance": roots @ roots.conj().mT}
    problem = checked_problem(phy.Blocks(4 * plain.rayleigh(0, 2, 3, 2, 3)), 3, [1, 2, 3], **error)
    rows, aps = np.array([[1, 1j, 0], [0, 1, 0], [0, 0, 1]]), [(0, 1), (1,), (0, 2)]
    powers = np.array([0.5, 1, 1.5])

    def logs(step):
        return np.log(noise_and_shares(problem, rows, aps, powers * np.exp(step), successive)[0])

    slopes = np.transpose([(logs(h) - logs(-h)) / 2e-6 for h in 1e-6 * np.eye(3)])
    shares = noise_and_shares(problem, rows, aps, powers, successive)[1]
    assert shares == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize(("objective", "merit"), [("sum-rate", np.sum), ("max-min", np.min)])
@pytest.mark.parametrize(
    "given",
    [
        {"error_variance": 0.5, "serving": [[1, 1, 0], [0, 1, 1], [1, 0, 1]]},
        {"fronthaul_limit": 12},
    ],
)
def test_power_control_and_cancellation_each_add(objective, merit, given):
    blocks = phy.Blocks(network(1, 3, 3)[:, None] * (1 + 0.5 * plain.rayleigh(2, 3, 3, 1, 3)))
    mmse, controlled, cancelling, both = (
        merit(achievable_rates(blocks, name, 3, objective=objective, **given))
        for name in ("mmse", "mmse-pc", "mmse-sic", "mmse-sic-pc")
    )
    assert mmse < controlled <= both * (1 + 1e-6)
    assert cancelling < both
