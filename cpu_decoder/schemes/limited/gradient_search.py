"""The gradient search over the quantisers' depths and the UEs' powers."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from cpu_decoder.planning.progress import report
from cpu_decoder.schemes.limited.responses import Respond
from cpu_decoder.theory.decodability import rates_under
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.streams import Forwarded, bits, distortion_for
from lattice.common.arrays import Bools, Complexes, Reals
from phy.computation.bases import cancellation_rates, information_root

FINEST = 2.0**-24  # distortion over noise; finer quantisers gain nothing that can be seen
_LN2 = math.log(2)
_SHARPNESS = (10, 40, 150, 400)  # of the smooth minimum, in the rounds of one search
_STEPS = 40  # of a round


@dataclass(frozen=True, eq=False)
class Allocation:
    """What is to be shared out behind one receiver."""

    problem: Problem
    respond: Respond
    support: Bools  # (combinations, UEs): who must tolerate the noise of each combination
    allowed: Bools  # (APs,): those that the receiver can use
    free_powers: bool = False
    local: Complexes | None = None  # (blocks, APs, streams, antennas), if streams are not antennas
    spend_all: bool = True  # fixed combiners can lose by a finer quantiser

    def streams(self, powers: Reals) -> Forwarded:
        """What every AP would forward at these powers."""
        return Forwarded.of(self.problem, powers, self.local)

    def rates(self, quality: Reals, powers: Reals) -> Reals:
        """The decodable rates (UEs,)."""
        return rates_under(self.support, self.respond(quality, powers).noise, powers)

    def score(self, quality: Reals, powers: Reals) -> tuple[float, ...]:
        """The objective, as a key to compare by."""
        rates = self.rates(quality, powers)
        return self.problem.score(rates * (rates > 1e-12))

    @cached_property
    def caps(self) -> Reals:
        """(APs,): the most bits that each may send."""
        return np.where(self.allowed, self.problem.ap_caps, 0)


class GradientSearch:
    """L-BFGS-B on a smooth objective, with an augmented Lagrangian for the two budgets.

    Its variables are the depths of the allowed APs, then the scaled logarithms of the powers.
    See Nocedal and Wright, *Numerical Optimization* (2006), chapter 17.
    """

    def __init__(self, search: Allocation, depths: Reals, powers: Reals) -> None:
        self.search, self.start, self.problem = search, powers, search.problem
        self.aps = np.flatnonzero(search.caps > 0)
        self.served = np.flatnonzero(search.support.any(axis=0))
        self.free = self.served if search.free_powers else self.served[:0]
        self.fixed = search.streams(powers)
        self.gains, variance = np.abs(self.problem.channel) ** 2, self.problem.error_variance
        self.leaks = np.broadcast_to(0.0 if variance is None else variance, self.gains.shape)
        self.mean_gains = (self.gains + self.leaks).mean(axis=(0, 2))
        self.binned = self.problem.limits.binning and search.local is None
        self.point = np.concatenate([depths[self.aps], np.zeros(len(self.free))])
        self.stretch, self.sharpness, self.level = 1.0, 1.0, 1.0

    def run(self) -> tuple[Reals, Reals]:
        """The depths (APs,) and the powers (UEs,) at the top."""
        search, count = self.search, len(self.aps)
        total, budget = self.problem.limits.total, self.problem.total_power
        self.sharpen(_SHARPNESS[0])
        _, slopes = self.measure(self.point)
        depths = self.point[:count]
        # The worth of a bit of fronthaul sets the scale of the objective.
        price = slopes[0, :count] @ depths / max(slopes[1, :count] @ depths, 1e-300)
        price = float(np.clip(price, 1e-5 * self.level / (1 + self.level), 1)) if total else 1.0
        self.stretch = math.sqrt(price)
        binds = np.array([total is not None, len(self.free) > 0])
        multipliers = binds * np.array([1, max(slopes[0, count:].sum(), 0) / price])
        streams = self.fixed.powers.shape[2] * np.count_nonzero(depths)
        penalties = np.array([5 / min(streams, total or 1), 3 * len(self.served) / price])
        bounds = np.array([total or 0, math.log(budget)])

        def lagrangian(point: Reals) -> tuple[float, Reals]:
            values, slopes = self.measure(point)
            report(f"sharing out the fronthaul, at a load of {values[1]:.0f}")
            pull = binds * np.maximum(multipliers + penalties * (values[1:] - bounds), 0)
            loss = np.sum(pull**2 / (2 * penalties)) - values[0] / price
            return float(loss), pull @ slopes[1:] - slopes[0] / price

        for sharpness in _SHARPNESS:
            self.sharpen(sharpness)
            box = self.box()
            options = {"maxiter": _STEPS, "maxfun": 2 * _STEPS, "ftol": 1e-7, "gtol": 1e-3}
            begin = np.clip(self.point, *box.T)
            found = minimize(
                lagrangian, begin, jac=True, method="L-BFGS-B", bounds=box, options=options
            )
            if not np.isfinite(found.x).all():
                break
            self.point = found.x
            excess = self.measure(self.point)[0][1:] - bounds
            multipliers = binds * np.maximum(multipliers + penalties * excess, 0)
        depths, powers = self.unpack(self.point)
        if search.free_powers:  # a common gain raises every rate
            caps = self.problem.max_power[self.free]
            powers /= max(powers.sum() / budget, (powers[self.free] / caps).max()) * (1 + 1e-15)
        return depths, powers

    def unpack(self, point: Reals) -> tuple[Reals, Reals]:
        depths, powers = np.zeros(len(self.search.caps)), self.start.copy()
        depths[self.aps] = point[: len(self.aps)]
        powers[self.free] *= np.exp(self.stretch * point[len(self.aps) :])
        return depths, powers

    def sharpen(self, sharpness: float) -> None:
        depths, powers = self.unpack(self.point)
        quality = np.expm1(depths * _LN2) / self.streams(powers).mean_power
        rates = self.search.rates(quality, powers)[self.served]
        self.sharpness, self.level = sharpness, max(np.median(rates), rates.mean() / 4, 1e-9)

    def streams(self, powers: Reals) -> Forwarded:
        return self.search.streams(powers) if len(self.free) else self.fixed

    def box(self) -> Reals:
        """The bounds (variables, 2). What binning saves an AP is taken as it stands now."""
        depths, powers = self.unpack(self.point)
        streams, limits = self.streams(powers).at(self.aps), self.problem.limits
        caps, means = self.search.caps[self.aps], streams.mean_power
        used = np.flatnonzero(depths[self.aps] > 1e-9)
        if self.binned and limits.each is None:
            caps = caps + np.log2(streams.powers / streams.noise).sum(axis=2).mean(axis=0)
        elif self.binned and len(used):
            distortion = means[used] / np.expm1(depths[self.aps][used] * _LN2)
            alone = bits(streams.powers[:, used], distortion)
            caps[used] += alone - streams.at(used).loads(distortion, binning=True)
        finest = np.maximum(distortion_for(streams.powers, caps), FINEST * streams.mean_noise)
        room = np.log(self.problem.max_power[self.free] / self.start[self.free])
        low = np.concatenate([np.zeros(len(self.aps)), np.full(len(room), -20 / self.stretch)])
        high = np.concatenate([np.log1p(means / finest) / _LN2, room / self.stretch])
        return np.column_stack([low, np.maximum(high, low)])

    def measure(self, point: Reals) -> tuple[Reals, Reals]:
        """The objective, the total load and the log of the total power, with their gradients."""
        depths, powers = self.unpack(point)
        streams = self.streams(powers)
        means = streams.mean_power
        quality = np.expm1(depths * _LN2) / means
        parts = [
            self.objective(quality, powers),
            self.load(streams, quality, powers),
            (math.log(powers.sum()), 0 * quality, powers / powers.sum()),
        ]
        values, by_quality, by_power = (np.array(part) for part in zip(*parts, strict=True))
        if len(self.free):
            by_power -= by_quality * quality / means @ self.mean_gains * powers
        by_depth = by_quality * (quality + 1 / means) * _LN2
        return values, np.hstack([by_depth[:, self.aps], self.stretch * by_power[:, self.free]])

    def objective(self, quality: Reals, powers: Reals) -> tuple[float, Reals, Reals]:
        noise, by_quality, by_power = self.search.respond(quality, powers)
        steep = self.sharpness / self.level
        logs = np.where(self.search.support[:, self.served], np.log2(noise)[:, None], -np.inf)
        worst, rows = _smooth_max(logs, 3 * steep)
        rates = np.log2(powers[self.served]) - worst
        value, weights = rates.sum(), np.ones(len(rates))
        if self.problem.objective == "max-min":
            least, weights = _smooth_max(-rates, steep)
            value, weights = -least * len(rates), weights * len(rates)
        by_noise = -(rows @ weights) / _LN2
        gain = by_noise @ by_power
        gain[self.served] += weights / _LN2
        return float(value), by_noise @ by_quality, gain

    def load(self, streams: Forwarded, quality: Reals, powers: Reals) -> tuple[float, Reals, Reals]:
        # With binning, the load is the sum capacity and what the noise alone would take.
        paid = streams.noise if self.binned else streams.powers
        kept, (blocks, _, _, ues) = 1 / (1 + paid * quality[:, None]), streams.heard.shape
        nats, by_quality = -np.log(kept).sum(), np.sum(paid * kept, axis=(0, 2))
        by_paid, by_power = quality[:, None] * kept, np.zeros(ues)
        if self.binned:
            root = information_root((streams.heard * np.sqrt(by_paid)[..., None])[:, quality > 0])
            inverse = np.linalg.inv(root)
            new = np.sum(np.abs(streams.heard @ inverse[:, None]) ** 2, axis=3)
            nats += cancellation_rates(root).sum() * blocks * _LN2
            by_quality += np.sum(new * kept**2, axis=(0, 2))
            by_paid = by_paid - new * by_paid**2
            by_power += blocks - np.sum(np.abs(inverse) ** 2, axis=(0, 2))
        if len(self.free):
            sources = self.leaks if self.binned else self.gains + self.leaks
            by_power += by_paid.ravel() @ sources.reshape(-1, ues) * powers
        unit = blocks * _LN2
        return float(nats) / unit, by_quality / unit, by_power / unit


def _smooth_max(values: Reals, steepness: float) -> tuple[Reals, Reals]:
    """Over the first axis, with its gradient."""
    top = values.max(axis=0)
    terms = np.exp(steepness * (values - top))
    return top + np.log(terms.sum(axis=0)) / steepness, terms / terms.sum(axis=0)
