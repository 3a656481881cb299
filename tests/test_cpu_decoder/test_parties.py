"""Only bytes pass from the APs to the CPU."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lattice
import phy
from cpu_decoder import Link, make_plan, simulate
from phy.modems.dithers import Dithers
from tests.test_cpu_decoder import references as plain
from tests.test_cpu_decoder.test_link import keeps_target, random_bits

CHAIN = lattice.polar_chain(31, 64, list_size=4)
CHANNEL = 12 * plain.rayleigh(11, 5, 3)
LIMITED = {"fronthaul_limit": 30}
KINDS = {
    "labels": ("parallel", {}, None),
    "exact": ("successive", {}, None),
    "uniform": ("mmse", {}, "uniform"),
    "entropy": ("joint", LIMITED, None),
    "lattice": ("joint", {**LIMITED, "binning": True}, None),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def link_of(kind, margin_db=9):
    scheme, limits, compression = KINDS[kind]
    plan = make_plan(CHANNEL, scheme, 3, objective="max-min", **limits)
    return Link(plan, CHAIN, margin_db=margin_db, compression=compression)


def air(link, frames=4, dither_seed=7):
    bits = random_bits(link, frames)
    return bits, phy.propagate(CHANNEL, link.transmit(bits, dither_seed), 1.0, seed=1)


def test_a_cpu_in_another_process_needs_only_the_packets():
    links = [link_of(kind) for kind in KINDS]
    sent, heard = zip(*map(air, links), strict=True)
    given = [
        (link.plan, KINDS[kind][2], link.forward(received, 7))
        for kind, link, received in zip(KINDS, links, heard, strict=True)
    ]
    program = """
import pickle, sys, cpu_decoder, lattice
chain = lattice.polar_chain(31, 64, list_size=4)
pickle.dump([
    list(cpu_decoder.Link(plan, chain, margin_db=9, compression=how).recover(packets, 7))
    for plan, how, packets in pickle.load(sys.stdin.buffer)
], sys.stdout.buffer)
"""
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, input=pickle.dumps(given), capture_output=True, check=True)
    for bits, recovered in zip(sent, pickle.loads(done.stdout), strict=True):
        assert all(each.size for each in bits)
        assert all(map(np.array_equal, bits, recovered))


@every_kind
def test_a_packet_depends_on_its_own_ap_alone(kind):
    link = link_of(kind)
    _, received = air(link)
    packets = link.forward(received, 7)
    assert len(packets) > 1
    for ap, packet in packets.items():
        others = np.random.default_rng(ap).normal(0, 30, received.shape).astype(complex)
        others[:, ap] = received[:, ap]
        changed = link.forward(others, 7)
        assert [each for each in packets if changed[each] == packets[each]] == [ap]
        assert type(packet) is bytes
        assert link.forward({ap: received[:, ap]}, 7) == {ap: packet}


@every_kind
@pytest.mark.parametrize("frames", [0, 1, 130])
def test_the_cpu_learns_the_number_of_frames_from_the_packets(kind, frames):
    link = link_of(kind)
    bits, received = air(link, frames)
    assert all(map(np.array_equal, link.recover(link.forward(received, 7), 7), bits))


def test_a_generator_serves_as_a_dither_seed():
    link = link_of("entropy")
    bits, received = air(link, dither_seed=np.random.default_rng(3))
    assert all(map(np.array_equal, link.receive(received, np.random.default_rng(3)), bits))


def test_label_packets_have_the_stated_size():
    link = link_of("labels")
    packets = link.forward(air(link, 8)[1], 7)
    assert 8 * sum(len(packet) - 9 for packet in packets.values()) == 8 * link.fronthaul_bits
    assert link.bits_per_frame.sum() <= link.fronthaul_bits


@every_kind
@given(st.data())
def test_a_cut_or_damaged_packet_is_refused(kind, data):
    link, packets = _packets(kind)
    ap = data.draw(st.sampled_from(sorted(packets)))
    place = data.draw(st.integers(0, len(packets[ap]) - 1))
    flipped = bytearray(packets[ap])
    flipped[place] ^= data.draw(st.integers(1, 255))
    with pytest.raises(phy.PacketError, match=f"AP {ap} is cut short"):
        link.recover({**packets, ap: packets[ap][:place]}, 7)
    for bad in (flipped, packets[ap] + b"\0"):
        with pytest.raises(phy.PacketError, match=f"packet of AP {ap}"):
            link.recover({**packets, ap: bad}, 7)


def _packets(kind, made={}):  # noqa: B006 - shared by a property test's examples
    if kind not in made:
        link = link_of(kind)
        made[kind] = link, link.forward(air(link)[1], 7)
    return made[kind]


@every_kind
def test_a_foreign_packet_is_named(kind):
    link, packets = _packets(kind)
    first, second, *_ = packets
    received = air(link)[1]
    for bad, message in [
        (packets[second], f"AP {first} was made by AP {second}"),
        (next(iter(link_of(kind, 7).forward(received, 7).values())), "not from this link"),
        (link.forward(received[:2], 7)[first], "2 and 4 frames"),
        (link.forward(received, 8)[first], "different dither seeds"),
    ]:
        with pytest.raises(phy.PacketError, match=message):
            link.recover({**packets, first: bad}, 7)
    with pytest.raises(phy.PacketError, match=f"AP {second} is missing"):
        link.recover({ap: each for ap, each in packets.items() if ap != second}, 7)
    with pytest.raises(phy.PacketError, match="AP 99 is not part"):
        link.recover({**packets, 99: b""}, 7)
    with pytest.raises(TypeError, match="must be bytes, got ndarray"):
        link.recover({**packets, first: received}, 7)


@pytest.mark.parametrize("kind", ["labels", "exact", "entropy"])
@pytest.mark.parametrize(("made_with", "given"), [(7, 8), (173, 651), ([1, 2], [2, 1])])
def test_the_wrong_dither_seed_is_not_silent(kind, made_with, given):
    link, _ = _packets(kind)
    packets = link.forward(air(link, dither_seed=made_with)[1], made_with)
    assert not link.recover(packets, made_with).failed.any()
    with pytest.warns(UserWarning, match="another dither_seed"):
        assert link.recover(packets, given).failed.all()


def test_no_two_of_many_seeds_pass_for_each_other():
    link, silence = Link(make_plan([[9.0]], "mmse", 1), CHAIN), np.zeros((0, 1, 64))
    assert len({link.forward(silence, seed)[0] for seed in range(1500)}) == 1500


@pytest.mark.parametrize("method", ["random", "integers"])
def test_a_numpy_that_draws_other_dithers_is_not_silent(monkeypatch, method):
    def changed(self, *args, **kwargs):
        draws = getattr(np.random.Generator, method)(self, *args, **kwargs)
        return draws[::-1] if np.ndim(draws) else draws

    link, packets = _packets("labels")
    later = type("Later", (np.random.Generator,), {method: changed})
    monkeypatch.setattr(np.random, "default_rng", lambda seed: later(np.random.PCG64(seed)))
    with pytest.warns(UserWarning, match="NumPy that draws other dithers"):
        assert link.recover(packets, 7).failed.all()


@every_kind
@pytest.mark.parametrize("claimed", [0, 3, 5, 8, 10**6, 2**60])
def test_a_header_that_claims_other_frames_than_follow_is_refused(kind, claimed):
    link, packets = _packets(kind)
    dithers = Dithers(7, claimed)
    resealed = {
        ap: link.access_points[ap].envelope.seal(ap, [packet[5:-4]], dithers)
        for ap, packet in packets.items()
    }
    with pytest.raises(phy.PacketError, match=r"packet of AP \d+ is malformed"):
        link.recover(resealed, 7)


@pytest.mark.parametrize("kind", ["uniform", "entropy", "lattice"])
def test_a_long_packet_cannot_claim_far_more_frames_than_its_bits_allow(kind):
    link, packets = _packets(kind)
    resealed = {
        ap: link.access_points[ap].envelope.seal(ap, [bytes(40_000)], Dithers(7, 900_000))
        for ap in packets
    }
    with pytest.raises(phy.PacketError, match="40000 bytes cannot hold 900000 frames"):
        link.recover(resealed, 7)


def test_simulate_counts_the_packets_that_the_cpu_is_given():
    sizes = []

    class Watched(Link):
        def recover(self, packets, dither_seed):
            sizes.extend(map(len, packets.values()))
            return super().recover(packets, dither_seed)

    counts = simulate(Watched(make_plan(CHANNEL, "joint", 3, **LIMITED), CHAIN), 70, seed=0)
    assert counts.fronthaul_bytes.sum() == sum(sizes) > 0
    assert counts.fronthaul_load == pytest.approx(8 * sum(sizes) / (70 * 64))


@pytest.mark.parametrize("scheme", ["parallel", "successive", "joint", "mmse-sic", "mrc"])
@pytest.mark.parametrize("compression", ["uniform", "entropy", "lattice"])
@pytest.mark.parametrize("limits", [{"fronthaul_limit": 16}, {"ap_limit": [5, 0, 7, 5, 6]}])
def test_a_link_keeps_its_limits_and_its_target(scheme, compression, limits):
    channel = 4 * plain.rayleigh(5, 5, 2, 3)
    plan = make_plan(channel, scheme, 3, noise_power=[1, 2, 0.5, 1, 3], **limits)
    link = Link(plan, CHAIN, 0.06, compression=compression)
    counts = simulate(link, 128, seed=0)
    loads = 8 * counts.fronthaul_bytes / counts.channel_uses
    assert loads.sum() <= 1.005 * limits.get("fronthaul_limit", np.inf)
    assert np.all(loads <= 1.005 * np.array(limits.get("ap_limit", np.inf)))
    # A sample's code length has a deviation of 1.5 bits; and longer packets save on headers.
    assert loads == pytest.approx(link.load, abs=4 * 1.5 / np.sqrt(128 * 64) + 0.03)
    assert link.rates.any()
    assert keeps_target(counts.frame_errors, 128, 0.06)
    # Four standard errors of a median of means of exponential samples, and the tables' own error.
    # A frame that the lattice fronthaul loses has no bound on its noise, hence the median.
    noise = np.median([simulate(link, 16, seed).measured_noise for seed in range(8)], axis=0)
    assert noise == pytest.approx(link.noise, rel=5 / np.sqrt(128 * 64) + 0.02)


def test_the_limit_holds_when_the_signal_is_stronger_than_planned():
    counts = simulate(link_of("entropy"), 64, seed=0, channel=5 * CHANNEL)
    assert counts.fronthaul_load == pytest.approx(30, rel=0.01)


class Half(phy.Compressor):
    """Samples as 16-bit floats."""

    def settings(self):
        return [32]

    def distortion(self, bits):
        return 2.0**-22

    def compress(self, samples, bits, rng):
        return samples.view(float).astype(np.float16).tobytes()

    def expand(self, data, prediction, bits, rng):
        parts = np.frombuffer(data, np.float16).astype(float)
        return parts.view(complex).reshape(prediction.shape)


def test_a_users_compressor_carries_bits_and_is_named_when_it_fails():
    class Broken(Half):
        def expand(self, data, prediction, bits, rng):
            return np.zeros(3)

    plan = make_plan(CHANNEL, "mmse", 3)
    counts = simulate(Link(plan, CHAIN, margin_db=9, compression=Half()), 64, seed=0)
    assert (counts.frame_errors, round(counts.fronthaul_load)) == (0, 5 * 32)
    with pytest.raises(ValueError, match=r"Broken.expand failed.*shape \(1, 64\)"):
        simulate(Link(plan, CHAIN, compression=Broken()), 1, seed=0)


@pytest.mark.parametrize(
    ("compression", "message"),
    [
        ("none", "cannot keep a fronthaul limit"),
        ("entropie", "did you mean 'entropy'"),
        (phy.UniformCompressor(bits=20), "over the plan's limit"),
        (Half, "an instance of phy.Compressor"),
    ],
)
def test_a_compression_that_cannot_work_is_refused(compression, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Link(make_plan(CHANNEL, "joint", 3, **LIMITED), CHAIN, compression=compression)
