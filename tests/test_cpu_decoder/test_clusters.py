"""Error covariances, user-centric clusters and a power for each UE, against the textbook."""

from dataclasses import replace

import numpy as np
import pytest

import lattice
import phy
from cpu_decoder import BASELINES, Link, achievable_rates, custom_plan, lsfd_bound, make_plan
from cpu_decoder.schemes.registry import REGISTRY
from tests.test_cpu_decoder import references as plain

CHANNEL = 4 * plain.rayleigh(5, 4, 2, 3)
ROOTS = 0.7 * plain.rayleigh(6, 4, 3, 2, 1)
COVARIANCE = ROOTS @ ROOTS.conj().swapaxes(2, 3)
SERVING = np.array([[1, 1, 0], [1, 0, 0], [1, 1, 1], [0, 0, 0]], bool)
POWERS = np.array([0.5, 1, 2])


def disturbance(aps, distortion=0):
    """The covariance of noise, channel error and distortion at these APs' antennas."""
    each = np.einsum("k,akmn->amn", POWERS, COVARIANCE) + np.eye(2)
    whole = np.einsum("ab,amn->ambn", np.eye(len(aps)), each[aps]).reshape(2 * len(aps), -1)
    return whole + np.eye(len(whole)) * distortion


@pytest.mark.parametrize("name", ["mmse", "mmse-sic", "mrc", "local-zf"])
def test_central_receivers_have_the_sinr_of_the_textbook(name):
    known = {"max_power": POWERS, "error_covariance": COVARIANCE, "serving": SERVING}
    plan = make_plan(CHANNEL, name, None, ap_limit=1e3 if name == "local-zf" else None, **known)
    for ue in range(3):
        aps = np.flatnonzero(SERVING[:, ue])
        heard = CHANNEL[aps].reshape(-1, 3) * np.sqrt(POWERS)
        others = heard[:, :ue] if name == "mmse-sic" else np.delete(heard, ue, axis=1)
        rest, own = others @ others.conj().T + disturbance(aps), heard[:, ue]
        combiner = own if name == "mrc" else np.linalg.solve(rest, own)
        if name == "local-zf":
            whitener = np.linalg.inv(np.linalg.cholesky(disturbance(aps)))
            lengths = np.linalg.norm(whitener @ heard, axis=0)
            combiner = (np.linalg.pinv(whitener @ heard / lengths) @ whitener)[ue].conj()
        sinr = abs(np.vdot(combiner, own)) ** 2 / np.vdot(combiner, rest @ combiner).real
        assert plan.rates[ue] == pytest.approx(np.log2(1 + sinr))


@pytest.mark.parametrize("name", ["successive", "joint", *BASELINES])
def test_the_weights_leave_the_stated_noise(name):
    known = {"error_covariance": COVARIANCE, "serving": SERVING, "large_scale": 16}
    plan = make_plan(CHANNEL, name, None, max_power=POWERS, **known)
    local = np.tile(np.eye(2), (4, 1, 1)) if plan.local_combiners is None else plan.local_combiners
    distortion = np.random.default_rng(0).uniform(0.1, 2, local.shape[:2])
    fits = plan.receiver.equalizers(plan.coefficients, plan.aps, POWERS, distortion[None])
    for m, (fit, aps) in enumerate(zip(fits, map(list, plan.aps), strict=True)):
        weights = fit.antenna_weights.reshape(len(aps), -1)
        raw = np.einsum("as,asn->an", weights, local[aps]).ravel()
        left = raw @ CHANNEL[aps].reshape(-1, 3) - plan.coefficients[m]
        left += fit.known_weights[0] @ plan.coefficients[: fit.known_weights.size]
        noise = np.abs(left) ** 2 @ POWERS + (raw @ disturbance(aps) @ raw.conj()).real
        assert fit.noise[0] == pytest.approx(noise + np.sum(np.abs(weights) ** 2 * distortion[aps]))


@pytest.mark.parametrize("name", REGISTRY)
@pytest.mark.parametrize("limit", [None, 9])
def test_a_ue_is_decoded_only_from_aps_that_serve_it(name, limit):
    serving = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 0]], bool)
    plan = make_plan(CHANNEL, name, 3, large_scale=16, serving=serving, fronthaul_limit=limit)
    assert plan.sum_rate > 1
    assert plan.powers[2] == plan.ap_loads[3] == 0
    assert plan.fronthaul <= (limit or np.inf)
    for row, aps in zip(plan.coefficients, plan.aps, strict=True):
        assert serving[np.ix_(aps, np.flatnonzero(row))].all()


@pytest.mark.parametrize("name", ["parallel", "successive", *BASELINES])
def test_clusters_of_all_aps_and_a_diagonal_covariance_change_nothing(name):
    diagonal = np.broadcast_to(0.4 * np.eye(2), (4, 3, 2, 2))
    ours = achievable_rates(CHANNEL, name, 3, 1, 16, error_covariance=diagonal, serving=SERVING | 1)
    assert ours == pytest.approx(
        achievable_rates(CHANNEL, name, 3, 1, 16, error_variance=0.4), 1e-4
    )


def test_lsfd_forwards_only_the_estimates_of_served_ues():
    whole, part = (
        make_plan(CHANNEL, "lsfd", 3, large_scale=16, serving=s) for s in (None, SERVING)
    )
    assert part.ap_loads / whole.ap_loads == pytest.approx(SERVING.mean(axis=1), abs=0.05)
    fades = 4 * plain.rayleigh(1, 50, 4, 2, 3)
    assert lsfd_bound(fades, serving=SERVING)[2] == pytest.approx(lsfd_bound(fades[:, [2]])[2])


def test_binning_predicts_the_correlated_error_too():
    known = {"max_power": POWERS, "error_covariance": COVARIANCE}
    plan = make_plan(CHANNEL, "mmse", None, fronthaul_limit=30, binning=True, **known)
    aps = list(plan.selected_aps)
    heard, distortion = CHANNEL[aps].reshape(-1, 3), np.repeat(plan.distortion[aps], 2)
    covariance = (heard * POWERS) @ heard.conj().T + disturbance(aps, distortion)
    load = np.log2(np.linalg.det(covariance).real / distortion.prod())
    assert [plan.fronthaul, load] == pytest.approx([30, 30])


def test_groups_may_differ_in_size():
    rows, aps = [[1, 1, 0], [0, 1, 0], [1j, 0, 1]], [[2, 0, 1], [3], (1, 0)]
    plan = custom_plan(CHANNEL, rows, aps, POWERS, successive=True)
    assert plan.aps == ((2, 0, 1), (3,), (1, 0))
    for m, group in enumerate(aps):
        heard = CHANNEL[list(group)].reshape(-1, 3)
        assert plan.noise[m] == pytest.approx(phy.effective_noise(heard, rows[m], POWERS, rows[:m]))
    for wrong in ([[0, 0], [1], [2]], [[], [1], [2]]):
        with pytest.raises(ValueError, match="distinct APs"):
            custom_plan(CHANNEL, rows, wrong, POWERS)


def test_with_no_total_each_ue_has_its_own_power():
    assert make_plan(CHANNEL, "mmse", None, max_power=50 * POWERS).powers.tolist() == [25, 50, 100]
    plan = make_plan(np.eye(3), "parallel", None, max_power=50 * POWERS)
    assert plan.rates == pytest.approx(np.log2(1 + 50 * POWERS))
    assert plan.total_power is None


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"error_covariance": COVARIANCE + np.eye(2, k=1)}, "must be Hermitian"),
        ({"error_covariance": -COVARIANCE}, "must be positive"),
        ({"error_covariance": COVARIANCE.transpose(2, 3, 0, 1)}, "must have the shape"),
        ({"error_covariance": COVARIANCE, "error_variance": 1}, "must be the diagonal"),
        ({"serving": SERVING.T}, r"must have the shape \(4, 3\)"),
        ({"serving": 2 * SERVING}, "true or false"),
        ({"total_power": None}, "unless max_power"),
        ({"total_power": None, "max_power": 0}, "a positive entry"),
    ],
)
def test_bad_input_is_refused_with_the_cause(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make_plan(CHANNEL, "mmse", **given)


def test_a_plan_cannot_be_given_clusters_that_it_does_not_keep():
    with pytest.raises(ValueError, match="must serve every UE"):
        replace(make_plan(CHANNEL, "mmse"), serving=SERVING)


def test_a_link_compresses_only_the_estimates_of_served_ues():
    plan = make_plan(3 * CHANNEL, "lsfd", 3, large_scale=99, serving=SERVING)
    link = Link(plan, lattice.polar_chain(31, 64), compression="entropy")
    assert np.array_equal(link.fit.allocation.bits > 0, plan.receiver.sent_streams[:3])
    assert plan.receiver.sent_streams[:3].sum() == SERVING.sum()
