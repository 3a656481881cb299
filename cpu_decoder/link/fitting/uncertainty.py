"""How far a combination's true noise may lie from the planned one, on an estimated channel.

An estimate's error stays the same throughout a block, so no codeword averages it out. Behind a
fixed equaliser, the amplitude that each UE leaks into the combination is the planned one plus a
Gaussian error. The effective noise is the energy of those amplitudes, plus a constant.

Independent blocks average their errors out. Blocks that fade together, as subcarriers do, share
the part of their errors that is made of fades and not of the pilots' noise.
"""

from collections.abc import Sequence

import numpy as np

from cpu_decoder.link.fitting.saddlepoint import energy_quantiles
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.receiver import BlockEqualizer, Receiver
from lattice.common.arrays import Complexes, Reals
from phy.air.blocks import block_of_uses
from phy.air.coherence import coherent_blocks, known_shares
from phy.air.contamination import pilot_groups
from phy.fronthaul.streams import Streams

# The edges of the cases that a modem averages over, in standard deviations from the case that is
# as rare as a wrong word. A long code goes from no errors to all within one or two of them.
_EDGES = np.array(
    [-5, -4.2, -3.5, -2.9, -2.4, -2, -1.65, -1.35, -1.1, *np.arange(-0.9, 1, 0.2), 1.15, 1.45]
)
_RAREST = 1e-12
# A high excess mostly lies in one block, and the decoder cannot know which. That does more harm
# than the same energy in all blocks. This weight is fitted to counts in the book's example.
_UNEVEN_HARM = 0.6


def is_estimate(problem: Problem) -> bool:
    """Whether the channel is known only up to an error."""
    return problem.error_variance is not None and bool(problem.error_variance.any())


class Uncertainty:
    """The distribution of each combination's true noise.

    Args:
        receiver: Of a problem whose channel is an estimate.
        n: The channel uses of a frame.
        chance: About how often a combination may fail. The distribution is finest there.

    Attributes:
        chances: Of the cases (cases,), from the least noise to the most.
    """

    def __init__(self, receiver: Receiver, n: int, chance: float) -> None:
        from scipy.special import ndtr, ndtri

        self._receiver, problem = receiver, receiver.problem
        assert problem.error_variance is not None
        groups = pilot_groups(
            problem.channel,
            problem.noise_power,
            problem.error_variance,
            problem.error_covariance,
        )
        self._shared = [group for group in groups if len(group.ues) > 1]
        self._coherent_blocks = coherent_blocks(problem.channel, problem.error_variance)
        # The share (APs, UEs) of each error that is made of fades; on a shared pilot, up to all.
        self._faded = 1 - known_shares(problem.channel, problem.error_variance).mean(axis=1)
        for group in self._shared:
            self._faded[:, group.ues] = 1
        blocks = len(problem.channel)
        self._shares_of_uses = np.bincount(block_of_uses(blocks, n), minlength=blocks) / n
        independent_blocks = 1 / np.sum(self._shares_of_uses**2) / self._coherent_blocks
        self._unevenness = max(1 - 1 / float(independent_blocks), 0.0)
        self._rare = float(-ndtri(max(chance, _RAREST)))
        edges = np.array([-np.inf, *(self._rare + _EDGES), np.inf])
        self.chances: Reals = -np.diff(ndtr(-edges))
        # Each case stands at the mean of the normal distribution between its edges.
        self._deviates = -np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi) / self.chances

    def excess(
        self, aps: Sequence[int], equalizer: BlockEqualizer, leaks: Complexes, powers: Reals
    ) -> Reals:
        """For each case, the log of a factor on the planned noise that is as harmful as the true.

        Args:
            aps: Those whose streams the `equalizer` weighs.
            equalizer: Of one combination.
            leaks: Each UE's amplitude (blocks, UEs) in its error, if the estimate were exact.
            powers: (UEs,).
        """
        return np.log(self._ratios(aps, equalizer, leaks, powers, self._deviates))

    def headroom(self, aps: Sequence[int], streams: Streams, powers: Reals) -> Reals:
        """For predicted streams (APs, streams): a factor that their surprise rarely passes.

        A Wyner-Ziv compressor loses the frame if the CPU's prediction is worse than it allows for.
        """
        assert streams.corrections is not None
        blocks, count, width, ues = streams.channel.shape
        gains = streams.channel.reshape(blocks, -1, ues)
        corrections = streams.corrections.reshape(gains.shape)
        planned, factors = streams.powers.reshape(blocks, -1), np.empty(count * width)
        estimator = np.zeros((blocks, ues, count * width), complex)  # of the UEs, from the streams
        for stream in range(count * width):
            surprise = -(gains[:, stream, None] @ estimator)
            surprise[:, 0, stream] = 1
            estimator += corrections[:, stream, :, None] * surprise
            leaks = (surprise @ gains)[:, 0] * np.sqrt(powers)
            equalizer = BlockEqualizer(surprise[:, 0], surprise[:, 0, :0], planned[:, stream])
            (factors[stream],) = self._ratios(aps, equalizer, leaks, powers, np.array([self._rare]))
        return np.maximum(factors, 1).reshape(count, width)

    def _ratios(
        self,
        aps: Sequence[int],
        equalizer: BlockEqualizer,
        leaks: Complexes,
        powers: Reals,
        deviates: Reals,
    ) -> Reals:
        at_each_ap = powers * _weighted_errors(
            self._receiver.problem, aps, self._weights(aps, equalizer)
        )
        variances, energies = at_each_ap.sum(axis=1), np.abs(leaks) ** 2
        for ues, couplings in self._shared:
            # The errors of UEs on one pilot are independent along their covariance's own axes.
            coupled, each = (
                np.sqrt(at_each_ap[..., ues]) * couplings[list(aps)],
                np.arange(len(ues)),
            )
            covariance = -coupled.swapaxes(1, 2) @ coupled
            covariance[:, each, each] = variances[:, ues]
            values, axes = np.linalg.eigh(covariance)
            variances[:, ues] = np.maximum(values, 0)
            energies[:, ues] = np.abs(leaks[:, None, ues] @ axes)[:, 0] ** 2
        shares = (self._shares_of_uses / equalizer.noise)[:, None]
        variances, energies = np.ravel(variances * shares), np.ravel(energies * shares)
        constant = max(1 - variances.sum() - energies.sum(), 0)
        errors = np.tensordot(shares[:, 0], at_each_ap, 1)
        faded = np.sum(errors * self._faded[list(aps)]) / (errors.sum() or 1)
        copies = 1 + (self._coherent_blocks - 1) * faded
        ratios = constant + energy_quantiles(variances, energies, deviates, copies)
        harm = _UNEVEN_HARM * self._unevenness * np.maximum(ratios - 1, 0) ** 2 / ratios
        return np.asarray(ratios + harm)

    def _weights(self, aps: Sequence[int], equalizer: BlockEqualizer) -> Complexes:
        """What an equaliser does to the antennas (blocks, its APs, antennas)."""
        weights = equalizer.antenna_weights.reshape(len(equalizer.noise), len(aps), -1)
        if (local := self._receiver.local_combiners) is None:
            return weights
        return np.asarray((weights[:, :, None] @ local[:, list(aps)])[:, :, 0])


def _weighted_errors(problem: Problem, aps: Sequence[int], weights: Complexes) -> Reals:
    """Each link's error variance (blocks, APs, UEs) behind weights (blocks, APs, antennas)."""
    assert problem.error_variance is not None
    by_ap = weights.swapaxes(0, 1)
    if problem.error_covariance is None:
        return np.asarray(np.abs(by_ap) ** 2 @ problem.error_variance[list(aps)]).swapaxes(0, 1)
    behind = by_ap[:, None] @ problem.error_covariance[list(aps)]  # (APs, UEs, blocks, antennas)
    return np.asarray(np.einsum("akbm,abm->bak", behind, by_ap.conj()).real).clip(0)
