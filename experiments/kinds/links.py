"""The settings that fit a link to a plan."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, PositiveFloat

import cpu_decoder
import phy
from cpu_decoder.link.fitting.compression import COMPRESSIONS
from cpu_decoder.schemes.registry import REGISTRY, entry_for
from experiments.kinds.channels import Air
from experiments.kinds.fixed_rates import FixedRates
from experiments.kinds.network import Network
from lattice.common import validation as check
from lattice.common.arrays import Reals
from phy.modems.binary.checked import CheckedModem

DropNumber = Annotated[int, Field(ge=0, lt=2**63)]
FramesPerDrop = Annotated[int, Field(ge=1, le=10**6)]
TargetFer = Annotated[float, Field(gt=0, lt=1)]


class Linked(Network, FixedRates):
    """A network whose plan is fitted to a code and carries bits."""

    compression: Any = None
    compression_bits: PositiveFloat | None = None

    fitted_by: ClassVar[tuple[str, ...]]  # the keys that are passed on to `Link`
    knows_fades: ClassVar[bool] = True

    @classmethod
    def defaults(cls, given: Mapping[str, list[Any]]) -> dict[str, Any]:
        # A plan for the sum rate may silence a UE whose rate is fixed.
        return super().defaults(given) | ({"objective": "max-min"} if "rates" in given else {})

    def check(self) -> None:
        super().check()
        self.at_most_one(*self.fitted_by)
        self.check_code()
        self.check_blocks_fit(self.block_count)
        if self.modem is not None:
            self._check_modem(self.modem)
        self.check_rates("rates", self._fixed_rates, self.data_share)
        self._check_compression()

    def doubts(self) -> list[Warning]:
        rounded = self.rounding_doubts("rates", self._fixed_rates, self.data_share)
        return super().doubts() + rounded

    def link_for(self, air: Air) -> cpu_decoder.Link:
        """Plan from what the CPU knows, and fit the code."""
        plan, fitting = self.plan_for(air), self.given(*self.fitted_by)
        if "rates" in fitting:
            fitting |= {"rates": self._link_rates, "knows_fades": self.knows_fades}
        with warnings.catch_warnings():
            # The tally counts caps, and rounding was told of before the start.
            warnings.simplefilter("ignore", cpu_decoder.SpanWarning)
            warnings.simplefilter("ignore", cpu_decoder.RateWarning)
            return cpu_decoder.Link(plan, self.code, compression=self._compression, **fitting)

    def unsent(self, link: cpu_decoder.Link) -> Reals:
        """The fixed rates (UEs,) of those whom the link switched off, and zero for the others."""
        return np.where(link.rates > 0, 0.0, self._link_rates)

    def theory_margin_db(self, link: cpu_decoder.Link, air: Air) -> float:
        """How far inside the plan's computation-rate region the rates lie."""
        region = cpu_decoder.RateRegion(self.in_effect(link.plan, air))
        return region.margin_db(link.rates + self.unsent(link))

    def _check_modem(self, modem: phy.Modem) -> None:
        """What `Link` would refuse. Only its plans can tell whether a user's own scheme mixes."""
        _, ues = self.size
        if isinstance(self.scheme, str) and entry_for(self.scheme).mixes and ues > 1:
            unmixed = ", ".join(name for name, entry in REGISTRY.items() if not entry.mixes)
            raise ValueError(
                f"the scheme {self.scheme} mixes UEs, and {modem!r} cannot decode a combination of "
                f"them; use a lattice chain, or one of these schemes: {unmixed}. To compare both "
                'in one study, sweep cases such as { scheme = "mmse", chain = "nr" }'
            )
        if not self.given(*self.fitted_by).keys() - {"target_fer"}:
            checked = CheckedModem(modem)
            checked.error_rate(int(checked.sizes()[0]), np.full(modem.n, 0.5))

    def _check_compression(self) -> None:
        """What `Link` would refuse on every drop."""
        chosen = self._compression
        if not isinstance(chosen, phy.Compressor | None):
            check.choice("compression", chosen, COMPRESSIONS)
        scheme = entry_for(self.scheme)
        if scheme.forwards != "signals":
            return
        if chosen == "none" and self.is_limited:
            raise ValueError('compression "none" cannot keep a fronthaul limit; use "entropy"')
        is_code = self.own_rate and self.modem is None
        by_default = chosen is None and self.binning and self.is_limited
        if (chosen == "lattice" or by_default) and (is_code or scheme.local_estimates):
            raise ValueError(
                'compression "lattice", which binning implies, works neither with a code of one '
                'rate nor with lsfd; set compression = "entropy"'
            )

    @cached_property
    def _compression(self) -> Any:
        return chosen_compression(self.compression, self.compression_bits)

    @property
    def _link_rates(self) -> Reals:
        """The fixed rates in the channel uses that carry data."""
        return self._fixed_rates / self.data_share

    @cached_property
    def _fixed_rates(self) -> Reals:
        """The rate (UEs,) that each UE must send at; zeros if the study fixes none."""
        (_, ues), rates = self.size, getattr(self, "rates", None)
        if rates is None:
            return np.zeros(ues)
        values = check.non_negative("rates", rates)
        if values.shape not in ((), (ues,)) or not values.any():
            raise ValueError(
                f"rates must be one positive number, or one for each of the {ues} UEs, "
                f"got {rates!r:.80}"
            )
        return np.broadcast_to(values, ues).copy()


def chosen_compression(compression: Any, bits: float | None) -> Any:
    """The `compression` of a link. `bits` sizes "uniform", and chooses it if nothing else is."""
    if bits is not None and compression in (None, "uniform"):
        return phy.UniformCompressor(bits=bits)
    return compression
