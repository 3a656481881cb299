"""The settings that fit a link to a plan, and a link's counts as a tally."""

import warnings
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

import cpu_decoder
from experiments.intervals import ErrorSums
from experiments.kinds.codes import POLAR, Coded
from experiments.kinds.network import Air, Network
from experiments.results.tally import Errors, Tally
from lattice import _checks as check
from lattice._types import Reals

FramesPerDrop = Annotated[int, Field(ge=1, le=10**6)]


class Linked(Network, Coded):
    """A network whose plan is fitted to a chain and carries bits."""

    chain: Any = POLAR

    fitted_by: ClassVar[tuple[str, ...]]  # the keys that are passed on to `Link`

    def check(self) -> None:
        super().check()
        if isinstance(self.scheme, str) and self.scheme in cpu_decoder.BASELINES:
            raise ValueError(
                f"scheme {self.scheme!r} is a baseline, which has rates but sends no bits; "
                'use it with kind = "rates"'
            )
        self.at_most_one(*self.fitted_by)
        if self.chain == POLAR:
            self.check_polar()
        else:
            self.chain_of(self.chain)
        self.fixed_rates()

    def fixed_rates(self) -> Reals | None:
        """The rate (UEs,) that each UE must send at, if the study fixes it."""
        if (rates := getattr(self, "rates", None)) is None:
            return None
        values, ues = check.non_negative("rates", rates), self.number_of_ues
        if values.shape not in ((), (ues,)) or not values.any():
            raise ValueError(
                f"rates must be one positive number, or one for each of the {ues} UEs, "
                f"got {rates!r:.80}"
            )
        return np.broadcast_to(values, ues).copy()

    def link_for(self, air: Air) -> cpu_decoder.Link:
        """Plan from what the CPU knows, and fit the chain."""
        plan = cpu_decoder.make_plan(scheme=self.scheme, **air.knowledge)
        fitting = self.given(*self.fitted_by)
        if "rates" in fitting:
            fitting["rates"] = self.fixed_rates()
        with warnings.catch_warnings(action="ignore", category=cpu_decoder.SpanWarning):
            return cpu_decoder.Link(plan, self.chain_of(self.chain), **fitting)
