"""One receiver of one combination."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lattice
import phy

SHORT = lattice.polar_chain(31, 64, list_size=4)
NAZER = [-1.1744 + 2.1496j, 1.2512 - 1.6335j]  # from his dissertation, Fig. 4.3


def test_the_best_combination_is_the_published_one():
    relay = phy.Relay(NAZER, None, SHORT, rate=2, power=10**0.5)
    assert relay.coefficients.tolist() == [1, -1]
    assert relay.computation_rate == pytest.approx(3.5436, abs=1e-4)


def test_the_computation_rate_has_the_closed_form():
    h, a, snr = np.array([1, -1.1j, 0.4]), np.array([1, -1j, 0]), 50
    noise = np.vdot(a, a).real - snr * abs(np.vdot(h, a)) ** 2 / (1 + snr * np.vdot(h, h).real)
    assert phy.computation_rate(h, a, 100, 2) == pytest.approx(-np.log2(noise))
    assert phy.computation_rate(h, [5, 5, 5], 100, 2) == 0


@given(st.floats(0.5, 9.9), st.lists(st.integers(-40, 40), min_size=4, max_size=4))
def test_the_combination_is_that_of_the_messages_at_any_rate(rate, parts):
    a = np.array([parts[0] + 1j * parts[1], parts[2] + 1j * parts[3], 1])
    relay = phy.Relay(a, a, SHORT, round(rate * 64 / 9.9083) * 9.9083 / 64, 1e3, noise_power=1e-6)
    messages = np.random.default_rng(0).integers(31, size=(2, 3, 2, relay.symbols))
    total = a @ (messages[:, :, 0] + 1j * messages[:, :, 1])
    expected = np.stack([total.real, total.imag], axis=1) % 31
    assert np.array_equal(relay.receive(a @ relay.transmit(messages, 7), 7), expected)
    assert np.array_equal(relay.combine(messages), expected)


@pytest.mark.parametrize("channel", [[1, -1.1], [[1, 0.2j], [0.5, -1]]])
def test_it_works_inside_the_computation_rate_and_fails_outside(channel):
    chain, rate = lattice.polar_chain(31, 1024), phy.computation_rate(channel, [1, -1], 200, 2)
    inside, outside = (phy.Relay(channel, [1, -1], chain, rate + x, 200, 2) for x in (-0.9, 0.3))
    assert phy.simulate_relay(inside, 20, seed=0).frame_errors == 0
    assert phy.simulate_relay(outside, 20, seed=0).frame_errors == 20


def test_what_is_sent_has_its_power_and_ignores_the_channel():
    first, second = (phy.Relay(h, None, SHORT, 3, power=7) for h in (NAZER, [1e3, 0]))
    messages = np.zeros((200, 2, 2, first.symbols), int)
    signals = first.transmit(messages, 1)
    assert np.array_equal(signals, second.transmit(messages, 1))
    assert np.mean(np.abs(signals) ** 2) == pytest.approx(7, rel=4 / np.sqrt(signals.size))


def test_a_code_brings_its_own_rate():
    code = lattice.lda_code(p=5, n=100)
    relay = phy.Relay([1, 1], [1, 1], code, power=100)
    assert (relay.symbols, relay.rate) == (code.k, pytest.approx(code.rate))
    assert phy.simulate_relay(relay, 20, seed=0).frame_errors == 0
    with pytest.warns(phy.RateWarning, match="nearest rate to 1"):
        phy.Relay([1, 1], [1, 1], code, rate=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: phy.Relay([1, 1], [0, 0], SHORT, 1), "not all be zero"),
        (lambda r: phy.Relay([1, 1], [1, 0.5], SHORT, 1), "Gaussian integers"),
        (lambda r: phy.Relay([1, 1], [1], SHORT, 1), r"shape \(2,\) has 2 UEs"),
        (lambda r: phy.Relay([1, 1], None, SHORT, 11), "use a larger p"),
        (lambda r: phy.Relay([1, 1], None, SHORT), "rate must be given"),
        (lambda r: r.transmit(np.zeros((1, 2, 13)), 0), r"shape \(frames, 2, 2, 13\)"),
        (lambda r: r.transmit(np.full((1, 2, 2, 13), 31), 0), "from 0 to 30"),
        (lambda r: r.receive(np.zeros((1, 2, 64)), 0), r"shape \(frames, 64\)"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(phy.Relay(NAZER, None, SHORT, 2))


def test_scales_that_align_the_gains_give_the_rate_of_the_weaker_link():
    gains = np.array([1, 1.4 + 0.4j])
    relay = phy.Relay(gains, [1, 1], SHORT, rate=7.5, power=1000, scales=gains)
    assert relay.computation_rate == pytest.approx(np.log2(1 / 2 + 1000))
    assert phy.computation_rate(gains, [1, 1], 1000) < 4
    assert phy.simulate_relay(relay, 20, seed=0).frame_errors == 0
    sent = relay.transmit(np.zeros((200, 2, 2, relay.symbols), int), 1)
    assert relay.powers == pytest.approx(1000 / np.abs(gains) ** 2)
    assert np.mean(np.abs(sent) ** 2, axis=(0, 2)) == pytest.approx(relay.powers, rel=0.04)


@pytest.mark.parametrize("antennas", [1, 2])
def test_over_blocks_the_computation_rate_is_the_mean_and_is_nearly_reached(antennas):
    random, chain = np.random.default_rng(3), lattice.polar_chain(31, 256, 16, 1)
    fades = random.standard_normal((5, 1, antennas, 1, 2)) @ [1, 1j]
    gains = fades * (np.array([1, -1j]) + 0.02 * random.standard_normal((5, 1, antennas, 2)))
    rate = np.mean([phy.computation_rate(block[0], [1, -1j], 30) for block in gains])
    inside, outside = (phy.Relay(phy.Blocks(gains), None, chain, rate + x, 30) for x in (-1.2, 0.4))
    assert inside.coefficients.tolist() == [1, -1j]
    assert inside.computation_rate == pytest.approx(rate)
    assert phy.simulate_relay(inside, 20, seed=0).frame_errors == 0
    assert phy.simulate_relay(outside, 20, seed=0).frame_errors == 20


def test_what_is_sent_over_blocks_ignores_the_fades():
    fades = np.random.default_rng(0).standard_normal((2, 4, 1, 1, 2))
    first, second = (phy.Relay(phy.Blocks(each), [1, 1], SHORT, 2) for each in fades)
    messages = np.ones((3, 2, 2, first.symbols), int)
    assert np.array_equal(first.transmit(messages, 1), second.transmit(messages, 1))
    with pytest.raises(ValueError, match="one AP"):
        phy.Relay(phy.Blocks(np.ones((2, 2, 1, 2))), None, SHORT, 2)
