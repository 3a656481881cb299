"""Pilots told from an estimate alone, against the assignment and the errors that were drawn."""

import numpy as np
import pytest

import phy
from phy.air.contamination import pilot_groups

SMALL = {"aps": 16, "ues": 6, "side": 150, "pilot_power": 0.1}


def groups_of(scenario, drop, blocks=1):
    estimate = scenario.estimate(drop, drop.fades(blocks, 0), seed=1)
    errors = estimate.error_variance, estimate.error_covariance
    return pilot_groups(estimate.channel.gains, scenario.noise_power, *errors)


@pytest.mark.parametrize(
    ("name", "settings", "blocks"),
    [
        ("umi", SMALL, 1),
        ("umi", SMALL | {"pilots": 2}, 1),
        ("umi", SMALL | {"pilots": 4, "aps": 2, "side": 1000}, 1),
        ("umi", SMALL | {"pilots": 3, "antennas": 2, "rician_factor": 5}, 3),
        ("umi", SMALL | {"pilots": 1, "ues": 2, "rician_factor": 5}, 1),
        ("umi", SMALL | {"ues": 1}, 1),
        ("book", SMALL, 1),
        ("book", SMALL | {"pilots": 3}, 2),
        ("book", {}, 1),
    ],
)
def test_the_pilots_are_found(name, settings, blocks):
    scenario = phy.scenario(name, **settings)
    drop = scenario.drop(0)
    found = {tuple(group.ues) for group in groups_of(scenario, drop, blocks)}
    assert found == {tuple(np.flatnonzero(drop.assignment == pilot)) for pilot in drop.assignment}


@pytest.mark.parametrize("pilot_power", [1e3, 1e-4])
def test_the_correlation_is_exact_for_clean_pilots_and_never_too_weak(pilot_power):
    scenario = phy.scenario("umi", aps=3, ues=3, side=100, pilots=1, pilot_power=pilot_power)
    drop, count = scenario.drop(2), 10_000
    fades = drop.fades(count, 3)
    estimate = scenario.estimate(drop, fades, seed=4)
    errors = ((fades.gains - estimate.channel.gains) / np.sqrt(estimate.error_variance))[:, :, 0]
    measured = np.einsum("baj,bak->ajk", errors, errors.conj()).real / count
    (group,) = groups_of(scenario, drop)
    correlation = -group.couplings[:, None] * group.couplings[..., None]
    correlation[:, range(3), range(3)] = 1
    assert (correlation < measured + 4 / np.sqrt(count)).all()
    if pilot_power > 1:
        assert correlation == pytest.approx(measured, abs=4 / np.sqrt(count))


def test_gains_of_zero_and_exact_knowledge_are_harmless():
    estimate = np.array([[[[1j, 2j, 0]], [[0, 0, 0]]]])
    groups = pilot_groups(estimate, 1.0, np.zeros((2, 1, 3)))
    assert sorted(group.ues.tolist() for group in groups) == [[0, 1], [2]]
    assert all(np.isfinite(group.couplings).all() for group in groups)
