"""A plan fitted to a code. It joins the three parties: UEs, APs and the CPU."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cpu_decoder.link import notes, parties
from cpu_decoder.link.cpu import Recovered
from cpu_decoder.link.fitting.compression import checked_compression
from cpu_decoder.link.fitting.fit import fit
from cpu_decoder.link.fitting.rates import request
from cpu_decoder.schemes.registry import REGISTRY
from cpu_decoder.theory.describing import formula
from cpu_decoder.theory.plan import Plan
from lattice.chains.base import Chain
from lattice.codes.base import Code, as_chain
from lattice.common import validation as check
from lattice.common.arrays import Bits, Complexes, Reals, Seed
from lattice.common.display import Block, Displayed, Table
from phy.air.blocks import receiver_shape
from phy.computation.noise import geometric_mean
from phy.fronthaul.compressors.base import Compressor
from phy.fronthaul.samples import EXACT_BITS
from phy.modems.choice import link_modem
from phy.modems.dithers import Dithers, settled
from phy.modems.modem import Modem
from phy.modems.symbols import RateWarning


class SpanWarning(UserWarning):
    """A plan needs more than the chain's span from the highest power to the least noise."""


class Link(Displayed):
    """Sends real codewords as a plan prescribes: bits in, signals out, packets, and bits again.

    A link has no state. Two links built from the same arguments can serve as sender and
    receiver, even on two machines. A *frame* is `chain.n` complex channel uses, with one message
    from each UE.

    Args:
        plan: From `make_plan` or `custom_plan`.
        chain: A chain of nested lattices, such as `lattice.polar_chain()`, or a `lattice.Code`.
            For a plan that mixes no UEs it may also be a `phy.Modem`, such as `phy.nr_modem()`.
        target_fer: Send at the highest rates at which about this share of frames has a wrong
            message. This is the default way to set the rates, with 0.01.
        margin_db: Instead, each UE sends at its planned rate minus `margin_db` / 3.01 bits,
            rounded to a level of the chain. A negative margin is outside the rate region.
        rates: Instead, send at these rates, decodable or not: one number or (UEs,), in bits per
            complex channel use.
        compression: How APs send signals: `"none"`, `"uniform"`, `"entropy"`, `"lattice"`, or a
            `phy.Compressor`. By default it is `"entropy"` under a fronthaul limit, `"lattice"`
            for a plan with binning, and otherwise `"none"`. APs that send labels ignore it.
        knows_fades: Whether a UE may suit its code to the noise in each block. With fixed `rates`
            it may be false, as in a study of outage.

    Attributes:
        rates: (UEs,) information bits sent per complex channel use.
        bits_per_frame: (UEs,) the length of each message; zero for a UE that is switched off.
        powers: (UEs,) mean transmit powers, each at most the plan's.
        coefficients: (combinations, UEs) of the combinations that are really decoded.
        aps: For each combination, the APs whose signals it uses.
        noise: (combinations,) effective noise, with any compression counted.
        groups: The sets of UEs that share combinations, and therefore a code.
        load: (APs,) the bits per channel use that each AP is expected to send.
        compressor: The `phy.Compressor` in use, or None.
        distortion: (APs,) the power that compression adds to an AP's streams, or None. It is
            infinite for an AP that sends nothing.
        fronthaul_bits: The bits of all label packets for one frame, without their headers. None
            where signals are forwarded.
        switched_off: The UEs that send nothing.
        capped: The UEs whose rate the chain's span limits.
        rank_failures: How many of the plan's combinations were singular mod p, and replaced.
    """

    def __init__(
        self,
        plan: Plan,
        chain: Chain | Code | Modem,
        target_fer: float | None = None,
        *,
        margin_db: float | None = None,
        rates: ArrayLike | None = None,
        compression: str | Compressor | None = None,
        knows_fades: bool = True,
    ) -> None:
        if not isinstance(plan, Plan):
            raise TypeError(f"plan must be a Plan, got {type(plan).__name__}")
        self.plan, self.chain = plan, chain if isinstance(chain, Modem) else as_chain(chain)
        modem = link_modem(self.chain)
        if not modem.combines:
            _refuse_mixing(plan, self.chain)
        asked = request(plan, modem.span, target_fer, margin_db, rates, knows_fades)
        self._asked, self._compression = asked, checked_compression(compression, plan)
        made = self.fit = fit(plan, modem, asked, self._compression)
        self.access_points, self.cpu = parties.build(plan, made)

        self.bits_per_frame, self.powers = made.bits, made.powers
        self.rates: Reals = self.bits_per_frame / modem.n
        self.coefficients, self.aps = made.rows.coefficients, made.rows.aps
        self.rank_failures = made.rows.replaced
        self.noise: Reals = np.array([geometric_mean(step.noise) for step in made.steps])
        self.groups = tuple(tuple(ue.index for ue in each.transmitters) for each in made.groups)
        self.compressor = made.allocation.compressor if made.allocation else None
        self.load, self.distortion, self.fronthaul_bits = self._fronthaul()
        self.switched_off = tuple(np.flatnonzero(self.bits_per_frame == 0).tolist())
        self.capped = tuple(np.flatnonzero(made.capped).tolist())
        rounded = notes.far_rates(made, asked) if rates is not None else []
        self._departures = (*notes.departures(plan, made, asked), *rounded)
        if self.capped:
            message = "the code's span caps a rate; see Link.notes"
            warnings.warn(message, SpanWarning, stacklevel=2)
        if rounded:
            warnings.warn(rounded[0], RateWarning, stacklevel=2)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """A sentence on each way in which the link departs from the plan."""
        cost = notes.uncertainty(self.plan, self.fit, self._asked, self._compression)
        return (*self._departures, *cost)

    def transmit(self, bits: Sequence[ArrayLike], dither_seed: Seed) -> Complexes:
        """The UEs' part: turn messages into codewords.

        Args:
            bits: For each UE, zeros and ones (frames, `bits_per_frame[ue]`).
            dither_seed: The seed of the dithers, which the APs and the CPU need too. Use a new
                one for each batch of frames.

        Returns:
            The signals (frames, UEs, n).
        """
        messages = self._checked_bits(bits)
        dithers = Dithers(dither_seed, len(messages[0]))
        signals = np.zeros((dithers.frames, len(messages), self.chain.n), complex)
        for ue in self.fit.transmitters:
            signals[:, ue.index] = ue.encode(ue.message(messages[ue.index]), dithers)
            if (scale := self.fit.scales[ue.index]) != 1:
                signals[:, ue.index] *= 1 / scale
        return signals

    def forward(
        self, received: ArrayLike | Mapping[int, ArrayLike], dither_seed: Seed
    ) -> dict[int, bytes]:
        """The APs' part: turn what each AP heard into its packet.

        Args:
            received: Signals (frames, APs, n), or (frames, APs, antennas, n). Only the APs that
                the link uses are read. It may also map some APs to their own signals
                (frames, [antennas,] n).
            dither_seed: As given to `transmit`.

        Returns:
            Each AP's packet, made from that AP's signals alone.
        """
        heard = self._by_ap(received)
        dithers = Dithers(dither_seed, len(next(iter(heard.values()), ())))
        return {ap: self.access_points[ap].forward(own, dithers) for ap, own in heard.items()}

    def recover(self, packets: Mapping[int, bytes], dither_seed: Seed) -> Recovered:
        """The CPU's part: turn the APs' packets into every UE's bits.

        Args:
            packets: As `forward` returns them.
            dither_seed: As given to `transmit`.

        Returns:
            For each UE, bits (frames, `bits_per_frame[ue]`).

        Raises:
            phy.PacketError: If a packet is missing, cut short, damaged or from elsewhere.
        """
        return self.cpu.recover(packets, dither_seed)

    def receive(self, received: ArrayLike, dither_seed: Seed) -> Recovered:
        """`forward` and then `recover`: received signals in, each UE's bits out."""
        seed = settled(dither_seed)
        packets = self.forward(received, seed)
        if not self.access_points:
            return self.cpu.recover(packets, seed, frames=np.shape(received)[0])
        return self.recover(packets, seed)

    def _by_ap(self, received: ArrayLike | Mapping[int, ArrayLike]) -> dict[int, Complexes]:
        """The signals (frames, antennas, n) of the APs that send packets."""
        aps, *antennas = receiver_shape(self.plan.channel)
        if isinstance(received, Mapping):
            own = {ap: np.asarray(received[ap]) for ap in self.access_points if ap in received}
            frames = next((array.shape[:1] for array in own.values()), ())
            for ap, array in own.items():
                _check_shape(f"received[{ap}]", array, frames, (*antennas, self.chain.n))
        else:
            array = np.asarray(received)
            _check_shape("received", array, array.shape[:1], (aps, *antennas, self.chain.n))
            own = {ap: array[:, ap] for ap in self.access_points}
        shape = antennas[0] if antennas else 1, self.chain.n
        return {
            ap: check.complexes(f"received, at AP {ap},", array).reshape(len(array), *shape)
            for ap, array in own.items()
        }

    def _checked_bits(self, bits: Sequence[ArrayLike]) -> list[Bits]:
        if len(bits) != len(self.rates):
            raise ValueError(
                f"bits must hold one array for each of {len(self.rates)} UEs, got {len(bits)}"
            )
        arrays = [np.asarray(message) for message in bits]
        frames = len(arrays[0]) if arrays[0].ndim == 2 else "frames"
        for ue, (array, count) in enumerate(zip(arrays, self.bits_per_frame, strict=True)):
            if array.shape != (frames, count):
                raise ValueError(
                    f"bits[{ue}] must have the shape ({frames}, {count}), got {array.shape}"
                )
            check.everywhere(f"bits[{ue}]", array, (array == 0) | (array == 1), "0 or 1")
        return [(array == 1).view(np.uint8) for array in arrays]

    def _fronthaul(self) -> tuple[Reals, Reals | None, int | None]:
        """`load`, `distortion` and `fronthaul_bits`."""
        made, aps = self.fit, self.plan.problem.channel.shape[1]
        if self.plan.forwards == "labels":
            bits = sum(made.label_format(ap).bits for ap in made.rows.used)
            return made.label_loads(aps), None, bits
        load = np.zeros(aps)
        if made.allocation is None or made.streams is None:
            load[made.rows.used] = EXACT_BITS * parties.stream_count(self.plan)
            return load, None, None
        distortion, sent = np.full(aps, np.inf), made.allocation.bits > 0
        worst = np.where(sent, made.streams.distortion.mean(axis=0), 0).max(axis=1)
        load[made.rows.used] = made.allocation.load
        distortion[made.rows.used] = np.where(sent.any(axis=1), worst, np.inf)
        return load, distortion, None

    def _blocks(self) -> list[Block]:
        plan = self.plan
        ues = [
            [str(ue), f"{plan.rates[ue]:.2f}", f"{rate:.2f}", f"{self.powers[ue]:.3g}", str(bits)]
            for ue, (rate, bits) in enumerate(zip(self.rates, self.bits_per_frame, strict=True))
        ]
        ues.append(["all", f"{plan.sum_rate:.2f}", f"{self.rates.sum():.2f}"])
        ues[-1] += [f"{self.powers.sum():.3g}", str(self.bits_per_frame.sum())]
        how = plan.forwards
        if how == "signals":
            how = f"signals through {self.compressor!r}" if self.compressor else "exact signals"
        return [
            f"Link of a {plan.scheme} plan over {self.chain!r}. Rates are in bits per channel use.",
            Table(["UE", "planned rate", "sent rate", "power", "bits a frame"], ues),
            f"Fronthaul: {self.load.sum():.1f} bits per channel use, as {how}.",
            *self.notes,
        ]


def span(chain: Chain | Code | Modem) -> float:
    """The most bits per complex channel use from a group's highest power to its least noise.

    >>> import lattice
    >>> round(span(lattice.polar_chain(31, 64)), 1)
    59.5
    """
    return link_modem(chain).span


def _refuse_mixing(plan: Plan, modem: object) -> None:
    mixed = plan.coefficients[np.count_nonzero(plan.coefficients, axis=1) > 1]
    if len(mixed):
        raise ValueError(
            f"{modem!r} cannot decode a combination of UEs, and this {plan.scheme} plan mixes "
            f"them, as in {formula(mixed[0])}; use a lattice chain, or one of these schemes: "
            + ", ".join(name for name, entry in REGISTRY.items() if not entry.mixes)
        )


def _check_shape(
    name: str, array: np.ndarray, frames: tuple[int, ...], rest: tuple[int, ...]
) -> None:
    if not frames or array.shape != (*frames, *rest):
        shape = ", ".join(map(str, ("frames", *rest)))
        raise ValueError(f"{name} must have the shape ({shape}), got {array.shape}")
