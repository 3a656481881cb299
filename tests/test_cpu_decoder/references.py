"""Slow, plain versions of the theory, which share no code with the package."""

from fractions import Fraction

import numpy as np


def rayleigh(seed, *shape):
    random = np.random.default_rng(seed)
    return (random.normal(size=shape) + 1j * random.normal(size=shape)) / np.sqrt(2)


def noise(rows, wanted, powers, known=()):
    """The definition, as one least-squares problem in b and c."""
    rows, amplitudes = np.atleast_2d(rows), np.sqrt(powers)
    known = np.reshape(known, (-1, len(powers)))
    matrix = np.block(
        [
            [rows * amplitudes, np.eye(len(rows))],
            [known * amplitudes, np.zeros((len(known), len(rows)))],
        ]
    )
    target = np.concatenate([wanted * amplitudes, np.zeros(len(rows))])
    weights = np.linalg.lstsq(matrix.T, target, rcond=None)[0]
    return np.sum(np.abs(weights @ matrix - target) ** 2)


def plan_noise(plan):
    ues = len(plan.powers)
    channel = plan.channel.reshape(len(plan.channel), -1, ues)
    leak = 0 if plan.error_variance is None else (plan.error_variance @ plan.powers)[..., None]
    channel = channel / np.sqrt(plan.noise_power + leak)
    return [
        noise(
            channel[list(aps)].reshape(-1, ues),
            row,
            plan.powers,
            plan.coefficients[: m * plan.successive],
        )
        for m, (row, aps) in enumerate(zip(plan.coefficients, plan.aps, strict=True))
    ]


def stacked(coefficients):
    real, imag = np.real(coefficients), np.imag(coefficients)
    return np.block([[real, -imag], [imag, real]]).astype(np.int64)


def rank(coefficients):
    """The complex rank, in exact fractions."""
    rows, found = [[Fraction(int(x)) for x in row] for row in stacked(coefficients)], 0
    while rows := [row for row in rows if any(row)]:
        first = rows.pop()
        j = next(j for j, x in enumerate(first) if x)
        rows = [
            [x - row[j] / first[j] * y for x, y in zip(row, first, strict=True)] for row in rows
        ]
        found += 1
    return found // 2


def decodable(coefficients, noises, powers, rates, successive):
    """The rule of Nazer, Cadambe, Ntranos and Caire, word for word."""
    active = rates > 0
    if rank(coefficients[:, active]) < active.sum():
        return False
    for m, level in enumerate(noises):
        fragile = active & (powers * 2.0**-rates * (1 + 1e-7) < level)
        earlier = coefficients[: m * successive, fragile]
        if rank(np.vstack([earlier, coefficients[m, fragile]])) > rank(earlier):
            return False
    return True


def capacity(channel, powers, noise_power=1.0):
    rows = np.reshape(channel, (-1, len(powers))) * np.sqrt(np.asarray(powers) / noise_power)
    return np.sum(np.log2(1 + np.linalg.svd(rows, compute_uv=False) ** 2))


def ordinary_cancellation(channel, powers):
    """The sum rate when each step decodes the UE with the best SINR at any one AP."""
    heard, total = np.abs(channel) ** 2 * powers, 0.0
    while heard.shape[1]:
        sinr = heard / (1 + heard.sum(axis=1, keepdims=True) - heard)
        total += np.log2(1 + sinr.max())
        heard = np.delete(heard, sinr.max(axis=0).argmax(), axis=1)
    return total
