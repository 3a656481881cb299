"""Schemes do what they declare, however they are spelled, and a plan trusts nothing."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import phy
from cpu_decoder import SCHEMES, Combinations, Scheme, make_plan, stages
from cpu_decoder.schemes.registry import REGISTRY
from tests.test_cpu_decoder import references as plain

DENSE = phy.scenario("umi", aps=40, ues=4, side=200).drop(0).channel / 1e-13**0.5
JOINT, FORCING = SCHEMES["joint"], SCHEMES["integer-forcing"]


@pytest.mark.parametrize("name", REGISTRY)
def test_an_entry_declares_what_its_plans_do(name):
    channel = 8 * np.array([[1, 1.02, 0.1], [1j, -1j, 0.2], [0.1, 0.3, 1], [0.5, 0.1j, 0.4]])
    entry, plan = REGISTRY[name], make_plan(channel, name, 3, objective="max-min", large_scale=9)
    assert (plan.forwards, plan.successive) == (entry.forwards, entry.cancels)
    assert {len(group) for group in plan.aps} == {{"one": 1, "group": 3, "all": 4}[entry.aps]}
    assert (plan.local_combiners is not None) == entry.local_estimates
    assert entry.mixes or (np.count_nonzero(plan.coefficients, axis=1) == 1).all()
    assert entry.sets_powers or set(plan.powers) <= {0, 1}


@pytest.mark.parametrize(
    ("named", "spelled"),
    [
        (JOINT, replace(JOINT, selection=partial(stages.select_jointly))),
        (
            JOINT,
            replace(JOINT, selection=lambda draft: Combinations(*stages.select_jointly(draft))),
        ),
        (FORCING, replace(FORCING, name="mine", search=lambda draft: stages.group_search(draft))),
        (JOINT, replace(JOINT, any_aps=False, selection=partial(stages.select_jointly))),
    ],
)
def test_a_wrapped_stage_gives_the_same_plan(named, spelled):
    ours, theirs = (make_plan(DENSE, scheme, 0.2, ap_limit=2) for scheme in (named, spelled))
    assert len(theirs.selected_aps) == 40
    assert theirs.rates == pytest.approx(ours.rates)


def test_a_group_of_ones_own_is_kept_under_a_limit():
    mine = Scheme(search=None, selection=lambda _: Combinations(np.eye(4), [[0, 1, 2, 3]] * 4))
    assert make_plan(DENSE, mine, 0.2, ap_limit=2).selected_aps == (0, 1, 2, 3)


@pytest.mark.parametrize("scheme", ["cf", "sic", "mrc"])
@pytest.mark.parametrize(
    "change",
    [
        lambda plan: {"noise": plan.noise / 4, "rates": plan.rates + 2 * (plan.rates > 0)},
        lambda plan: {"channel": plan.channel / 2},
        lambda plan: {"noise_power": 3.0},
        lambda plan: {"powers": 2 * plan.powers},
        lambda plan: {"error_variance": np.ones((4, 1, 3))},
    ],
)
def test_a_plan_is_refused_if_its_channel_gives_more_noise(scheme, change):
    plan = make_plan(6 * plain.rayleigh(4, 4, 3), scheme, 3)
    with pytest.raises(ValueError, match="must follow from the channel"):
        replace(plan, **change(plan))


@pytest.mark.parametrize(
    "scheme", ["cf", "paper-cf", Scheme(search=stages.lll_search, selection=stages.select_by_swaps)]
)
@pytest.mark.parametrize("gains", [[1, 5**0.5], [1j, 2**0.5, 3**0.5]])
def test_coefficients_are_searched_again_once_a_ue_is_off(scheme, gains):
    plan = make_plan([gains], scheme, 1e4 * len(gains))
    assert np.abs(plan.coefficients).sum() == 1
    assert plan.sum_rate == pytest.approx(np.log2(1 + 1e4 * abs(gains[-1]) ** 2))
