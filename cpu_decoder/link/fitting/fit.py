"""Fit a plan to a modem: first the noise, then the codes, then the packets.

If a UE has no room, or label packets pass a limit, the request is lowered and the pass repeated.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpu_decoder.link.fitting.allocation import Allocation, allocate
from cpu_decoder.link.fitting.compression import Compression
from cpu_decoder.link.fitting.reception import Reception
from cpu_decoder.link.fitting.rows import Rows, usable_rows
from cpu_decoder.link.fitting.uncertainty import Uncertainty, is_estimate
from cpu_decoder.theory.plan import Plan
from lattice.common.arrays import Bools, Complexes, Ints, Reals
from phy.fronthaul.labels import LabelFormat
from phy.fronthaul.packets import ENVELOPE_BYTES, PACKET_USES
from phy.fronthaul.streams import Streams
from phy.modems.base import (
    MOST_WORD_ERRORS,
    Demand,
    ErrorBudget,
    Group,
    LinkModem,
    Request,
    Transmitter,
)
from phy.nodes.cancellation import Step

_RARE = 1e-5  # word errors of a lattice fronthaul, where no error rate is asked for


class Fit(NamedTuple):
    """All that the UEs, the APs and the CPU are built from."""

    modem: LinkModem
    rows: Rows
    scales: Complexes  # (UEs,) by which each divides its word
    capped: Bools  # (UEs,) by the modem's span
    limited: Bools  # (UEs,) by the fronthaul, below what was asked
    groups: Sequence[Group] = ()
    steps: Sequence[Step] = ()  # one for each row
    allocation: Allocation | None = None  # where signals are compressed
    streams: Streams | None = None

    @property
    def transmitters(self) -> list[Transmitter]:
        """Of the UEs that send."""
        return [ue for group in self.groups for ue in group.transmitters]

    @property
    def bits(self) -> Ints:
        """(UEs,) in a frame."""
        sizes = {ue.index: ue.bits for ue in self.transmitters}
        return np.array([sizes.get(ue, 0) for ue in range(len(self.capped))])

    @property
    def powers(self) -> Reals:
        """(UEs,) at which they send."""
        powers = {ue.index: ue.power for ue in self.transmitters}
        return np.array([powers.get(ue, 0.0) / abs(by) ** 2 for ue, by in enumerate(self.scales)])

    def label_format(self, ap: int) -> LabelFormat:
        """How an AP that decodes packs its labels."""
        decoders = {row: self.steps[row].decoder for row in self.rows.at(ap)}
        return LabelFormat(decoders, self.modem.base)

    def label_loads(self, aps: int) -> Reals:
        """Bits per channel use (APs,) in label packets, headers included."""
        loads, header = np.zeros(aps), 8 * (ENVELOPE_BYTES + 1) / PACKET_USES
        for ap in self.rows.used:
            loads[ap] = self.label_format(ap).bits / self.modem.n + header
        return loads


def fit(plan: Plan, modem: LinkModem, request: Request, compression: Compression | None) -> Fit:
    """Serve as many UEs as have room, within the fronthaul's limits."""
    on = (request.rates > 0) & (plan.powers > 0) & plan.coefficients.any(axis=0)
    limited = np.zeros_like(on)
    while on.any():
        made, room = _one_pass(plan, modem, request, compression, on)
        if crowded := np.count_nonzero(room <= 0):
            # A few at a time, since their silence may give the others room.
            on[np.lexsort([plan.rates, room])[: math.ceil(crowded / 4)]] = False
            continue
        shares = _label_shares(plan, made)
        over = on & (shares < 1 - 1e-9)
        if not over.any():
            return made._replace(limited=limited)
        if modem.has_one_rate:
            weakest = np.lexsort([plan.rates, shares, ~over])[0]
            on[weakest], limited[weakest] = False, True
        else:
            limited |= over
            sent = made.bits / modem.n
            rates = np.where(over, sent * shares, request.rates if request.target_fer else sent)
            request = request._replace(rates=rates, rounding="down")
    return Fit(modem, Rows(plan.coefficients[:0], ()), plan.scales, np.zeros_like(on), limited)


def _one_pass(
    plan: Plan, modem: LinkModem, request: Request, compression: Compression | None, on: Bools
) -> tuple[Fit, Ints]:
    """The fit for the UEs that are `on`, and `Coding.room`. It is empty if one has no room."""
    rows, powers = usable_rows(plan, on, modem), plan.powers * on
    budget, allocation = _share_errors(plan, modem, request, compression, rows, powers)
    uncertainty = None
    if request.target_fer and is_estimate(plan.problem) and not request.trusts_estimate:
        uncertainty = Uncertainty(plan.receiver, modem.n, 2 * budget.per_word)
    reception = Reception(plan, rows, allocation, uncertainty)
    demand = Demand(
        coefficients=rows.coefficients,
        successions=_successions(plan, rows),
        forwarded=[row not in rows.cancelled_only for row in range(len(rows.aps))],
        sends_labels=plan.forwards == "labels",
        powers=plan.receiver.lattice_powers(powers),
        noise=lambda sent: reception.at(sent / np.abs(plan.scales) ** 2).noise,
        request=request,
        budget=budget,
        max_min=plan.objective == "max-min",
    )
    groups, room, capped = modem.fit(demand)
    made = Fit(modem, rows, plan.scales, capped, np.zeros_like(on), groups)
    if not groups:
        return made, room
    heard = reception.at(made.powers)
    decoders = {row: decoder for group in groups for row, decoder in group.decoders.items()}
    steps = [
        Step(row, *equalizer, decoders[row], noise.rare_excess(2 * budget.per_word))
        for row, (equalizer, noise) in enumerate(zip(heard.equalizers, heard.noise, strict=True))
    ]
    return made._replace(steps=steps, allocation=allocation, streams=heard.streams), room


def _successions(plan: Plan, rows: Rows) -> list[Sequence[int]]:
    if plan.receiver.cancels_in_aps:
        return [rows.at(ap) for ap in rows.used]
    return [range(len(rows.aps))] if plan.successive else []


def _share_errors(
    plan: Plan,
    modem: LinkModem,
    request: Request,
    compression: Compression | None,
    rows: Rows,
    powers: Reals,
) -> tuple[ErrorBudget, Allocation | None]:
    """The modem's part of the frame's errors, and the compression that takes the rest."""
    total, per_word, words = 0.0, _RARE, 2 * len(rows.aps)
    if compression and compression.makes_errors:
        words += 2 * len(rows.used) * plan.problem.channel.shape[2]
    if request.target_fer:
        total = -math.log1p(-request.target_fer)
        # On a grid, so that links share what is worked out for one error rate.
        per_word = min(2 ** (math.floor(2 * math.log2(total / words)) / 2), MOST_WORD_ERRORS)
    if not compression:
        return ErrorBudget(total, per_word), None
    allocation = allocate(plan, rows, powers, compression.compressor(modem, per_word))
    if total and compression.makes_errors:
        total -= 2 * np.count_nonzero(allocation.bits) * per_word
    return ErrorBudget(total, per_word), allocation


def _label_shares(plan: Plan, made: Fit) -> Reals:
    """The share (UEs,) of its rate that each UE may keep, for label packets within the limits."""
    shares = np.ones(len(plan.rates))
    if plan.forwards != "labels" or (plan.fronthaul_limit is None and plan.ap_limit is None):
        return shares
    loads = made.label_loads(plan.problem.channel.shape[1])
    if plan.fronthaul_limit is not None:
        shares[:] = min(plan.fronthaul_limit / loads.sum(), 1)
    if plan.ap_limit is not None:
        for group in made.groups:
            aps = [made.rows.aps[row][0] for row in group.decoders]
            ues = [ue.index for ue in group.transmitters]
            shares[ues] = np.minimum(shares[ues], (plan.ap_limit[aps] / loads[aps]).min())
    return shares
