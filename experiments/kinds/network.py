"""The settings that say how a scheme plans for a network's drops."""

from functools import cached_property
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat

import cpu_decoder
from cpu_decoder.planning.arguments import checked_limits
from cpu_decoder.schemes.registry import entry_for
from cpu_decoder.theory.phase_errors import after_phase_errors
from cpu_decoder.theory.problem import OBJECTIVES
from experiments.kinds.channels import Air, Channels
from lattice.common import validation as check
from lattice.common.arrays import Complexes
from phy.limits import MAX_BLOCK_GAINS

_LIMITS = ("fronthaul_limit", "ap_limit")
_TRAINING_FADES = 64  # from which `lsfd` learns its weights, where no formula gives them


class Network(Channels):
    """A scheme, its objective and its fronthaul.

    Plans count the channel uses that carry data. A study counts the pilots too: see `data_share`.
    """

    scheme: Any = "parallel"
    objective: str = "sum-rate"
    phases: bool | None = None
    phase_tracking: bool | None = None

    fronthaul_limit: NonNegativeFloat | None = None
    ap_limit: Any = None
    binning: bool | None = None

    def check(self) -> None:
        super().check()
        self.only_with("phase_tracking", "phase_error_deg")
        entry_for(self.scheme)
        check.choice("objective", self.objective, OBJECTIVES)
        checked_limits(self.size[0], self.fronthaul_limit, self.ap_limit, bool(self.binning))

    @property
    def is_limited(self) -> bool:
        """Whether the fronthaul has a limit."""
        return bool(self.given(*_LIMITS))

    @property
    def learns_lsfd(self) -> bool:
        """Whether `lsfd` takes the statistics for its weights from the user's set."""
        has_fades = self.has_set and not self.has_own_blocks and len(self.channel) > 1
        return entry_for(self.scheme).local_estimates and has_fades and self.large_scale is None

    def plan_for(self, air: Air) -> cpu_decoder.Plan:
        """The plan that the UEs and the receivers follow, made from what the CPU knows."""
        plan = cpu_decoder.make_plan(
            scheme=self.scheme,
            objective=self.objective,
            lsfd_weights=self._lsfd_weights(air),
            **air.knowledge,
            **self.powers,
            **self._limits,
            **self.given("binning", "phases"),
        )
        if air.phase_errors is None or not self.phase_tracking:
            return plan
        return after_phase_errors(plan, air.phase_errors, tracked=True)

    def in_effect(self, plan: cpu_decoder.Plan, air: Air) -> cpu_decoder.Plan:
        """The noise and the rates of `plan_for(air)` under the phase errors that nobody knows."""
        if air.phase_errors is None or self.phase_tracking:
            return plan
        return after_phase_errors(plan, air.phase_errors, tracked=False)

    def cut_set_bound(self, air: Air) -> float:
        """The sum rate that no scheme can exceed on the true channel, within the limits."""
        bound = cpu_decoder.cut_set_bound(air.channel, **self.powers, **self._limits)
        return self.data_share * bound

    @property
    def powers(self) -> dict[str, Any]:
        """The keywords of `make_plan` for the UEs' powers and the noise."""
        return self.budget.keywords | {"noise_power": self.noise}

    @property
    def _limits(self) -> dict[str, Any]:
        limits = self.given(*_LIMITS).items()
        return {key: np.divide(bits, self.data_share) for key, bits in limits}

    def _lsfd_weights(self, air: Air) -> Complexes | None:
        """None where the plan finds them: from its blocks, or for independent Rayleigh fading."""
        if self.learns_lsfd:
            return self._weights_of_set
        drop = air.placement
        if drop is None or not entry_for(self.scheme).local_estimates:
            return None
        if drop.covariance is None and drop.mean is None:
            return None
        rng = np.random.default_rng(0)  # statistics come from other fades than the drop's own
        fades = drop.fades(min(_TRAINING_FADES, MAX_BLOCK_GAINS // drop.channel.size), rng)
        known = self.knowledge_of(fades, drop, rng)
        return cpu_decoder.lsfd_weights(known.pop("channel"), **known, **self.powers)

    @cached_property
    def _weights_of_set(self) -> Complexes:
        return cpu_decoder.lsfd_weights(self.channel, **self.powers)
