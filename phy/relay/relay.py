"""The textbook setting of compute-and-forward: some UEs, and one receiver of one combination."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lattice.chains.base import Chain
from lattice.codes.base import Code, as_chain
from lattice.common import validation as check
from lattice.common.arrays import Bools, Complexes, Ints, Seed
from lattice.common.display import Block, Displayed, gaussian_integer
from phy.air.propagation import superpose
from phy.computation.noise import Equalizer, equalize
from phy.computation.search import find_coefficients
from phy.counting import BATCH_SAMPLES, FrameCounts, count_in_batches
from phy.limits import checked_channel
from phy.modems.dithers import Dithers
from phy.modems.lattice.decoder import LatticeDecoder, RealWord
from phy.modems.lattice.modem import LatticeModem
from phy.modems.lattice.placement import Placement, Words
from phy.modems.lattice.transmitter import LatticeTransmitter
from phy.modems.symbols import RateWarning, far_from
from phy.nodes.cancellation import Step, decode_in_turn

_USUAL_GAP = 0.5  # bits from the computation rate, at which the levels are judged


class Relay(Displayed):
    """UEs that send with one code and one power, and a receiver that decodes one combination.

    The receiver wants the sum of a_l w_l mod p, where w_l is UE l's message and a_l is a Gaussian
    integer. What the UEs send does not depend on the channel.

    Args:
        channel: Gains (UEs,), or (antennas, UEs) for a receiver with several antennas.
        coefficients: The a_l (UEs,), or None for those with the highest computation rate.
        chain: A chain of nested lattices, such as `lattice.polar_chain()`, or a `lattice.Code`.
        rate: Each UE's rate in bits per complex channel use, up to 2 log2(p). It is rounded to
            the nearest that the chain offers. None takes a code's own rate.
        power: Each UE's transmit power.
        noise_power: The noise power at each antenna. The SNR is `power / noise_power`.

    Attributes:
        computation_rate: The highest rate at which theory can decode this combination.
        rate: The rate that is really sent.
        symbols: Message symbols over Z_p in each of a frame's two real words.
        coefficients: (UEs,) as given or found.
        noise: The effective noise on the receiver's estimate of the combination.

    Examples:
        >>> import lattice
        >>> relay = Relay([1, -1.1], [1, -1], lattice.polar_chain(31, 64), rate=2, power=100)
        >>> messages = np.random.default_rng(0).integers(31, size=(5, 2, 2, relay.symbols))
        >>> received = np.array([1, -1.1]) @ relay.transmit(messages, dither_seed=7)
        >>> combination = relay.receive(received, dither_seed=7)
        >>> np.array_equal(combination, (messages[:, 0] - messages[:, 1]) % 31)
        True
    """

    def __init__(
        self,
        channel: ArrayLike,
        coefficients: ArrayLike | None,
        chain: Chain | Code,
        rate: float | None = None,
        power: float = 1.0,
        noise_power: float = 1.0,
    ) -> None:
        self.coefficients, equalizer = _receiver(channel, coefficients, power, noise_power)
        self.channel, self.chain = check.complexes("channel", channel).copy(), as_chain(chain)
        self.power, self.noise_power, self.noise = float(power), float(noise_power), equalizer.noise
        self.computation_rate = max(math.log2(self.power / self.noise), 0.0)

        placement = _placement(self.chain, rate, self.power)
        code, coarse, fine = placement.code(0), int(placement.coarse[0]), int(placement.fine[0])
        ues = range(len(self.coefficients))
        self._ues = [LatticeTransmitter(ue, code, coarse, fine) for ue in ues]
        word, needed = RealWord(fine, placement.checks, {}), np.tile(self._ues[0].positions, (2, 1))
        decoder = LatticeDecoder(0, code, self.coefficients, (word, word), needed)
        weights, known, noise = (np.array([each]) for each in equalizer)
        self._step = Step(0, weights, known, noise, decoder)
        self.symbols = self._ues[0].symbols
        self.rate = 2 * self.symbols * math.log2(self.chain.p) / self.chain.n
        if rate is not None and far_from(self.rate, rate):
            message = f"the nearest rate to {rate:g} that {self.chain!r} offers is {self.rate:.3g}"
            warnings.warn(message, RateWarning, stacklevel=2)

    def transmit(self, messages: ArrayLike, dither_seed: Seed) -> Complexes:
        """Turn every UE's messages into codewords.

        Args:
            messages: Symbols (frames, UEs, 2, `symbols`) from 0 to p - 1. The axis of length 2
                holds a message's real part, then its imaginary part.
            dither_seed: The seed of the dithers, which `receive` needs too. Use a new one for
                each batch of frames.

        Returns:
            The signals (frames, UEs, n).
        """
        symbols, p = check.integers("messages", messages), self.chain.p
        shape = len(self._ues), 2, self.symbols
        if symbols.shape[1:] != shape:
            raise ValueError(
                f"messages must have the shape (frames, {', '.join(map(str, shape))}), "
                f"got {symbols.shape}"
            )
        check.everywhere("messages", symbols, (symbols >= 0) & (symbols < p), f"from 0 to {p - 1}")
        dithers = Dithers(dither_seed, len(symbols))
        return np.stack([ue.encode(symbols[:, ue.index], dithers) for ue in self._ues], axis=1)

    def receive(self, received: ArrayLike, dither_seed: Seed) -> Ints:
        """Decode the combination from what the receiver heard.

        Args:
            received: Signals (frames, n), or (frames, antennas, n).
            dither_seed: As given to `transmit`.

        Returns:
            The combination (frames, 2, `symbols`) over Z_p, the real part first.
        """
        return self._decode(received, dither_seed)[0]

    def combine(self, messages: ArrayLike) -> Ints:
        """Messages (frames, UEs, 2, symbols) -> the combination that `receive` should give."""
        symbols, p = check.integers("messages", messages) % self.chain.p, self.chain.p
        total = np.zeros_like(symbols[:, 0])
        for a, own in zip(self.coefficients, np.moveaxis(symbols, 1, 0), strict=True):
            turned = np.stack([-own[:, 1], own[:, 0]], axis=1)
            total = (total + int(a.real) % p * own % p + int(a.imag) % p * turned) % p
        return total

    def _decode(self, received: ArrayLike, dither_seed: Seed) -> tuple[Ints, Bools]:
        signals, n = check.complexes("received", received), self.chain.n
        antennas = self.channel.size // len(self._ues)
        if signals.shape[1:] != (antennas, n) and (signals.shape[1:], antennas) != ((n,), 1):
            shape = ", ".join(map(str, ("frames", *self.channel.shape[:-1], n)))
            raise ValueError(f"received must have the shape ({shape}), got {signals.shape}")
        dithers = Dithers(dither_seed, len(signals))
        heard = signals.reshape(len(signals), antennas, n)
        labels, failed = decode_in_turn([self._step], [heard], n, dithers)
        return self._ues[0].read(labels[0]), failed

    def _blocks(self) -> list[Block]:
        coefficients = ", ".join(map(gaussian_integer, self.coefficients))
        return [
            f"Relay of {len(self._ues)} UEs over {self.chain!r}; coefficients [{coefficients}].",
            f"Rate {self.rate:.2f} and computation rate {self.computation_rate:.2f} bits per "
            "channel use.",
        ]


def computation_rate(
    channel: ArrayLike, coefficients: ArrayLike | None, power: float, noise_power: float = 1.0
) -> float:
    """The highest rate at which one receiver can decode a combination, by Nazer and Gastpar.

    The arguments are those of `Relay`. The rate is in bits per complex channel use.

    Examples:
        >>> round(computation_rate([-1.1744 + 2.1496j, 1.2512 - 1.6335j], None, 10**0.5), 3)
        3.544
    """
    return max(
        math.log2(power / _receiver(channel, coefficients, power, noise_power)[1].noise), 0.0
    )


@dataclass(frozen=True, repr=False)
class RelayCounts(FrameCounts):
    """The errors of a relay over some frames. Add two with `+`.

    Attributes:
        frames: How many frames were sent.
        frame_errors: Frames whose combination has a wrong symbol.
        detected_errors: Those of them in which a word failed its check symbols.
        symbols: Symbols of the combination, in all frames.
        symbol_errors: Wrong symbols.
        symbol_errors_squared: The sum of each frame's wrong symbols, squared.
    """

    symbols: int
    symbol_errors: int
    symbol_errors_squared: int

    def _blocks(self) -> list[Block]:
        return [self._summary(), f"Symbol errors: {self.symbol_errors} in {self.symbols}."]


def simulate_relay(relay: Relay, frames: int, seed: Seed) -> RelayCounts:
    """Send random messages through a relay's channel and noise, and count wrong combinations."""
    if not isinstance(relay, Relay):
        raise TypeError(f"relay must be a Relay, got {type(relay).__name__}")
    frames, random = check.integer("frames", frames, low=1), check.generator("seed", seed)
    gains = np.atleast_2d(relay.channel)[None, None]
    size = max(1, BATCH_SAMPLES // (max(gains.shape[2:]) * relay.chain.n))
    return count_in_batches(partial(_batch, relay, gains, random), frames, size)


def _batch(relay: Relay, gains: Complexes, random: np.random.Generator, frames: int) -> RelayCounts:
    messages = random.integers(relay.chain.p, size=(frames, gains.shape[3], 2, relay.symbols))
    dither_seed = int(random.integers(2**63))
    sent = relay.transmit(messages, dither_seed)
    received = superpose(gains, sent, math.sqrt(relay.noise_power), random)[:, 0]
    decoded, failed = relay._decode(received, dither_seed)
    wrong = np.count_nonzero(decoded != relay.combine(messages), axis=(1, 2))
    return RelayCounts(
        frames=frames,
        frame_errors=int(np.sum(wrong > 0)),
        detected_errors=int(np.sum(failed & (wrong > 0))),
        symbols=decoded.size,
        symbol_errors=int(wrong.sum()),
        symbol_errors_squared=int(wrong @ wrong),
    )


def _receiver(
    channel: ArrayLike, coefficients: ArrayLike | None, power: float, noise_power: float
) -> tuple[Complexes, Equalizer]:
    """The checked or best coefficients, and their equaliser for the signals as they are heard."""
    rows = check.complexes("channel", channel)
    if rows.ndim not in (1, 2) or not rows.size:
        raise ValueError(f"channel must have the shape (UEs,) or (antennas, UEs), got {rows.shape}")
    power, deviation = (
        check.positive("power", power),
        check.positive("noise_power", noise_power) ** 0.5,
    )
    heard = checked_channel(np.atleast_2d(rows)[None]) / deviation
    if coefficients is None:
        coefficients = find_coefficients(heard, power)[0]
    wanted = check.gaussian_integers("coefficients", coefficients).copy()
    if wanted.shape != rows.shape[-1:]:
        raise ValueError(
            f"coefficients must be one for each UE, got the shape {wanted.shape}; a channel of the "
            f"shape {rows.shape} has {rows.shape[-1]} UEs, along its last axis"
        )
    if not wanted.any():
        raise ValueError("coefficients must not all be zero")
    equalizer = equalize(heard[0], wanted, power)
    return wanted, equalizer._replace(antenna_weights=equalizer.antenna_weights / deviation)


def _placement(chain: Chain, rate: float | None, power: float) -> Placement:
    """The levels for a rate. They suit a usual noise, since the UEs do not know the channel."""
    modem, step = LatticeModem(chain), 2 * math.log2(chain.p) / chain.n
    if rate is None and not modem.has_one_rate:
        raise TypeError(f"rate must be given, since {chain!r} has many")
    rate = step * chain.decoding_levels[0] if rate is None else check.positive("rate", rate)
    if rate > step * (chain.n + 0.5):
        raise ValueError(
            f"rate must be at most 2 log2(p) = {step * chain.n:.2f} bits for messages that add mod "
            f"p, got {rate:g}; use a larger p"
        )
    noise = np.array([power * 2 ** -(rate + _USUAL_GAP)])
    words, width = Words(np.array([power]), noise, np.zeros((1, 1), np.int64)), round(rate / step)
    # Past n digits, a position would hold two, and they add with carries.
    return modem.placer.for_widths(words, np.array([max(width, 1)]), "nearest", longest=chain.n)
