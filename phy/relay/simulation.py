"""Send random messages through a relay, and count wrong combinations."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from lattice.common import validation as check
from lattice.common.arrays import Complexes, Seed
from lattice.common.display import Block
from phy.air.propagation import superpose
from phy.counting import BATCH_SAMPLES, FrameCounts, count_in_batches
from phy.relay.receiver import relay_gains
from phy.relay.relay import Relay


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
    gains = relay_gains(relay.channel)[:, None]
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
