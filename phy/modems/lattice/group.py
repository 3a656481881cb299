"""A placed group's transmitters and decoders, and the linear system that gives its messages."""

from collections.abc import Mapping

import numpy as np

from lattice.chains.periods import Checks
from lattice.common.arrays import Bools, Complexes, Ints
from phy.modems.base import Demand
from phy.modems.lattice.code import fingerprint_of
from phy.modems.lattice.decoder import LatticeDecoder, RealWord
from phy.modems.lattice.elimination import cancel, left_inverse, product, real_words
from phy.modems.lattice.levels import PlacedGroup, depths
from phy.modems.lattice.transmitter import LatticeTransmitter


class LatticeGroup:
    """UEs that share a code. The CPU solves for them modulo a power of p."""

    def __init__(self, placed: PlacedGroup, demand: Demand) -> None:
        ues, self._rows, _, _, placement = placed
        self._code = placed.code
        self.transmitters = [
            LatticeTransmitter(ue, self._code, int(coarse), int(fine))
            for ue, coarse, fine in zip(ues, placement.coarse, placement.fine, strict=True)
        ]
        coefficients = demand.coefficients[self._rows]
        lattice = self._code.lattice
        self._solving = [row for row in self._rows if demand.forwarded[row]]
        system = real_words(demand.coefficients[self._solving][:, ues])
        self._inverse = left_inverse(system, lattice.chain.p, lattice.periods)
        words = [self._word(placed, index, demand) for index in range(2 * len(self._rows))]
        needed = self._needed_digits(placed, demand)
        self.decoders = {
            row: LatticeDecoder(
                row,
                self._code,
                coefficients[index],
                (words[2 * index], words[2 * index + 1]),
                needed[index],
                _is_in_first_cell(placed, coefficients[index]),
            )
            for index, row in enumerate(self._rows)
        }

    def messages(self, labels: Mapping[int, Ints]) -> list[Ints]:
        own = [labels[row] for row in self._solving]
        if not np.array_equal(self._inverse, np.eye(2 * len(own))):
            solved = product(self._inverse, np.hstack(own), self._code.lattice.modulus)
            own = np.split(solved, len(self.transmitters), axis=1)
        return [ue.read(label) for ue, label in zip(self.transmitters, own, strict=True)]

    def fingerprint(self) -> bytes:
        code, chain = self._code, self._code.lattice.chain
        levels = [(ue.coarse, ue.fine) for ue in self.transmitters]
        settings = chain.p, code.lattice.periods, code.checks, f"{code.scale:.6g}", levels
        return repr(settings).encode() + fingerprint_of(chain)

    def _word(self, placed: PlacedGroup, index: int, demand: Demand) -> RealWord:
        level, multiples = (
            int(placed.levels[index]),
            placed.known[index] % self._code.lattice.modulus,
        )
        known = {
            (self._rows[word // 2], word % 2): int(multiples[word])
            for word in np.flatnonzero(multiples).tolist()
        }
        return RealWord(level, self._checks_at(level, demand.request.target_fer), known)

    def _checks_at(self, level: int, target_fer: float | None) -> Checks | None:
        checks, chain = self._code.checks, self._code.lattice.chain
        if checks and level > checks.start + checks.size:
            return checks
        if target_fer and chain.check_count(target_fer):
            # This word's level was chosen for SC, so a list would only cost time.
            return Checks((level - 1) // chain.n * chain.n, 0)
        return None

    def _needed_digits(self, placed: PlacedGroup, demand: Demand) -> Bools:
        """For each combination (rows, 2, length), the digits that solving for messages takes."""
        lattice, chain = self._code.lattice, self._code.lattice.chain
        if not demand.sends_labels:  # the CPU decodes, and has every digit
            return np.ones((len(self._rows), 2, lattice.length), bool)
        positions = np.repeat([ue.positions for ue in self.transmitters], 2, axis=0)
        taken = (self._inverse != 0).T.astype(np.float32) @ positions > 0
        # A digit also needs the less significant ones of its position, for their carries.
        by_period = taken.reshape(len(taken), lattice.periods, -1)
        taken = np.logical_or.accumulate(by_period, axis=1).reshape(-1, 2, lattice.length)
        needed = np.zeros((len(self._rows), 2, lattice.length), bool)
        needed[np.isin(self._rows, self._solving)] = taken
        # A whole label is sent, so it ends at the level that it has with nothing cancelled.
        own = demand.coefficients[self._rows][:, placed.ues]
        whole = cancel(own, np.arange(len(placed.ues)), [], chain.p, chain.periods)
        words = placed.words._replace(depths=depths(whole.powers_of_p, chain))
        ends = words.word_levels(placed.placement.fine).reshape(-1, 2, 1)
        return np.asarray(needed & (np.arange(lattice.length) < ends))


def _is_in_first_cell(placed: PlacedGroup, coefficients: Complexes) -> bool:
    """Whether a combination is one codeword whose fit counts on its being mended modulo level 0."""
    placement = placed.placement
    faded = placed.words.shapes is not None and placement.chain.predicts_sample_noise
    alone = len(placed.ues) == 1 and np.abs(coefficients).sum() == 1
    return bool(alone and (placement.coarse[0] == 0 or faded))
