"""Share the fronthaul's bits among the streams that a link forwards.

A real compressor needs more bits than the plan's ideal one, and packets have headers. So under a
limit each stream gets a little more distortion than was planned, and the weakest may get no bits.
A stream has the same bits in every block, behind a gain for each block.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cpu_decoder.link.fitting.rows import Rows
from cpu_decoder.theory.fronthaul import FINE_DISTORTION
from cpu_decoder.theory.plan import Plan
from lattice.common.arrays import Bools, Complexes, Ints, Reals
from phy.computation.noise import geometric_mean
from phy.fronthaul.compressors.base import Compressor, table_of
from phy.fronthaul.packets import ENVELOPE_BYTES, PACKET_USES
from phy.fronthaul.samples import LENGTH_BYTES, STREAM_BYTES
from phy.fronthaul.streams import Streams, follow_streams

_UNSENT = 1e30  # the distortion of a stream with no bits, over its power
_PACKING = 1.001  # the most that a change of base adds
_LEAST_BITS = (0.0, 0.8, 1.6, 2.4)  # in turn, streams that would get fewer get none
_DEEPEST = 128.0  # a cut, in bits, that leaves nothing
_SPARE = 16.0  # the most bits that a stream takes beyond the plan's, where others leave them


class Allocation(NamedTuple):
    """A compressor's setting for each stream."""

    compressor: Compressor
    aps: list[int]
    settings: Ints  # (APs in use, streams) rows of the compressor's table, or -1 if not sent

    @property
    def bits(self) -> Reals:
        """(APs in use, streams) for a complex sample."""
        return np.append(table_of(self.compressor)[0], 0)[self.settings]

    @property
    def load(self) -> Reals:
        """Bits per channel use (APs in use,), headers included."""
        return _load(self.bits)

    def streams(self, plan: Plan, powers: Reals, headroom: float | Reals = 1.0) -> Streams:
        """The streams at these transmit powers, each set for `headroom` times its own power."""
        shares = headroom * np.append(table_of(self.compressor)[1], _UNSENT)[None, self.settings]
        channel, noise = _streams_at(self.aps, plan, powers)
        predictive = self.compressor.predictive
        made = follow_streams(channel, noise, powers, predictive, lambda at, own: shares[at] * own)
        return made._replace(powers=headroom * made.powers)

    def distortion(self, plan: Plan, streams: Streams) -> Reals:
        """(blocks, APs, streams) for every AP of the plan."""
        blocks, aps = plan.problem.channel.shape[:2]
        every = np.zeros((blocks, aps, self.settings.shape[1]))
        every[:, self.aps] = streams.distortion
        return every


def allocate(plan: Plan, rows: Rows, powers: Reals, compressor: Compressor) -> Allocation:
    """The settings that come nearest to the plan's distortions within its limits."""
    aps, (bits, distortions) = rows.used, table_of(compressor)
    planned, fine = _relative_distortions(plan, aps, powers, compressor.predictive)
    sent = plan.receiver.sent_streams[aps]

    def reaching(distortion: Reals) -> Ints:
        settings = np.minimum(np.searchsorted(-distortions, -distortion), len(bits) - 1)
        return np.where(sent, settings, -1)

    needed, finest = reaching(planned), reaching(np.minimum(planned, fine))
    if plan.fronthaul_limit is None and plan.ap_limit is None:
        return Allocation(compressor, aps, needed)
    total = math.inf if plan.fronthaul_limit is None else plan.fronthaul_limit
    each = np.full(len(aps), math.inf) if plan.ap_limit is None else plan.ap_limit[aps]
    loads = _load(bits[finest] * sent)
    if loads.sum() <= total and (loads <= each).all():
        return Allocation(compressor, aps, finest)
    if len(bits) == 1:
        raise ValueError(
            f"{compressor!r} takes {loads.sum():.4g} bits per channel use, up to {loads.max():.4g} "
            "at one AP, which is over the plan's limit; give it fewer bits, or let the link choose"
        )

    def more_distortion(cut: Reals) -> Ints:
        return np.where(cut < _DEEPEST, np.minimum(reaching(planned * 2.0**cut), finest), -1)

    def fewer_bits(least: float, cut: Reals) -> Ints:
        left = np.minimum(bits[needed] - cut, bits[finest])
        return np.where(
            sent & (left >= least), np.searchsorted(bits, left + 1e-9, side="right") - 1, -1
        )

    # Each rule maps the APs' cuts (APs, 1), in bits from the plan, to settings.
    rules: list[Callable[[Reals], Ints]] = [more_distortion]
    rules += [partial(fewer_bits, least) for least in _LEAST_BITS]
    found = [_cut_to_limits(rule, np.append(bits, 0), total, each) for rule in rules]
    distinct = {settings.tobytes(): Allocation(compressor, aps, settings) for settings in found}
    return max(distinct.values(), key=partial(_score, plan, rows, powers))


def _streams_at(aps: list[int], plan: Plan, powers: Reals) -> tuple[Complexes, Reals]:
    channel, noise = plan.receiver.streams(powers)
    return channel[:, aps], noise[:, aps]


def _relative_distortions(
    plan: Plan, aps: list[int], powers: Reals, predictive: bool
) -> tuple[Reals, Reals]:
    """The planned and the finest useful distortion (APs in use, streams), over a stream's power."""
    channel, noise = _streams_at(aps, plan, powers)
    planned = fine = FINE_DISTORTION * noise
    if plan.distortion is not None:
        planned = np.broadcast_to(plan.distortion[aps, None], noise.shape)
    ideal = follow_streams(channel, noise, powers, predictive, lambda at, _: planned[at])
    over_blocks = np.exp(np.log(np.array([planned, fine]) / ideal.powers).mean(axis=1))
    return over_blocks[0], over_blocks[1]


def _score(plan: Plan, rows: Rows, powers: Reals, allocation: Allocation) -> tuple[float, ...]:
    """The bits by which the combinations stand above their noise, as the objective weighs them."""
    distortion = allocation.distortion(plan, allocation.streams(plan, powers))
    fitted = plan.receiver.equalizers(rows.coefficients, rows.aps, powers, distortion)
    noise = [geometric_mean(each.noise) for each in fitted]
    gains = np.log2(np.abs(rows.coefficients * plan.scales) ** 2 @ powers / noise)
    if plan.objective == "max-min":
        return float(gains.min()), float(gains.sum())
    return (float(gains.sum()),)


def _cut_to_limits(rule: Callable[[Reals], Ints], bits: Reals, total: float, each: Reals) -> Ints:
    """The least cut of each AP that keeps its own limit, then the least common one."""

    def least_cut(holds: Callable[[Reals], Bools | np.bool_]) -> Reals:
        low, high = np.full(len(each), -_SPARE), np.full(len(each), _DEEPEST)
        for _ in range(20):
            middle = (low + high) / 2
            enough = holds(middle)
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high

    def loads(cut: Reals) -> Reals:
        return _load(bits[rule(cut[:, None])])

    own = least_cut(lambda cut: loads(cut) <= each)
    common = least_cut(lambda cut: loads(np.maximum(cut, own)).sum() <= total)
    return rule(np.maximum(common, own)[:, None])


def _load(bits: Reals) -> Reals:
    sent = np.count_nonzero(bits, axis=1)
    envelopes = np.where(sent > 0, ENVELOPE_BYTES - LENGTH_BYTES, 0)
    headers = envelopes + sent * (STREAM_BYTES + LENGTH_BYTES)
    return np.asarray(_PACKING * bits.sum(axis=1) + 8 * headers / PACKET_USES)
