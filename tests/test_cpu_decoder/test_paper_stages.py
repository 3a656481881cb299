"""The paper's algorithms, each against a literal or exhaustive version."""

from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np
import pytest

from cpu_decoder import SCHEMES, Combinations, make_plan, stages
from cpu_decoder.planning.arguments import checked_problem
from cpu_decoder.planning.draft import first_draft
from cpu_decoder.stages.paper.clusters import serving
from tests.test_cpu_decoder import references as plain


def draft_of(channel, rows, large_scale=None):
    """A budget of 1, with row m at AP m."""
    network = checked_problem(channel, 1, 1, large_scale=large_scale)
    chosen = Combinations(np.array(rows, complex), np.arange(len(rows))[:, None])
    draft = first_draft(network, True, network.equal_powers)
    return replace(draft, candidates=chosen, combinations=chosen)


@pytest.mark.parametrize("large_scale", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_algorithm_1_matches_a_search_over_all_powers(seed, large_scale):
    rows = np.array([[1, 1, 0], [0, 1j, 1], [2, 0, 1]])
    channel = 6 * rows + plain.rayleigh(seed, 3, 3)
    means = np.abs(6 * rows + plain.rayleigh(seed + 9, 3, 3)) ** 2
    gains = np.sqrt(means) if large_scale else np.abs(channel)

    def gap(powers):
        second = (powers @ (np.abs(rows) * gains).T) ** 2 / (1 + powers @ gains.T**2)
        return (powers @ np.abs(rows.T) ** 2).max(axis=-1) - second.min(axis=-1)

    grid = np.array([(a, b, 200 - a - b) for a in range(201) for b in range(201 - a)]) / 200
    found = stages.algorithm_1(draft_of(channel, rows, means), large_scale=large_scale)
    assert found.sum() == pytest.approx(1)
    assert gap(found) <= gap(grid).min() + 0.005 + 0.001  # one step of r, and one of s


@pytest.mark.parametrize("step", ["r_step", "s_step"])
def test_algorithm_1_takes_its_steps(step):
    channel = 8 * plain.rayleigh(1, 4, 3)

    def powers(**steps):
        scheme = replace(SCHEMES["aps-para"], power_control=partial(stages.algorithm_1, **steps))
        return make_plan(channel, scheme, large_scale=np.abs(channel) ** 2).powers

    assert powers(**{step: 10}) != pytest.approx(powers(), abs=0.1)
    with pytest.raises(ValueError, match=f"{step} must be positive"):
        powers(**{step: 0})


def test_algorithm_2_silences_ues_to_lower_the_first_noise():
    draft = draft_of([[5, 1], [1, 4]], np.eye(2))
    powers = stages.algorithm_2_powers(draft)
    noise = min(plain.noise(draft.channel[m], np.eye(2)[m], powers) for m in range(2))
    assert powers.sum() == pytest.approx(1)
    assert noise <= 1 / 26 + 1e-6  # the first UE alone, at full power


@pytest.mark.parametrize("seed", range(3))
def test_algorithm_2_and_the_hungarian_order(seed):
    rows = np.array([[1, 1, 0], [1j, 1, 1], [1, 0, 1]])
    draft = draft_of(9 * rows + plain.rayleigh(seed, 3, 3), rows)
    coefficients, aps, ue_order = stages.algorithm_2_order(draft)

    def noise(row, step):
        return plain.noise(draft.channel[row], rows[row], draft.powers, coefficients[:step])

    order = aps[:, 0].tolist()
    assert all(order[m] == min(order[m:], key=partial(noise, step=m)) for m in range(3))
    credit = np.log2([[max(1 / 3 / noise(order[m], m), 1)] for m in range(3)]) * (coefficients != 0)
    best = max(credit[range(3), ues].sum() for ues in permutations(range(3)))
    assert credit[range(3), ue_order].sum() == pytest.approx(best)


def test_algorithm_2_chooses_among_all_selected_combinations():
    def second_ue_off(draft):
        return [1, 0]

    scheme = replace(
        SCHEMES["aps-pa-hungarian-succ"],
        search=lambda draft: [[1, 1], [1, 2]],
        selection=stages.select_in_order,
        power_control=second_ue_off,
    )
    assert make_plan([[2, 2], [9, 18]], scheme).aps == ((1,),)


def test_received_power_and_channel_norm_orders():
    draft = draft_of([[2, 1, 9], [1, 5, 1], [1, 1, 1]], [[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    assert stages.ues_by_received_power(draft, draft.combinations).tolist() == [0, 1, 2]
    assert stages.ues_by_channel_norm(draft, draft.combinations).tolist() == [1, 2, 0]


def test_aps_are_selected_by_descending_large_scale_fading():
    means = [[1, 9], [5, 9], [9, 2], [3, 3]]
    draft = draft_of(np.ones((4, 2)), [[1, 0], [1, 0], [0, 1], [2, 0]], means)
    assert stages.select_by_large_scale(draft).aps.ravel().tolist() == [3, 2]


def test_clusters_hold_the_share_and_keep_the_limit():
    means = np.array([[90, 50, 1], [8, 45, 2], [2, 5, 97.0]])
    assert serving(means, 0.95, 3).astype(int).tolist() == [[1, 1, 0], [1, 1, 0], [0, 0, 1]]
    assert serving(means, 0.95, 1).astype(int).tolist() == [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    search = partial(stages.clustered_search, search=stages.exact_search, ues_per_ap=2)
    channel = 300 * plain.rayleigh(0, 8, 5)
    plan = make_plan(channel, replace(SCHEMES["cf"], search=search), large_scale=abs(channel) ** 2)
    assert np.count_nonzero(plan.coefficients, axis=1).max() == 2


def test_a_missing_large_scale_is_announced():
    with pytest.warns(UserWarning, match="large_scale, which was not given"):
        make_plan(np.eye(2), "aps-para")
