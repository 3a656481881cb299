"""The theory of one transmission: who decodes what, at which powers and rates."""

from dataclasses import dataclass, field

import numpy as np

from cpu_decoder.theory import decodability
from lattice._types import Complexes, Reals


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """APs, coefficients, powers, order and rates. `make_plan` and `custom_plan` make one.

    Rates are in bits per complex channel use, and are checked to be decodable.
    """

    scheme: str
    objective: str
    successive: bool  # whether a combination uses the earlier ones
    coefficients: Complexes  # (combinations, UEs) Gaussian integers, in decoding order
    aps: tuple[tuple[int, ...], ...]  # per combination, the APs whose signals it uses
    noise: Reals  # (combinations,) effective noise, in the unit of the powers
    powers: Reals  # (UEs,)
    rates: Reals  # (UEs,)
    claimed_rates: Reals  # (UEs,) the paper's accounting, which may not be decodable
    channel: Complexes = field(repr=False)  # as it was given
    noise_power: float
    error_variance: Reals | None = field(repr=False)  # of the channel, if it is an estimate

    def __post_init__(self) -> None:
        margin = decodability.margin_db(
            self.coefficients, self.noise, self.powers, self.rates, self.successive
        )
        if not margin >= -decodability.ROUNDING_DB:
            raise ValueError(f"rates must be decodable, got {self.rates} at {margin:.3g} dB")
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def sum_rate(self) -> float:
        """The sum of `rates`."""
        return float(self.rates.sum())

    @property
    def unserved(self) -> tuple[int, ...]:
        """The UEs that get no rate."""
        return tuple(np.flatnonzero(self.rates == 0).tolist())

    @property
    def selected_aps(self) -> tuple[int, ...]:
        """Every AP that some combination uses, ascending."""
        return tuple(sorted({ap for group in self.aps for ap in group}))
