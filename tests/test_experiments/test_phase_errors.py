"""UEs whose phases are not those that the plan was made for."""

import numpy as np
import pytest

import cpu_decoder
import experiments
import lattice
import phy
from cpu_decoder.theory.phase_errors import after_phase_errors
from experiments import Study

DENSE = {"aps": 4, "ues": 3, "side": 100, "total_power": 0.06, "objective": "max-min"}
SCHEMES = ["parallel", "successive", "small-cell-sic", "local-successive", "mmse-sic", "lsfd"]


def test_errors_are_gaussian_angles_that_the_plan_does_not_see():
    keys = {"channel": np.ones((64, 128)), "snr_db": 0, "scheme": "mrc"}
    study = Study("rates", **keys, sweep={"phase_error_deg": [0, 5, 10]})
    angles = np.degrees(
        [[np.angle(study.channel(k, drop)[0]) for drop in range(8)] for k in (1, 2)]
    )
    assert angles[1].std() == pytest.approx(10, rel=4 / (2 * 1024) ** 0.5)
    assert angles[1] == pytest.approx(2 * angles[0])
    assert np.array_equal(study.plan(2, 3).channel, keys["channel"])


@pytest.mark.parametrize("tracking", [False, True])
def test_one_ue_has_the_rate_of_the_closed_form(tracking):
    keys = {"channel": [[1]], "snr_db": 20, "scheme": "mmse", "max_drops": 1}
    study = Study("rates", **keys, phase_error_deg=10, phase_tracking=tracking)
    weight, gain = 100 / 101, 1 if tracking else study.channel()[0, 0]
    error = abs(weight * gain - 1) ** 2 + weight**2 / 100
    assert experiments.replay(study, 0, 0)["sum_rate"] == pytest.approx(-np.log2(error))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("limit", [None, 12])
def test_no_error_costs_nothing_and_tracking_never_hurts(scheme, limit):
    keys = {"scheme": scheme, "fronthaul_limit": limit, "blocks": 2, "phases": True}
    plan = Study("rates", **DENSE, **keys).plan()
    errors = np.array([0.1, -0.2, 0.15])
    assert after_phase_errors(plan, 0 * errors, tracked=False).rates == pytest.approx(plan.rates)
    blind, tracked = (after_phase_errors(plan, errors, tracked=x) for x in (False, True))
    assert np.all(blind.rates <= tracked.rates + 1e-9)
    assert np.all(blind.noise > tracked.noise)
    if not np.any(np.count_nonzero(plan.coefficients, axis=1) > 1):
        assert tracked.rates == pytest.approx(plan.rates)


@pytest.mark.parametrize("scheme", ["parallel", "successive", "local-successive"])
def test_the_theorys_noise_is_the_one_that_real_receivers_meet(scheme):
    channel = np.array([[3, 3.2], [10, -9j]])
    plan = cpu_decoder.make_plan(channel, scheme, 20, objective="max-min", phases=True)
    errors = np.array([0.15, -0.1])
    link = cpu_decoder.Link(plan, lattice.polar_chain(31, 256))
    counts = cpu_decoder.simulate(link, 40, 0, channel=channel * np.exp(1j * errors))
    expected = after_phase_errors(plan, errors, tracked=False).noise
    assert np.all(expected > 1.5 * plan.noise)
    assert counts.measured_noise == pytest.approx(expected, rel=0.08)


def test_counted_bits_fail_where_the_theory_says_unless_the_receivers_track():
    keys = {"channel": phy.Blocks(np.ones((2, 1, 1, 1))), "snr_db": 25, "rates": 6, "p": 31}
    keys |= {"scheme": "mmse", "drop": 1}  # whose error is over 15 degrees
    study = Study(
        "error-rates", **keys, phase_error_deg=40, sweep={"phase_tracking": [False, True]}
    )
    blind, tracked = (experiments.replay(study, point, 0) for point in (0, 1))
    assert (blind["theory_margin_db"] < 0, blind["fer"]) == (True, 1)
    assert (tracked["theory_margin_db"] > 6, tracked["fer"]) == (True, 0)
