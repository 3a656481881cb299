"""Each AP's best Gaussian-integer combination."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Bools, Complexes, Reals
from lattice.search.batch import reduce_and_search
from lattice.search.limits import DEFAULT_WORK_LIMIT
from phy.air.blocks import Blocks, Channel, checked_blocks
from phy.computation.bases import ap_batches, noise_bases
from phy.computation.fading import ergodic_bases, typical_block
from phy.computation.noise import checked_powers
from phy.computation.qp import qp_coefficients
from phy.limits import blaming_snr, check_snr

METHODS = ("exact", "lll", "qp")


def find_coefficients(
    channel: Channel,
    powers: ArrayLike,
    method: str = "exact",
    *,
    work_limit: int = DEFAULT_WORK_LIMIT,
) -> Complexes:
    """Find the combination that each AP decodes most easily: that with the least effective noise.

    The coefficients are Gaussian integers, that is, complex numbers with whole real and imaginary
    parts. They are not all zero, and a UE with no power gets a zero.

    Args:
        channel: The gains (APs, UEs) or (APs, antennas, UEs), divided by the square root of the
            noise power. For one AP with one antenna, (UEs,) will do. Over a `phy.Blocks`, the
            noise is the geometric mean, and `exact` finds a local optimum that is no worse than
            any single UE.
        powers: One for all UEs, or (UEs,).
        method: `exact` finds the optimum. `lll` takes the best row of an LLL-reduced basis, which
            is nearly as good and is quick for any number of UEs. `qp` rounds the solution of a
            quadratic program, for the real and the imaginary part apart.
        work_limit: The most search nodes that `exact` may visit for one AP.

    Returns:
        The coefficients (APs, UEs), or (UEs,) for a channel of that shape.

    Raises:
        lattice.WorkLimitError: If `exact` reaches `work_limit`.

    >>> abs(find_coefficients([[1.02, 2.05j]], powers=[100, 100]))
    array([[1., 2.]])
    """
    if not isinstance(channel, Blocks) and np.ndim(channel) == 1:
        single: Complexes = find_coefficients(
            np.asarray(channel)[None], powers, method, work_limit=work_limit
        )[0]
        return single
    gains = checked_blocks(channel)
    check.choice("method", method, METHODS)
    checked = checked_powers(powers, gains.shape[3])
    if not checked.any():
        raise ValueError(f"powers must have a positive entry, got {checked}")
    check_snr(gains, checked.max())
    return best_coefficients(gains, checked, method, work_limit)


def best_coefficients(
    channel: Complexes, powers: Reals, method: str, work_limit: int = DEFAULT_WORK_LIMIT
) -> Complexes:
    """`find_coefficients` for a checked channel (blocks, APs, antennas, UEs)."""
    found, on = np.zeros(channel.shape[1::2], complex), np.flatnonzero(powers)
    for aps in ap_batches(channel[0]):
        heard = channel[:, aps] if len(on) == len(powers) else channel[:, aps].take(on, axis=3)
        if method == "qp":
            found[aps, on] = canonical(_best_antenna(typical_block(heard), powers[on]))
        else:
            best, unsure = _single_ues(heard, powers[on])
            bases = ergodic_bases(heard[:, unsure], powers[on])
            with blaming_snr(heard, powers.max()):
                exact = method == "exact"
                _, shortest = reduce_and_search(bases, exact=exact, work_limit=work_limit)
                check.everywhere("coefficients", shortest, np.abs(shortest) <= 2**53, "exact")
            best[unsure] = canonical(shortest)
            found[aps, on] = best
    return found


def canonical(coefficients: Complexes) -> Complexes:
    """Rows (rows, UEs), each times the unit that puts its first non-zero entry in quadrant one."""
    lead = coefficients[np.arange(len(coefficients)), (coefficients != 0).argmax(axis=1)]
    turns = np.floor(np.angle(lead) / (np.pi / 2) + 1e-12).astype(int) % 4
    rotated: Complexes = coefficients * np.array([1, -1j, -1, 1j])[turns, None] + 0.0
    return rotated


def _single_ues(channel: Complexes, powers: Reals) -> tuple[Complexes, Bools]:
    """Each AP's best single UE (APs, UEs), and the APs (APs,) where a search might beat it.

    With one block, one antenna and a total SNR S, UE l alone has the noise
    P_l (1 + S - S_l) / (1 + S). Two or more UEs have at least their summed power over 1 + S. That
    settles most distant APs.
    """
    units = np.eye(len(powers))
    others = (channel[0, :, 0].real ** 2 + channel[0, :, 0].imag ** 2) * powers @ (1 - units)
    noise = powers * (1 + others)
    unsure = (noise.min(axis=1) > np.sort(powers)[:2].sum()) | (channel.shape[::2] != (1, 1))
    return units[noise.argmin(axis=1)].astype(complex), unsure


def _best_antenna(channel: Complexes, powers: Reals) -> Complexes:
    """The relaxation is defined for one antenna, so try each and judge with all."""
    rows = qp_coefficients(channel.reshape(-1, len(powers)), powers).reshape(channel.shape)
    noise = np.linalg.norm(rows @ noise_bases(channel, powers), axis=2)
    best: Complexes = rows[np.arange(len(rows)), noise.argmin(axis=1)]
    return best
