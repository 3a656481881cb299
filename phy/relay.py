"""The textbook setting of compute-and-forward: some UEs, and one receiver of one combination."""

from __future__ import annotations

import math
import warnings
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike

from lattice.chains.base import Chain
from lattice.chains.ladder import ladder_of
from lattice.codes.base import Code, as_chain
from lattice.common import validation as check
from lattice.common.arrays import Bools, Complexes, Ints, Seed
from lattice.common.display import Block, Displayed, gaussian_integer
from phy.air.propagation import superpose
from phy.computation.noise import Equalizer, equalize
from phy.computation.search import find_coefficients
from phy.limits import checked_channel
from phy.nodes.decoder import CombinationDecoder
from phy.nodes.group import Dithers
from phy.nodes.placement import Demand, Placement, place_for_widths
from phy.nodes.symbols import RateWarning, far_from
from phy.nodes.ue import UE

_BATCH_SAMPLES = 2**18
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
        code, (coarse,), (fine,) = placement.code(0), placement.coarse, placement.fine
        self._ues = [UE(ue, code, int(coarse), int(fine)) for ue in range(len(self.coefficients))]
        levels, checks = (int(fine),) * 2, (placement.checks,) * 2
        self._decoder = CombinationDecoder(code, self.coefficients, equalizer, levels, checks)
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
        labels, failed = self._decoder.labels(signals.reshape(len(signals), antennas, n), dithers)
        return self._ues[0].read(labels), failed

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
class RelayCounts(Displayed):
    """The errors of a relay over some frames. Add two with `+`.

    Attributes:
        frames: How many frames were sent.
        frame_errors: Frames whose combination has a wrong symbol.
        detected_errors: Those of them in which a word failed its check symbols.
        symbols: Symbols of the combination, in all frames.
        symbol_errors: Wrong symbols.
        symbol_errors_squared: The sum of each frame's wrong symbols, squared.
    """

    frames: int
    frame_errors: int
    detected_errors: int
    symbols: int
    symbol_errors: int
    symbol_errors_squared: int

    def __add__(self, other: RelayCounts) -> RelayCounts:
        return RelayCounts(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    @property
    def frame_error_rate(self) -> float:
        """The share of frames with a wrong combination."""
        return self.frame_errors / self.frames

    def _blocks(self) -> list[Block]:
        return [
            f"Frame errors: {self.frame_errors} in {self.frames}"
            + f" ({self.detected_errors} detected)" * bool(self.detected_errors)
            + ".",
            f"Symbol errors: {self.symbol_errors} in {self.symbols}.",
        ]


def simulate_relay(relay: Relay, frames: int, seed: Seed) -> RelayCounts:
    """Send random messages through a relay's channel and noise, and count wrong combinations."""
    if not isinstance(relay, Relay):
        raise TypeError(f"relay must be a Relay, got {type(relay).__name__}")
    frames, random = check.integer("frames", frames, low=1), check.generator("seed", seed)
    gains = np.atleast_2d(relay.channel)[None]
    step = max(1, _BATCH_SAMPLES // (max(gains.shape) * relay.chain.n))
    total = RelayCounts(0, 0, 0, 0, 0, 0)
    for done in range(0, frames, step):
        shape = min(step, frames - done), gains.shape[2], 2, relay.symbols
        messages, dither_seed = random.integers(relay.chain.p, size=shape), random.integers(2**63)
        sent = relay.transmit(messages, int(dither_seed))
        received = superpose(gains[None], sent, math.sqrt(relay.noise_power), random)[:, 0]
        decoded, failed = relay._decode(received, int(dither_seed))
        wrong = np.count_nonzero(decoded != relay.combine(messages), axis=(1, 2))
        sums = np.sum(wrong > 0), np.sum(failed & (wrong > 0)), decoded.size, wrong.sum()
        total += RelayCounts(len(wrong), *map(int, (*sums, wrong @ wrong)))
    return total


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
    ladder, step = ladder_of(chain), 2 * math.log2(chain.p) / chain.n
    if rate is None and len(ladder.decodable) > 1:
        raise TypeError(f"rate must be given, since {chain!r} has many")
    rate = step * ladder.decodable[0] if rate is None else check.positive("rate", rate)
    if rate > step * (chain.n + 0.5):
        raise ValueError(
            f"rate must be at most 2 log2(p) = {step * chain.n:.2f} bits for messages that add mod "
            f"p, got {rate:g}; use a larger p"
        )
    noise = np.array([power * 2 ** -(rate + _USUAL_GAP)])
    demand, width = Demand(np.array([power]), noise, np.zeros((1, 1), np.int64)), round(rate / step)
    # Past n digits, a position would hold two, and they add with carries.
    return place_for_widths(ladder, demand, np.array([max(width, 1)]), "nearest", longest=chain.n)
