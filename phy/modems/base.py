"""The boundary between a link and its modem.

    receiver:  signals, earlier words  ->  estimate (frames, n), noise (n,)
    modem:     estimate, noise, earlier labels  ->  word, label, passed

A link states a `Demand`, and the modem answers with a `Coding`: a transmitter for each UE and a
decoder for each combination. The link knows nothing else of the code.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from lattice.chains.base import Chain
from lattice.common.arrays import Bits, Bools, Complexes, Ints, Reals
from phy.computation.noise import geometric_mean
from phy.modems.dithers import Dithers
from phy.modems.symbols import Rounding

MOST_WORD_ERRORS = 0.25  # the highest error rate that a word is ever fitted to


class Request(NamedTuple):
    """Rates (UEs,) to send at, or with a `target_fer` to stay under."""

    rates: Reals
    rounding: Rounding
    target_fer: float | None
    knows_fades: bool = True  # or else a UE's code must not depend on each block's noise
    trusts_estimate: bool = False  # fit to the planned noise alone, as if it were certain


class ErrorBudget(NamedTuple):
    """How many wrong words a frame may be expected to have."""

    total: float  # zero where the rates are fixed
    per_word: float  # an equal share for each real word


class Noise(NamedTuple):
    """The effective noise of one combination, in the unit of the powers."""

    blocks: Reals  # (blocks,)
    # The sum of the squared shares of it that single real words make: 0 for Gaussian noise, and 1
    # for one interfering word.
    concentration: float = 0.0
    # On an estimated channel the true noise is `blocks` times exp(excess), with these chances.
    excess: Reals = np.zeros(1)  # ascending
    chances: Reals = np.ones(1)

    @property
    def mean(self) -> float:
        """The geometric mean over the blocks, which sets the ergodic rate."""
        return float(geometric_mean(self.blocks))

    def rarely_above(self, chance: float) -> float:
        """The value of `mean` that the true noise passes with at most this chance."""
        return self.mean * float(np.exp(self.rare_excess(chance)))

    def rare_excess(self, chance: float) -> float:
        """The excess that is passed with at most this chance."""
        beyond = np.cumsum(self.chances[::-1])[::-1] - self.chances
        return float(self.excess[np.argmax(beyond <= chance)])

    def averaged(self, error_rates: Callable[[float], Reals]) -> Reals:
        """A real word's error rates over the true noise, given them for a factor on `blocks`.

        A combination's two words meet the same noise and fail together, which counts once.
        """
        if len(self.excess) == 1:
            return error_rates(float(np.exp(self.excess[0])))
        rates = np.array([error_rates(factor) for factor in np.exp(self.excess).tolist()])
        return np.asarray(self.chances @ (rates * (1 - rates / 2)))


class Demand(NamedTuple):
    """What a link asks of a modem. A UE that is off has no power, and is in no combination."""

    coefficients: Complexes  # (combinations, UEs)
    # The combinations that are decoded in turn at one place, each with the help of the earlier.
    successions: Sequence[Sequence[int]]
    forwarded: Sequence[bool]  # false for a combination that is decoded only to be cancelled
    sends_labels: bool  # whether APs decode, so that labels cross the fronthaul
    powers: Reals  # (UEs,) that may not be exceeded
    noise: Callable[[Reals], Sequence[Noise]]  # of each combination, at the given powers
    request: Request
    budget: ErrorBudget
    max_min: bool  # whether the weakest UE counts before the sum


class Transmitter(Protocol):
    """One UE's encoder. A *message* is its bits as the code's symbols (frames, parts, symbols)."""

    @property
    def index(self) -> int: ...

    @property
    def bits(self) -> int:
        """Message bits in one frame."""

    @property
    def power(self) -> float:
        """The mean power of a complex sample."""

    def message(self, bits: Bits) -> Ints:
        """Bits (frames, bits) -> a message."""

    def bits_of(self, message: Ints) -> Bits:
        """The inverse of `message`."""

    def encode(self, message: Ints, dithers: Dithers) -> Complexes:
        """A message -> codewords (frames, n)."""


class Decoded(NamedTuple):
    """What a decoder made of one combination."""

    label: Ints  # (frames, ...) what the CPU needs to know of it
    passed: Bools  # (frames,) false where the decoder knows that it failed
    word: Callable[[], Complexes]  # gives (frames, n), which only cancellation needs


class Decoder(Protocol):
    """The decoder of one combination. It runs in an AP, a relay or the CPU."""

    @property
    def detects_errors(self) -> bool:
        """Whether `passed` can be false."""

    @property
    def digit_count(self) -> int:
        """How many digits of a frame's label the CPU needs."""

    def decode(
        self,
        estimate: Complexes,
        noise: Reals,
        earlier: Mapping[int, Ints],
        dithers: Dithers,
        excess: float = 0.0,
    ) -> Decoded:
        """Decode the MMSE estimate (frames, n), whose error has the power `noise`, (n,) or (1,).

        `earlier` holds the labels that were already decoded at this place, by combination. On an
        estimated channel, the decoder prepares for a noise that is exp(`excess`) times higher. One
        that expects too little noise fails early, while too much costs almost nothing.
        """

    def to_digits(self, label: Ints) -> Ints:
        """A label -> its digits (frames, digit_count) for the fronthaul."""

    def from_digits(self, digits: Ints) -> Ints:
        """The inverse of `to_digits`, with zeros for what was left out."""

    def is_wrong(self, label: Ints, word: Complexes, dithers: Dithers, frames: Bools) -> Bools:
        """For a simulator: which of the chosen `frames` have a label unlike the true word's."""


class Group(Protocol):
    """UEs that share combinations, directly or through others, and those combinations."""

    @property
    def transmitters(self) -> Sequence[Transmitter]: ...

    @property
    def decoders(self) -> Mapping[int, Decoder]:
        """By combination."""

    def messages(self, labels: Mapping[int, Ints]) -> Sequence[Ints]:
        """The combinations' labels -> each transmitter's message."""

    def fingerprint(self) -> bytes:
        """All that the two ends must agree on. Reals are rounded, since machines may differ."""


class Coding(NamedTuple):
    """A modem's answer. If some UE has no room, there are no groups."""

    groups: Sequence[Group]
    room: Ints  # (UEs,) not positive for a UE that has none, and lower the further it is from it
    capped: Bools  # (UEs,) by the modem's `span`


class LinkModem(Protocol):
    """What a link needs of a modem."""

    @property
    def n(self) -> int:
        """Complex channel uses in a frame."""

    @property
    def combines(self) -> bool:
        """Whether an integer combination of its words can be decoded."""

    @property
    def base(self) -> int:
        """The prime in which labels are written, and modulo which combinations are solved."""

    @property
    def span(self) -> float:
        """The most bits per channel use from a group's highest power to its least noise."""

    @property
    def has_one_rate(self) -> bool:
        """Whether a UE can only send at one rate or be silent."""

    @property
    def quantizer(self) -> Chain:
        """The chain with which a lattice fronthaul compresses."""

    def fit(self, demand: Demand) -> Coding: ...
