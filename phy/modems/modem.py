"""What a modem of one UE's bits offers. The 5G modem is one, and a user's own is another."""

from __future__ import annotations

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Bits, Complexes, Reals

MAX_USES = 2**20


class Modem(ABC):
    """Turns one UE's bits into a frame of complex samples, and a noisy frame back into bits.

    A modem goes wherever a chain does. Its words cannot be combined, so it serves the plans that
    mix no UEs. The link scales each word to its UE's power, scrambles its phases, equalises, and
    cancels a decoded word by encoding its bits again.

    To try your own, give `sizes`, `encode` and `decode`; and `error_rate`, if a link is to choose
    the rates for an error target.

    Args:
        n: Complex channel uses in a frame.

    Attributes:
        n: As given.
    """

    def __init__(self, n: int) -> None:
        self.n = check.integer("n", n, 1, MAX_USES)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with n={self.n}>"

    @abstractmethod
    def sizes(self) -> ArrayLike:
        """The lengths of message, in bits, that a frame can carry."""

    @abstractmethod
    def encode(self, bits: Bits) -> Complexes:
        """Bits (frames, size) -> words (frames, n), whose samples have a mean power of one."""

    @abstractmethod
    def decode(self, estimate: Complexes, noise: Reals, size: int) -> tuple[ArrayLike, ArrayLike]:
        """Decode a receiver's MMSE estimate of some words.

        A sample of the estimate is `1 - noise` times that of the word, plus an error of the power
        `noise * (1 - noise)`. So its SINR is `1 / noise - 1`.

        Args:
            estimate: (frames, n).
            noise: (n,) the mean squared error at each channel use, above 0 and at most 1.
            size: The bits in a message.

        Returns:
            The bits (frames, size), and whether each frame (frames,) passed the modem's own check,
            such as a CRC. A modem with no check returns True.
        """

    def error_rate(self, size: int, noise: Reals) -> float:
        """The share of messages of this size that are expected to be wrong, in `noise` (n,).

        It must rise with the size and with the noise. It only chooses rates: errors are counted.
        """
        raise NotImplementedError(
            "a target_fer needs it; define it, or give the link rates= or margin_db= instead"
        )

    def for_ue(self, ue: int, size: int, noise: Reals | None) -> Modem:
        """The modem that one UE and its receivers then use. By default it is this one.

        Override it to choose a constellation for the `noise` (n,), or to give each UE its own
        scrambling. `noise` is None where the UEs do not know the fades.
        """
        return self
