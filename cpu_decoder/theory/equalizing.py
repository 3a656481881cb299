"""The MMSE equalisers of many combinations at once.

Everything here is at unit noise, with each UE's amplitude folded into the channel and into the
coefficients. The results are those of `phy.equalize`, which fits one combination at a time.
"""

from typing import NamedTuple

import numpy as np

from cpu_decoder.theory.problem import Groups
from lattice.common.arrays import Complexes, Ints, Reals
from phy.computation.bases import squared_lengths, upper_factor
from phy.computation.noise import fit_equalizer

_ROUNDING = 1e-14
_LARGEST_SHARED_GAIN = 1e8  # beyond it, only an SVD tells a weak direction from rounding


class Fits(NamedTuple):
    """The best estimate of each combination in each block."""

    noise: Reals  # (blocks, combinations)
    errors: Complexes  # (blocks, combinations, UEs): what is left of each UE in the error
    weights: Complexes  # (blocks, combinations, streams), padded with zeros to the widest group
    known_weights: Complexes  # (blocks, combinations, combinations), on the earlier ones


def fit_groups(
    heard: Complexes, groups: Groups, targets: Complexes, successive: bool, *, weigh: bool = False
) -> Fits:
    """Estimate `targets` (combinations, UEs), each from its APs of (blocks, APs, antennas, UEs).

    The weights take longer to find, so they may be left empty unless `weigh`.
    """
    on = targets.any(axis=0)
    if on.all():
        return _fit_groups(heard, groups, targets, successive, weigh)
    if not on.any():
        return _no_fits(heard, groups)
    on |= heard.any(axis=(0, 1, 2))  # UEs that are off are left out, which keeps high SNR exact
    fits = _fit_groups(heard[..., on], groups, targets[:, on], successive, weigh)
    errors = np.zeros((len(heard), *targets.shape), complex)
    errors[..., on] = fits.errors
    return fits._replace(errors=errors)


def fit_at_each_ap(heard: Complexes, groups: Groups, targets: Complexes, *, weigh: bool) -> Fits:
    """As `fit_groups`, where each AP decodes in turn and knows only its own combinations."""
    fits, aps = _no_fits(heard, groups), np.ravel(groups)
    for ap in np.unique(aps).tolist():
        rows = np.flatnonzero(aps == ap)
        found = fit_groups(heard[:, [ap]], [[0]] * len(rows), targets[rows], True, weigh=weigh)
        fits.noise[:, rows], fits.errors[:, rows] = found.noise, found.errors
        fits.weights[:, rows, : found.weights.shape[2]] = found.weights
        fits.known_weights[:, rows[:, None], rows] = found.known_weights
    return fits


def _fit_groups(
    heard: Complexes, groups: Groups, targets: Complexes, successive: bool, weigh: bool
) -> Fits:
    def streams_of(group: tuple[int, ...]) -> Complexes:
        blocks, _, antennas, ues = heard.shape
        return heard.take(np.array(group, np.int64), 1).reshape(blocks, len(group) * antennas, ues)

    rows_of: dict[tuple[int, ...], list[int]] = {}
    for row, group in enumerate(groups):
        rows_of.setdefault(tuple(group), []).append(row)
    if len(rows_of) == 1:
        return _fit_rows(streams_of(*rows_of), targets, successive, weigh)
    if all(len(group) == 1 for group in rows_of):
        return _fit_rows(heard[:, [ap for (ap,) in groups]], targets, successive, weigh)
    fits = _no_fits(heard, groups)
    for group, rows in rows_of.items():
        # A successive combination needs all those before it, wherever they were decoded.
        needed, own = (slice(rows[-1] + 1), rows) if successive else (rows, slice(None))
        found = _fit_rows(streams_of(group), targets[needed], successive, weigh)
        fits.noise[:, rows], fits.errors[:, rows] = found.noise[:, own], found.errors[:, own]
        fits.weights[:, rows, : found.weights.shape[2]] = found.weights[:, own]
        fits.known_weights[:, rows, : found.noise.shape[1]] = found.known_weights[:, own]
    return fits


def _no_fits(heard: Complexes, groups: Groups) -> Fits:
    (blocks, _, antennas, ues), count = heard.shape, len(groups)
    sizes = ues, antennas * max(map(len, groups), default=0), count
    return Fits(np.zeros((blocks, count)), *(np.zeros((blocks, count, n), complex) for n in sizes))


def _fit_rows(heard: Complexes, targets: Complexes, successive: bool, weigh: bool) -> Fits:
    """`heard` is (blocks, streams, UEs) at one receiver, or (blocks, rows, streams, UEs)."""
    (count, ues), shared = targets.shape, heard.ndim == 3
    known = np.zeros((len(heard), count, count), complex)
    unmixed = np.count_nonzero(targets) == count == targets.any(axis=0).sum()
    if shared and unmixed and not weigh and targets.any(axis=1).all():
        return Fits(*_at_one_receiver(heard, targets, successive, weigh), known)
    own = heard
    if shared:
        own = np.broadcast_to(heard[:, None], (len(heard), count, *heard.shape[1:]))
    if successive:
        axes, lower = _triangular(targets)
        new = np.abs(np.diagonal(lower))
        if count > ues or (new <= 1e3 * _ROUNDING * np.linalg.norm(targets, axis=1)).any():
            return _one_by_one(own, targets)
    if shared and (unmixed or np.abs(heard).max(initial=0) < _LARGEST_SHARED_GAIN):
        noise, errors, weights = _at_one_receiver(heard, targets, successive, weigh)
    elif not successive:
        noise, errors, weights = _at_own_receivers(own, targets, np.full(count, ues), own)
    else:
        # In these axes, combination m knows the first m coordinates and wants the next.
        unknown = np.arange(ues) >= np.arange(count)[:, None]
        noise, errors, weights = _at_own_receivers(
            own @ axes * unknown[:, None], targets @ axes * unknown, unknown.sum(axis=1), own
        )
        errors = errors @ axes.conj().T
    if successive and weigh:
        estimates = weights @ heard if shared else _times(weights, heard)
        rest = np.tril((targets - estimates) @ axes[:, :count], -1)
        known = np.linalg.solve(lower.T, rest.reshape(-1, count).T).T.reshape(known.shape)
    return Fits(noise, errors, weights, known)


def _triangular(rows: Complexes) -> tuple[Complexes, Complexes]:
    """Unitary axes (UEs, UEs) in which the rows are lower triangular, and that triangle."""
    axes, upper = np.linalg.qr(rows.conj().T, mode="complete")
    return axes, upper[: len(rows)].conj().T


def _at_one_receiver(
    heard: Complexes, targets: Complexes, successive: bool, weigh: bool
) -> tuple[Reals, Complexes, Complexes]:
    """With R^H R = I + H^H H, the errors are the rows of T R^-1 times white noise."""
    # With the UEs that are decoded first last, plain cancellation is triangular and exact.
    blocks, streams, ues = heard.shape
    order = np.argsort(np.vstack([targets != 0, np.ones(ues)]).argmax(axis=0))[::-1]
    identity = np.broadcast_to(np.eye(ues, dtype=complex), (blocks, ues, ues))
    stacked = np.concatenate([heard[..., order], identity], axis=1)
    axes, root = np.linalg.qr(stacked) if weigh else (stacked[:, :0], upper_factor(stacked))
    inverse = np.linalg.inv(root)
    left = targets[:, order] @ inverse
    if successive:
        directions, upper = np.linalg.qr(left.mT[:, ::-1])
        left = (directions[:, ::-1] * np.diagonal(upper, axis1=1, axis2=2)[:, None]).mT
    errors = (left @ inverse.conj().mT)[..., np.argsort(order)]
    return squared_lengths(left), errors, left @ axes[:, :streams].conj().mT


def _at_own_receivers(
    heard: Complexes, targets: Complexes, unknowns: Ints, whole: Complexes
) -> tuple[Reals, Complexes, Complexes]:
    """It never subtracts two noises, so high SNR costs nothing."""
    left, gains, right = np.linalg.svd(heard, full_matrices=False)
    gains[gains < _ROUNDING * np.abs(whole).max(axis=(2, 3))[..., None]] = 0
    along = _times(targets, right.conj().mT) * (gains > 0)
    unheard = targets - _times(along, right)
    unheard[np.count_nonzero(gains, axis=2) >= unknowns] = 0
    kept = along / (1 + gains**2)
    noise = squared_lengths(along / np.sqrt(1 + gains**2)) + squared_lengths(unheard)
    return noise, _times(kept, right) + unheard, _times(kept * gains, left.conj().mT)


def _one_by_one(heard: Complexes, targets: Complexes) -> Fits:
    """For successive combinations that depend on each other."""
    blocks, count, streams, ues = heard.shape
    weights, known = (np.zeros((blocks, count, size), complex) for size in (streams, count))
    noise = np.zeros((blocks, count))
    for block, m in np.ndindex(blocks, count):
        fit = fit_equalizer(heard[block, m], targets[m], np.ones(ues), targets[:m])
        weights[block, m], known[block, m, :m], noise[block, m] = fit
    return Fits(noise, targets - _times(weights, heard) - known @ targets, weights, known)


def _times(rows: Complexes, matrices: Complexes) -> Complexes:
    """Each row (..., m) times its own matrix (..., m, n)."""
    return np.asarray((rows[..., None, :] @ matrices)[..., 0, :])
