"""UEs that share one code, and a receiver that decodes one combination of their messages."""

from __future__ import annotations

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from lattice.chains.base import Chain
from lattice.codes.base import Code, as_chain
from lattice.common import validation as check
from lattice.common.arrays import Bools, Complexes, Ints, Seed
from lattice.common.display import Block, Displayed, gaussian_integer
from phy.air.blocks import Blocks, Channel
from phy.computation.noise import geometric_mean
from phy.modems.dithers import Dithers
from phy.modems.lattice.decoder import LatticeDecoder, RealWord
from phy.modems.lattice.fading import for_unknown_fades, in_typical_fades
from phy.modems.lattice.modem import LatticeModem
from phy.modems.lattice.placement import Placement, Words
from phy.modems.lattice.transmitter import LatticeTransmitter
from phy.modems.symbols import RateWarning, far_from
from phy.nodes.cancellation import Step, decode_in_turn
from phy.relay.receiver import relay_receiver

_USUAL_GAP = 0.5  # bits from the computation rate, at which the levels are judged


class Relay(Displayed):
    """UEs that send with one code and one power, and a receiver that decodes one combination.

    The receiver wants the sum of a_l w_l mod p, where w_l is UE l's message and a_l is a Gaussian
    integer. What the UEs send does not depend on the channel.

    Args:
        channel: Gains (UEs,), or (antennas, UEs) for a receiver with several antennas; or
            `Blocks` with one AP. The UEs then know the number of blocks, but not the fades.
        coefficients: The a_l (UEs,), or None for those with the highest computation rate.
        chain: A chain of nested lattices, such as `lattice.polar_chain()`, or a `lattice.Code`.
        rate: Each UE's rate in bits per complex channel use, up to 2 log2(p). It is rounded to
            the nearest that the chain offers. None takes a code's own rate.
        power: Each UE's transmit power.
        noise_power: The noise power at each antenna. The SNR is `power / noise_power`.
        scales: Complex numbers (UEs,), if UE l is to send its codeword over `scales[l]` (Zhu and
            Gastpar, 2017). Scales like the gains over the coefficients align the signals. The UE
            with the smallest scale sends at `power`, and the others at less.

    Attributes:
        computation_rate: The highest rate at which theory can decode this combination.
        rate: The rate that is really sent.
        symbols: Message symbols over Z_p in each of a frame's two real words.
        coefficients: (UEs,) as given or found.
        noise: The effective noise on the receiver's estimate of the combination. Over blocks it is
            the geometric mean.
        powers: (UEs,) at which the UEs send.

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
        channel: Channel,
        coefficients: ArrayLike | None,
        chain: Chain | Code,
        rate: float | None = None,
        power: float = 1.0,
        noise_power: float = 1.0,
        *,
        scales: ArrayLike | None = None,
    ) -> None:
        receiver = relay_receiver(channel, coefficients, power, noise_power, scales)
        self.channel = channel if isinstance(channel, Blocks) else np.array(channel, complex)
        self.coefficients, self._scales = receiver.coefficients, receiver.scales
        self.chain, self.power, self.noise_power = as_chain(chain), float(power), float(noise_power)
        self.powers = receiver.code_power / np.abs(receiver.scales) ** 2
        self.noise = float(geometric_mean(receiver.noise))
        self.computation_rate = receiver.computation_rate

        placement = _placement(self.chain, rate, receiver.code_power, len(receiver.noise))
        code, coarse, fine = placement.code(0), int(placement.coarse[0]), int(placement.fine[0])
        ues = range(len(self.coefficients))
        self._ues = [LatticeTransmitter(ue, code, coarse, fine) for ue in ues]
        word, needed = RealWord(fine, placement.checks, {}), np.tile(self._ues[0].positions, (2, 1))
        decoder = LatticeDecoder(0, code, self.coefficients, (word, word), needed)
        self._step = Step(0, receiver.weights, receiver.weights[:, :0], receiver.noise, decoder)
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
        words = np.stack([ue.encode(symbols[:, ue.index], dithers) for ue in self._ues], axis=1)
        return np.asarray(words / self._scales[:, None])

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
        antennas = self._step.stream_weights.shape[1]
        shapes: list[tuple[int, ...]] = [(antennas, n), (1, antennas, n)]
        if antennas == 1:
            shapes.append((n,))
        if signals.shape[1:] not in shapes:
            shape = f"frames, {n}" if antennas == 1 else f"frames, {antennas}, {n}"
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


def _placement(chain: Chain, rate: float | None, power: float, blocks: int) -> Placement:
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
    if blocks > 1:
        words = in_typical_fades(words, np.array([rate]))
    # Past n digits, a position would hold two, and they add with carries.
    placed = modem.placer.for_widths(words, np.array([max(width, 1)]), "nearest", longest=chain.n)
    return for_unknown_fades(placed, blocks, shuffle=0) if blocks > 1 else placed
