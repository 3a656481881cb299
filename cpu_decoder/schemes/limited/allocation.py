"""Share the fronthaul among the APs' quantisers, and the power among the UEs.

The variable of an AP is its *depth*: the bits that a stream of its mean power would take alone.
"""

import heapq
import math

import numpy as np
from scipy.optimize import brentq

from cpu_decoder.planning.progress import report
from cpu_decoder.schemes.limited.gradient_search import FINEST, Allocation, GradientSearch
from cpu_decoder.stages.joint import greedy_group
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.solution import Solution
from cpu_decoder.theory.streams import Forwarded, after_seeing
from lattice.common.arrays import Reals
from phy.computation.bases import upper_factor

_LN2 = math.log(2)
# A real quantiser wastes half a bit a stream. APs with fewer bits a stream than these are
# dropped, where that costs no more than the fraction `_WORTH` of the objective.
_FAINT = (1.0, 0.7, 0.4, 0.15, 0.01)
_WORTH = 0.003


def allocate(
    search: Allocation, depths: Reals, powers: Reals, grow: bool = True
) -> tuple[Reals, Reals]:
    """Qualities (APs,) and powers (UEs,) within the limits, by a local search from a start."""
    problem, streams = search.problem, search.streams(powers)
    quality = fill(streams, depths * search.allowed, problem, grow)
    found = [(quality, powers)]
    if quality.any() and (
        search.free_powers or not search.spend_all or problem.limits.total is not None
    ):
        depths, powers = GradientSearch(search, depths_of(streams, quality), powers).run()
        for more in (True,) if search.spend_all else (False, True):
            found.append((fill(search.streams(powers), depths, problem, more), powers))
    quality, powers = max(found, key=lambda point: search.score(*point))
    return _without_faint(search, quality, powers), powers


def fill(streams: Forwarded, depths: Reals, problem: Problem, grow: bool = True) -> Reals:
    """Qualities (APs,) at the largest multiple of these depths that keeps the limits.

    Without `grow`, that multiple is at most one.
    """
    limits, caps = problem.limits, problem.ap_caps
    used = np.flatnonzero((depths > 1e-9 * depths.max()) & (caps > 0))
    quality = np.zeros(len(depths))
    if not len(used):
        return quality
    part, wanted = streams.at(used), depths[used] / depths[used].max()
    means, finest = part.mean_power, FINEST * part.mean_noise
    deepest = np.log1p(means / finest)
    each = None if limits.each is None else limits.each[used]

    def asked(log_scale: float) -> Reals:
        report(f"fitting the quantisers of {len(used)} APs")
        return np.asarray(means / np.expm1(np.minimum(math.exp(log_scale) * wanted, deepest)))

    def total(log_scale: float) -> float:
        if each is None:
            return part.total(asked(log_scale), limits.binning)
        return float(part.within(asked(log_scale), each, limits.binning)[1].sum())

    scale, step = math.log((deepest / wanted).max()), 1e-10
    if not grow:
        scale = min(scale, math.log(depths[used].max() * _LN2))
    most = math.inf if limits.total is None else limits.total
    if most < math.inf and total(scale) > most:
        low = math.log(min(most * _LN2 / (2 * wanted.sum() * part.powers.shape[2]), 1))
        scale = brentq(lambda x: total(x) / most - (1 - 1e-10), low, scale, xtol=1e-11)
    while True:
        distortion, loads = part.within(asked(scale), each, limits.binning)
        if loads.sum() <= most * (1 - 1e-13):
            break
        scale, step = scale - step, 10 * step
    quality[used] = 1 / distortion
    return quality


def depths_of(streams: Forwarded, quality: Reals) -> Reals:
    """The depths (APs,) that give these qualities."""
    return np.asarray(np.log1p(streams.mean_power * quality) / _LN2)


def depths_in(plan: Solution) -> Reals:
    """The depths (APs,) of a plan's quantisers."""
    quality, used = np.zeros(len(plan.problem.ap_caps)), plan.selected_aps
    if plan.receiver.distortion is not None:
        quality[used] = 1 / plan.receiver.distortion[used]
    return depths_of(Forwarded.of(plan.problem, plan.powers), quality)


def distortion_of(quality: Reals) -> Reals:
    """The distortions (APs,) of these qualities, with zero for an AP that is not used."""
    return np.asarray(np.divide(1, quality, out=np.zeros(len(quality)), where=quality > 0))


def starting_depths(streams: Forwarded, problem: Problem) -> list[Reals]:
    """Where a receiver that may use any AP begins its search."""
    starts = [greedy_depths(streams, problem)]
    if problem.objective == "max-min" and problem.limits.total is not None:
        # The sum capacity may leave weak UEs out.
        heard = streams.whitened * (problem.serves & (problem.ap_caps > 0)[:, None])[:, None]
        depths = np.zeros(heard.shape[1])
        depths[greedy_group(heard)] = 1
        depths[np.sum(np.abs(heard) ** 2, axis=(0, 2)).argmax(axis=0)] = 1
        starts.append(depths)
    return starts


def greedy_depths(streams: Forwarded, problem: Problem) -> Reals:
    """Depths (APs,) from giving bits, a few at a time, where they add most to the sum capacity.

    An AP that hears what others have heard pays only with many bits, so long steps are tried too.
    """
    (blocks, count, width), limits, caps = streams.powers.shape, problem.limits, problem.ap_caps
    if limits.total is None:
        return np.asarray(caps > 0, float)
    heard = streams.whitened * problem.serves[:, None]
    if heard.shape[2] > heard.shape[3]:
        heard = upper_factor(heard)
    snr = streams.mean_power / streams.mean_noise
    tops = np.minimum(caps / width, np.log2(1 + snr / FINEST))
    unit = min(limits.total / width / 40, max(1.5, limits.total / width / count / 2))
    steps = unit * np.array([1, 2, 4, 8, 16])
    depths, passed, left = np.zeros(count), np.zeros(count), limits.total / width
    unknown = np.eye(heard.shape[3], dtype=complex)

    def offer(ap: int) -> tuple[float, int, float, float]:
        """The loss for each bit at this AP's best step, the new depth, and the SNR that passes."""
        new = np.minimum(depths[ap] + np.minimum(steps, left), tops[ap])
        through = np.expm1(new * _LN2) / (np.expm1(new * _LN2) + snr[ap])
        gains = np.linalg.svdvals(heard[:, ap] @ unknown).ravel() ** 2
        more = np.log1p(np.maximum(through - passed[ap], 0)[:, None] * gains).sum(axis=1) / blocks
        best = int((more / (new - depths[ap])).argmax())
        return -more[best] / (new[best] - depths[ap]), ap, new[best], through[best]

    offers = sorted(offer(ap) for ap in np.flatnonzero(tops > 0).tolist())
    while offers and left > 1e-3 * unit:
        # Gains only fall as others get bits, so a stale offer is looked at again when it leads.
        _, ap, depth, through = fresh = offer(heapq.heappop(offers)[1])
        if offers and fresh[0] > 0.98 * offers[0][0]:
            heapq.heappush(offers, fresh)
            continue
        report(f"choosing APs, with {left * width:.0f} bits left")
        seen = heard[:, ap] @ unknown * math.sqrt(max(through - passed[ap], 0))
        unknown, left = after_seeing(unknown, seen), left - (depth - depths[ap])
        depths[ap], passed[ap] = depth, through
        if depth < tops[ap] * (1 - 1e-9) and left > 1e-3 * unit:
            heapq.heappush(offers, offer(ap))
    return depths


def _without_faint(search: Allocation, quality: Reals, powers: Reals) -> Reals:
    problem = search.problem
    if problem.limits.total is None or not quality.any():
        return quality
    streams, used = search.streams(powers), np.flatnonzero(quality)
    loads = np.zeros(len(quality))
    loads[used] = streams.at(used).loads(1 / quality[used], problem.limits.binning)
    *served, value = search.score(quality, powers)
    tried = -1
    for least in _FAINT:
        kept = loads >= np.minimum(least * streams.powers.shape[2], 0.9 * search.caps)
        if kept[used].all():
            break
        if kept[used].any() and kept[used].sum() != tried:
            fewer = fill(streams, depths_of(streams, quality) * kept, problem, search.spend_all)
            if search.score(fewer, powers) >= (*served, value * (1 - _WORTH)):
                return fewer
        tried = kept[used].sum()
    return quality
