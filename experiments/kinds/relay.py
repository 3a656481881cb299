"""One receiver decodes one combination of the UEs' messages."""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import PositiveFloat, PositiveInt
from scipy.optimize import brentq

import cpu_decoder
import phy
from experiments.intervals import ErrorSums
from experiments.kinds.base import Batch, Decibels, Kind, drop_rng
from experiments.kinds.complex_text import complex_text, typed_complexes
from experiments.kinds.fixed_rates import FixedRates
from experiments.results.tally import Count, Errors, Fact, Mean, Tally, merge
from lattice import units
from lattice.common import validation as check
from lattice.common.arrays import Complexes
from phy.air.fading import complex_normal
from phy.limits import check_size

_THRESHOLDS_DB = (-150.0, 150.0)  # of the strongest gain's SNR; a threshold is sought between them


class RelayErrors(Kind, FixedRates):
    """Frames through a fixed `channel` or, without one, each through its own Rayleigh fade.

    The SNR is one UE's power over the noise power at one antenna, before the channel's gain.
    """

    unit = "frames"
    batch_size = 128

    channel: Any = None
    variable: str | None = None
    ues: PositiveInt | None = None
    antennas: PositiveInt | None = None
    coefficients: Any = None
    rate: PositiveFloat | None = None
    snr_db: Decibels | None = None
    ebn0_db: Decibels | None = None

    def check(self) -> None:
        self.exactly_one("snr_db", "ebn0_db")
        self.only_with("variable", "channel")
        check_size(1, *self.shape)
        for key, size in zip(("antennas", "ues"), self.shape, strict=True):
            if getattr(self, key) not in (None, size):
                raise ValueError(f"channel has {size} {key}, but {key} is {getattr(self, key)}")
        if self._wanted is not None and self._wanted.shape != self.shape[1:]:
            raise ValueError(
                f"coefficients must have one entry for each of the {self.shape[1]} UEs, "
                f"got {self.coefficients!r:.80}"
            )
        if self.channel is not None and not self.channel.any():
            raise ValueError("channel must have a gain that is not zero")
        self.refuse_modem()
        self.check_code()
        if self.rate is not None:
            most = 2 * math.log2(self.p if self.is_polar else self.lattices.p)
            if self.rate > most:
                raise ValueError(f"rate must be at most 2 log2(p) = {most:.2f}, got {self.rate}")
        elif self.own_rate is None:
            raise ValueError("set rate, in bits per channel use; only a code has one of its own")

    def doubts(self) -> list[Warning]:
        return self.rounding_doubts("rate", np.array([self.rate or 0]), in_whole_bits=False)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of antennas and of UEs."""
        if self.channel is not None:
            return len(self.channel), self.channel.shape[1]
        return self.antennas or 1, self.ues or (2 if self._wanted is None else self._wanted.size)

    def channel_of(self, seed: int, frame: int) -> Complexes:
        """The channel (antennas, UEs) that a frame crosses. All points see the same fades."""
        if self.channel is not None:
            return np.asarray(self.channel)
        return complex_normal(self.shape, drop_rng(seed, frame))

    def run(self, batch: Batch) -> Tally:
        rng = batch.rng()
        tally: Tally = {"sent_rate": Fact(self._sent_rate)}
        if self.channel is not None:
            relay = self._fixed_relay
            return _errors(relay, batch.size, rng) | tally | self._theory
        rates = np.empty(batch.size)
        for index, frame in enumerate(batch.units):
            relay = self._relay(self.channel_of(batch.seed, frame), self._snr)
            merge(tally, _errors(relay, 1, rng))
            rates[index] = relay.computation_rate
        outages = Errors.per_unit(rates < self._sent_rate)
        return {"outages": outages, **tally, "computation_rate": Mean.per_unit(rates)}

    def _relay(self, channel: Complexes, snr: float) -> phy.Relay:
        with warnings.catch_warnings(action="ignore", category=cpu_decoder.RateWarning):
            return phy.Relay(channel, self._wanted, self.lattices, rate=self.rate, power=snr)

    @cached_property
    def _wanted(self) -> Complexes | None:
        """The coefficients, or None for the best ones."""
        if self.coefficients in (None, "best"):
            return None
        wanted = check.gaussian_integers(
            "coefficients", typed_complexes("coefficients", self.coefficients)
        )
        if not wanted.any():
            raise ValueError(f"coefficients must not all be zero, got {self.coefficients}")
        return wanted

    @cached_property
    def _sent_rate(self) -> float:
        return float(self._relay(np.ones(self.shape, complex), 1.0).rate)

    @cached_property
    def _snr(self) -> float:
        if self.ebn0_db is None:
            return float(units.from_db(self.snr_db or 0))
        return float(units.from_db(units.ebn0_to_snr_db(self.ebn0_db, self._sent_rate)))

    @cached_property
    def _fixed_relay(self) -> phy.Relay:
        return self._relay(self.channel, self._snr)

    @cached_property
    def _theory(self) -> Tally:
        relay, threshold = self._fixed_relay, self._threshold_db()
        facts: dict[str, float | str] = {
            "computation_rate": float(relay.computation_rate),
            "combination": " ".join(map(complex_text, relay.coefficients)),
            "threshold_snr_db": threshold,
            "theory_margin_db": float(units.to_db(self._snr)) - threshold,
        }
        return {name: Fact(value) for name, value in facts.items()}

    def _threshold_db(self) -> float:
        """The SNR at which the computation rate reaches the sent rate.

        It is infinite where given coefficients fit the channel too badly for any SNR to do.
        """

        def excess(snr_db: float) -> float:
            rate = phy.computation_rate(self.channel, self._wanted, units.from_db(snr_db))
            return float(rate) - self._sent_rate

        gain_db = units.to_db(np.abs(self.channel).max() ** 2)
        low, top = (end - gain_db for end in _THRESHOLDS_DB)
        for high in np.arange(low, top, 10) + 10:
            if excess(high) >= 0:
                return float(brentq(excess, high - 10, high, xtol=1e-6))
        return math.inf


def _errors(relay: phy.Relay, frames: int, rng: np.random.Generator) -> Tally:
    counts = phy.simulate_relay(relay, frames, rng)
    wrong, detected = int(counts.frame_errors), int(counts.detected_errors)
    symbols = int(counts.symbol_errors), int(counts.symbol_errors_squared)
    return {
        "frame_errors": Errors(ErrorSums.of_equal_units(wrong, wrong, frames, 1)),
        "symbol_errors": Errors(
            ErrorSums.of_equal_units(*symbols, frames, counts.symbols // frames)
        ),
        "detected_errors": Count(detected),
        "undetected_errors": Count(wrong - detected),
    }
