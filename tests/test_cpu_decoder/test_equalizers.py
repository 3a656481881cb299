"""A plan's equalisers, against one combination at a time and against what they do to signals."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phy
from cpu_decoder import BASELINES, achievable_rates, make_plan
from cpu_decoder.planning.arguments import checked_problem
from cpu_decoder.theory.receiver import Receiver
from tests.test_cpu_decoder import references as plain


def first_block(equalizer):
    return phy.Equalizer(*(part[0] for part in equalizer))


@settings(max_examples=80)
@given(seed=st.integers(0, 2**32), successive=st.booleans(), shared=st.booleans())
def test_many_rows_at_once_equal_one_at_a_time(seed, successive, shared):
    random = np.random.default_rng(seed)
    ues, antennas, width, count = random.integers(1, 5, 4)
    channel = 10 ** random.uniform(-1, 3) * plain.rayleigh(seed, 4, antennas, ues)
    powers = random.uniform(0.1, 2, ues) * (random.random(ues) > 0.2)
    rows = random.integers(-1, 2, (count, ues)) + 1j * random.integers(-1, 2, (count, ues))
    aps = [random.permutation(4)[:width].tolist() for _ in rows]
    aps = aps[:1] * count if shared else aps
    receiver = Receiver(checked_problem(channel, 1, 1), "signals", successive)
    for m, fit in enumerate(map(first_block, receiver.equalizers(rows, aps, powers))):
        heard, known = channel[aps[m]].reshape(-1, ues), rows[: m * successive]
        least = phy.effective_noise(heard, rows[m], powers, known)
        left = fit.antenna_weights @ heard + fit.known_weights @ known - rows[m]
        reached = np.sum(np.abs(fit.antenna_weights) ** 2) + np.abs(left) ** 2 @ powers
        assert [fit.noise, reached] == pytest.approx([least, least], rel=1e-7, abs=1e-18)


@pytest.mark.parametrize("scheme", BASELINES)
@pytest.mark.filterwarnings("ignore:.*large_scale")
def test_weights_on_forwarded_streams_leave_the_stated_noise(scheme):
    random = np.random.default_rng(1)
    channel, noise = 4 * plain.rayleigh(2, 3, 2, 4), np.array([0.5, 1, 3])
    plan = make_plan(channel, scheme, 4, noise)
    gains = plan.receiver.streams(plan.powers)[0][0]
    distortion = random.uniform(0.1, 2, gains.shape[:2])
    local = np.tile(np.eye(2), (3, 1, 1)) if plan.local_combiners is None else plan.local_combiners
    fits = plan.receiver.equalizers(plan.coefficients, plan.aps, plan.powers, distortion[None])
    for m, (fit, group) in enumerate(zip(map(first_block, fits), map(list, plan.aps), strict=True)):
        weights = fit.antenna_weights.reshape(len(group), -1)
        left = np.einsum("as,asu->u", weights, gains[group]) - plan.coefficients[m]
        left += fit.known_weights @ plan.coefficients[: len(fit.known_weights)]
        at_antennas = np.einsum("as,asn->an", weights, local[group])
        parts = [
            np.abs(left) ** 2 @ plan.powers,
            np.sum(np.abs(at_antennas) ** 2 * noise[group, None]),
            np.sum(np.abs(weights) ** 2 * distortion[group]),
        ]
        assert fit.noise == pytest.approx(sum(parts))


def test_rates_stay_exact_at_300_db():
    channel, power = plain.rayleigh(3, 5, 3), 1e30
    nulled = 1 / np.diag(np.linalg.inv(channel.conj().T @ channel)).real
    assert achievable_rates(channel, "mmse", 3 * power) == pytest.approx(np.log2(power * nulled))
    heard = np.abs(channel[0]) ** 2 * power
    expected = np.diff(np.log2(1 + np.cumsum([0, *heard])))
    assert achievable_rates(channel[:1], "mmse-sic", 3 * power) == pytest.approx(expected)
    alone = achievable_rates(np.diag([1, 2, 3]), "small-cell", 3 * power)
    assert alone == pytest.approx(np.log2(power * np.array([1, 4, 9])))
