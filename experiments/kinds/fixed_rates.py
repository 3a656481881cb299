"""Rates that the user fixes, against those that the code can send."""

import math

import numpy as np

import cpu_decoder
from experiments.kinds.codes import Coded
from lattice import Chain, Code
from lattice.common import validation as check
from lattice.common.arrays import Reals
from phy.modems.binary.checked import CheckedModem
from phy.modems.symbols import bits_in, far_from, symbols_for


class FixedRates(Coded):
    """A code whose rates can be known before it is built."""

    @property
    def own_rate(self) -> float | None:
        """The one rate of a code. A chain has many."""
        if self.is_polar:
            return None if self.k is None else 2 * self.k * math.log2(self.p) / self.n
        if self.modem is not None:
            return float(self._modem_rates[0]) if len(self._modem_rates) == 1 else None
        return self.code.rate if isinstance(self.code, Code) else None

    def check_rates(self, key: str, rates: Reals, data_share: float) -> None:
        """Refuse rates, net of pilots, beyond the largest that a chain has."""
        if not self.is_polar:
            span = cpu_decoder.link.span(self.code)
        else:
            span = _polar_span(self.p) if self.k is None else 2 * math.log2(self.p)
        span *= data_share
        check.everywhere(key, rates, rates <= span, f"at most the chain's {span:.2f} bits")

    def rounding_doubts(
        self, key: str, rates: Reals, data_share: float = 1.0, *, in_whole_bits: bool = True
    ) -> list[Warning]:
        """A warning for each rate that is far from any that can be sent."""
        if self.own_rate is not None:
            remedy = "it is the code's only rate"
        elif self.modem is not None:
            remedy = "the modem has no nearer size"
        else:
            remedy = "a longer chain or a smaller p has finer steps"
        return [
            cpu_decoder.RateWarning(f"{key} = {asked:g} is sent as {sent:.3g} bits; {remedy}")
            for asked in np.unique(rates[rates > 0]).tolist()
            if far_from(
                sent := data_share * self._nearest(asked / data_share, in_whole_bits), asked
            )
        ]

    @property
    def _modem_rates(self) -> Reals:
        assert self.modem is not None
        return CheckedModem(self.modem).sizes() / self.modem.n

    def _nearest(self, asked: float, in_whole_bits: bool) -> float:
        if self.modem is not None:
            return float(self._modem_rates[np.abs(self._modem_rates - asked).argmin()])
        p, n = (self.p, self.n) if self.is_polar else (self.lattices.p, self.lattices.n)
        step = 2 * math.log2(p) / n
        if self.own_rate or not in_whole_bits:
            width = max(round((self.own_rate or asked) / step), 1)
        else:
            width = symbols_for(asked * n, p, "nearest")
        chain = None if self.is_polar else self.code
        if isinstance(chain, Chain) and len(chain.decoding_levels) <= n:  # it lacks some levels
            offered = np.unique(chain.decoding_levels[:, None] - chain.shaping_levels)
            width = int(min(offered[offered > 0], key=lambda other: abs(other - width)))
        return bits_in(2 * width, p) / n if in_whole_bits else width * step


def _polar_span(p: int) -> float:
    """The periods of a polar chain are as many as keep p^periods below 2^31."""
    return 2 * math.log2(p) * math.floor(31 / math.log2(p) - 1e-9)
