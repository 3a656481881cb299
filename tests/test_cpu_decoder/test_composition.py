"""Schemes of a researcher's own, and the kernels that steer ours."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpu_decoder import SCHEMES, Combinations, Scheme, custom_plan, make_plan, stages
from cpu_decoder.planning.arguments import checked_problem
from cpu_decoder.planning.draft import first_draft
from tests.test_cpu_decoder import references as plain

CHANNEL = 5 * plain.rayleigh(2, 5, 3)


def test_every_stage_can_be_a_plain_function():
    scheme = Scheme(
        name="mine",
        search=lambda draft: np.eye(3)[[0, 1, 2, 0, 1]],
        selection=lambda draft: [2, 3, 4],
        power_control=lambda draft: draft.total_power * np.array([0.5, 0.3, 0.2]),
        order=lambda draft: [2, 0, 1],
        successive=True,
    )
    plan, heard = make_plan(CHANNEL, scheme, 10), np.abs(CHANNEL) ** 2 * [5, 3, 2]
    sinr = (
        heard[3, 0],
        heard[4, 1] / (1 + heard[4, 0] + heard[4, 2]),
        heard[2, 2] / (1 + heard[2, 0]),
    )
    assert (plan.scheme, plan.aps) == ("mine", ((4,), (2,), (3,)))
    assert plan.rates == pytest.approx(np.log2(1 + np.array(sinr)))


@pytest.mark.parametrize("search", ["exact", "lll", "qp", "wide", "stepwise", "single_ue"])
@pytest.mark.parametrize("selection", ["by_noise", "by_swaps", "in_order", "by_large_scale"])
def test_our_stages_and_the_papers_mix(search, selection):
    scheme = replace(
        SCHEMES["aps-pa-hungarian-succ"],
        search=getattr(stages, f"{search}_search"),
        selection=getattr(stages, f"select_{selection}"),
        power_control=stages.optimise_powers,
    )
    plan = make_plan(CHANNEL, scheme, large_scale=np.abs(CHANNEL) ** 2)
    assert plan.sum_rate > 0
    assert plain.decodable(plan.coefficients, plain.plan_noise(plan), plan.powers, plan.rates, True)


def spend_in_place(draft):
    draft.powers[0] = 0
    return draft.powers


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"power_control": lambda draft: 2 * draft.powers}, "must sum to at most 10"),
        ({"power_control": lambda draft: -draft.powers}, "must be non-negative"),
        ({"power_control": spend_in_place}, "must not change draft.powers"),
        ({"search": lambda draft: draft.channel[:, 0]}, "search must be Gaussian integers"),
        ({"search": lambda draft: np.eye(3)}, "one row for each AP"),
        ({"selection": lambda draft: [7]}, "selection must be from 0 to 4, got 7"),
        ({"sequence": ("search",)}, "sequence must include 'selection'"),
    ],
)
def test_a_faulty_stage_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        make_plan(CHANNEL, replace(SCHEMES["cf"], **change))


@given(seed=st.integers(0, 2**32), successive=st.booleans(), width=st.integers(1, 3))
def test_the_planners_noise_is_the_definition(seed, successive, width):
    random = np.random.default_rng(seed)
    channel, powers = 9 * plain.rayleigh(seed, 4, 2, 4), random.uniform(0.1, 2, 4)
    rows = np.tril(random.integers(-2, 3, (4, 4)) * 1j, -1) + np.eye(4)
    aps = (random.integers(0, 2, (4, 1)) + np.arange(width)) % 4
    draft = first_draft(checked_problem(channel, 8, 1), successive, powers)
    expected = [
        plain.noise(channel[aps[m]].reshape(-1, 4), rows[m], powers, rows[: m * successive])
        for m in range(4)
    ]
    assert draft.noise(Combinations(rows, aps), successive) == pytest.approx(expected)


@given(seed=st.integers(0, 2**32))
def test_no_single_move_improves_the_order(seed):
    channel = 9 * plain.rayleigh(seed, 3, 4)
    plan = make_plan(channel, replace(SCHEMES["sic"], order=stages.order_by_insertion), 4)
    heard, found = np.abs(channel) ** 2, np.abs(plan.coefficients).argmax(axis=1).tolist()

    def sum_rate(order):
        sinrs = [heard[:, ue] / (1 + heard[:, order[k + 1 :]].sum(1)) for k, ue in enumerate(order)]
        return np.log2(1 + np.max(sinrs, axis=1)).sum()

    assert plan.sum_rate == pytest.approx(sum_rate(found))
    for old, new in permutations(range(4), 2):
        moved = found.copy()
        moved.insert(new, moved.pop(old))
        assert sum_rate(moved) <= plan.sum_rate + 2e-4


def test_a_dependent_combination_is_left_out():
    channel = [[np.sqrt(5), 1]]
    plan = custom_plan(channel, [[2, 1], [4, 2], [3, 1]], [0, 0, 0], 10**1.5)
    assert plan.coefficients.tolist() == [[2, 1], [3, 1]]
    assert plan.rates == pytest.approx([2 * 1.372419] * 2)
