"""The cut-set bound on the sum rate. `heard` is at unit noise, with all the power at each UE."""

import math

import numpy as np
from scipy.optimize import minimize

from cpu_decoder.theory.problem import Limits
from cpu_decoder.theory.streams import after_seeing
from lattice.common.arrays import Complexes, Ints, Reals
from phy.computation.bases import cancellation_rates, information_root, upper_factor


def cut_set(heard: Complexes, most: Reals, limits: Limits) -> float:
    """The least over cuts, for (blocks, APs, antennas, UEs) and the UEs' largest shares."""
    whole, shares = sum_capacity(heard, most)
    bounds = [whole, math.inf if limits.total is None else limits.total]
    if limits.each is not None:
        free = _cheapest_cut(heard * np.sqrt(shares), limits.each)
        bounds.append(np.delete(limits.each, free).sum() + sum_capacity(heard[:, free], most)[0])
    return float(min(bounds))


def sum_capacity(heard: Complexes, most: Reals) -> tuple[float, Reals]:
    """The sum capacity at the best shares of the power, never too low, and those shares."""
    ues = len(most)
    if not heard.any() or not most.any():
        return 0.0, most
    rows = upper_factor(heard.reshape(len(heard), -1, ues))

    def nats(shares: Reals) -> tuple[float, Reals]:
        root = information_root(rows * np.sqrt(shares))
        errors = np.sum(np.abs(np.linalg.inv(root)) ** 2, axis=2).mean(axis=0)
        slopes = (1 - errors) / np.maximum(shares, 1e-300)
        if (faint := errors > 0.999).any():  # there, 1 - errors has lost its digits
            axes, gains, _ = np.linalg.svd(rows * np.sqrt(shares))
            heard_again = np.abs(axes.conj().mT @ rows) ** 2 / (1 + gains[..., None] ** 2)
            slopes[faint] = heard_again.sum(axis=1).mean(axis=0)[faint]
        return float(cancellation_rates(root).sum()) * math.log(2), slopes

    shares = most / max(most.sum(), 1)
    if most.sum() > 1:
        unit = max(float(nats(shares)[1] @ shares), 1e-300)
        found = minimize(
            lambda x: tuple(-part / unit for part in nats(x)),
            shares,
            jac=True,
            method="SLSQP",
            bounds=[(1e-12 * top, top) for top in most],
            constraints={"type": "eq", "fun": lambda x: x.sum() - 1, "jac": np.ones_like},
            options={"ftol": 1e-14, "maxiter": 200},
        )
        shares = np.clip(found.x, 0, most)
    # The capacity is concave, so its tangent bounds what a better search could have found.
    value, slopes = nats(shares)
    order = np.argsort(-slopes)
    best = np.diff(np.minimum(np.cumsum(most[order]), 1), prepend=0)
    return (value + max(float(slopes[order] @ (best - shares[order])), 0)) / math.log(2), shares


def _cheapest_cut(heard: Complexes, caps: Reals) -> Ints:
    """The APs to cut at their antennas, the others being cut at their fronthaul.

    The value of a cut is submodular. Frank-Wolfe steps towards its base of least norm give
    orders of the APs whose prefixes come to include the best cut.
    """
    point = np.log2(1 + np.sum(np.abs(heard) ** 2, axis=(2, 3))).mean(axis=0) - caps
    least, best = 0.0, np.arange(0)
    for step in range(max(3, min(40, 4000 // len(caps)))):
        order, vertex = np.argsort(point), -caps
        unknown = np.eye(heard.shape[3], dtype=complex)
        for ap in order:
            seen = heard[:, ap] @ unknown
            vertex[ap] += np.log2(1 + np.linalg.svdvals(seen) ** 2).sum() / len(heard)
            unknown = after_seeing(unknown, seen)
        values = np.cumsum(vertex[order])
        if values.min() < least:
            least, best = values.min(), order[: values.argmin() + 1]
        towards = vertex - point
        if step and np.minimum(point, 0).sum() > least - 1e-9:  # no cut is lower
            break
        length = np.clip(-point @ towards / max(towards @ towards, 1e-300), 0, 1) if step else 1
        point = point + length * towards
    return best
