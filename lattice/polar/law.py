"""How the checked decoder's word error rate follows from SC's.

Let S be the sum of the error rates of a level's rows under SC. With checks and a list, words fail
at a rate close to c S^b. The exponent b depends on the list. The factor c depends on the list too,
and a little on the chain and on how near the level is to either end of it. A long chain
falls more steeply still, so one with further trials raises the law to powers of its own.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lattice.common.arrays import Ints, Reals

LISTS = (1, 2, 4, 16, 64, 256)
_CAUTION = (
    2.0  # a chain unlike those that were tried is taken to fail this much more than the worst one
)
_SUMS = 0.5 * 0.6 ** np.arange(13)  # the values of S at which the law is fitted
_FITTED_RATES = (1e-5, 2e-2)
_LINKS_BELOW = 2e-3  # the steeper law is fitted where links work, and is cautious above that


class Stage(NamedTuple):
    """Words of one level at one noise deviation."""

    noise_std: float
    energies: Reals  # (words,) the noise's squared length
    needed: Ints  # (words,) the shortest of LISTS that held the word sent, or 0 if none did


Lines = Mapping[tuple[int, int], Reals]  # by (p, n)
Trials = Mapping[tuple[int, int, int], Sequence[Stage]]  # by (p, n, level)


class Law(NamedTuple):
    """The fitted numbers."""

    weights: Reals  # (lists, 5) the exponent, then the weights of `_places` in log c
    chains: Ints  # (chains, 2) the p and n that were tried
    offsets: Reals  # (chains, lists) what each adds to log c
    powers: Reals  # (chains, lists) by which each multiplies the rest of log c, and b

    def at(self, p: int, n: int, list_size: int) -> tuple[Reals, float]:
        """The factor c (n + 1,) of each level, and the exponent b."""
        if list_size == 1:
            return np.ones(n + 1), 1.0
        offsets, powers = self.offsets[self.powers == 1].max() + math.log(_CAUTION), 1.0
        own = self.chains[:, 0] == p
        lengths = self.chains[own, 1]
        if own.any() and lengths[0] <= n <= lengths[-1]:  # between lengths that were tried
            shares = [np.interp(np.log(n), np.log(lengths), unit) for unit in np.eye(len(lengths))]
            offsets, powers = shares @ self.offsets[own], shares @ self.powers[own]
        columns = self.weights.T * powers
        columns[1] += offsets
        sizes = np.log(LISTS[1:])
        exponent, *weights = (np.interp(math.log(list_size), sizes, each) for each in columns)
        return np.exp(_places(p, n, np.arange(n + 1)) @ weights), float(exponent)


def line_errors(lines: Reals, noise_std: ArrayLike) -> Reals:
    """Each row's chance of error (n,), from its two lines: (offsets or slopes, 2, n)."""
    exponents = lines[0] - lines[1] * np.maximum(noise_std, 1e-100) ** -2
    return np.asarray(np.exp(np.minimum(np.maximum(np.maximum(*exponents), -260), 0)))


def fit_law(lines: Lines, trials: Trials, further: Trials) -> tuple[Law, Reals]:
    """Fit the law to `trials`. Also returns each measured rate over the law's.

    The `further` trials of a chain serve only to fit its own powers.
    """
    chains = list(lines)
    design, logs, weight = _observations(lines, trials)
    shrinking = np.diag(np.arange(design.shape[1]) >= design.shape[1] - len(chains))
    found = np.linalg.solve(design.T * weight @ design + shrinking, design.T * weight @ logs)
    # A link adds up rates, not their logarithms.
    mean = np.average(np.exp(logs - design @ found), weights=weight)
    weights, shape = found[: -len(chains)], (len(chains), len(LISTS) - 1)
    offsets, powers = np.zeros(shape) + found[-len(chains) :, None] + math.log(mean), np.ones(shape)

    design, logs, weight = _observations(lines, {**trials, **further})
    shared, owners = design[:, : -len(chains)] @ weights, design[:, -len(chains) :].argmax(axis=1)
    lists = np.abs(design[:, : -len(chains) : 5]).argmax(axis=1)
    # The shortest list seldom gets that low in the trials, and keeps the shared law.
    for at in product({chains.index(case[:2]) for case in further}, range(1, shape[1])):
        own = (owners == at[0]) & (lists == at[1]) & (shared < math.log(_LINKS_BELOW))
        powers[at] = np.polyfit(shared[own], logs[own], 1, w=np.sqrt(weight[own]))[0]
        left = np.exp(logs[own] - powers[at] * shared[own])
        offsets[at] = math.log(np.average(left, weights=weight[own]))
    ratios = np.exp(logs - powers[owners, lists] * shared - offsets[owners, lists])
    return Law(weights.reshape(-1, 5), np.array(chains), offsets, powers), ratios


def _observations(lines: Lines, trials: Trials) -> tuple[Reals, Reals, Reals]:
    """The regression's rows, the log rates that were measured, and how far each is trusted."""
    rows, rates, trust = [], [], []
    for (p, n, level), stages in trials.items():
        for index, total, rate, events in _measured(lines[p, n], level, stages):
            weights = np.zeros((len(LISTS) - 1, 5))
            weights[index] = math.log(total), *_places(p, n, level)
            rows.append([*weights.ravel(), *(chain == (p, n) for chain in lines)])
            rates.append(math.log(rate))
            trust.append(1 / (1 / events + 0.2))  # 0.2 is the variance from level to level
    return np.array(rows), np.array(rates), np.array(trust)


def _places(p: int, n: int, levels: ArrayLike) -> Reals:
    """One, how large p is, and how near each level is to p Z^n and to Z^n: (..., 4)."""
    shares = np.asarray(levels) / n
    size = math.log(max(p / 31, 1))  # an error has more rivals to fill the list with
    return np.stack(np.broadcast_arrays(1, size, p ** (-4 * shares), p ** (shares - 1)), axis=-1)


def _measured(
    lines: Reals, level: int, stages: Sequence[Stage]
) -> Iterator[tuple[int, float, float, float]]:
    """(Index of the list, S, error rate, effective number of errors), by importance sampling.

    Noise of one length is alike at any deviation. So each error counts towards every deviation, by
    how likely its length is there, and that reaches rates far below one in the words tried.
    """
    n = lines.shape[-1]
    needed = np.concatenate([stage.needed for stage in stages])
    energies = np.concatenate([stage.energies for stage in stages])[needed != 1]
    needed = needed[needed != 1]

    def density(noise_std: float) -> Reals:
        return np.asarray(-n * math.log(noise_std) - energies / (2 * noise_std**2))

    drawn = np.logaddexp.reduce([math.log(len(s.needed)) + density(s.noise_std) for s in stages])
    grid = np.geomspace(0.8 * stages[-1].noise_std, 1.02 * stages[0].noise_std, 60)
    sums = np.log([line_errors(lines, noise_std)[:level].sum() for noise_std in grid])
    for total in _SUMS[np.log(_SUMS) < sums[-1]]:
        shares = np.exp(density(float(np.interp(math.log(total), sums, grid))) - drawn)
        for index, size in enumerate(LISTS[1:]):
            errors = shares[(needed == 0) | (needed > size)]
            if _FITTED_RATES[0] < (rate := errors.sum()) < _FITTED_RATES[1]:
                events = rate**2 / np.sum(errors**2)
                if events > 3:
                    yield index, total, rate, events
