"""A lattice or a nested code alone, over Gaussian noise."""

from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from experiments.kinds.base import Batch, Decibels, Kind
from experiments.kinds.codes import LDA, POLAR, Coded, named_lattice
from experiments.kinds.complex_text import typed_complexes
from experiments.kinds.senders import ChainPoints, ChainWords, LatticePoints, Sender, VoronoiWords
from experiments.results.tally import Errors, Fact, Tally, merge
from lattice import Chain, Code, Lattice, VoronoiCode
from lattice.codes.base import as_chain

_COORDINATES_AT_ONCE = 2**18
_Share = Annotated[float, Field(ge=0, le=1)]


class Gaussian(Kind, Coded):
    """Random points at `vnr_db`, or a nested code's random messages at `snr_db`.

    A frame is one word. `fine` and `coarse` are a chain's levels, as shares of its length; a
    code has its own.
    """

    unit = "frames"
    batch_size = 1024

    lattice: Any = None
    chain: Any = None
    p: int = 31
    fine: _Share = 0.5
    coarse: _Share | None = None
    modulus: Any = None
    vnr_db: Decibels | None = None
    snr_db: Decibels | None = None

    @property
    def choice(self) -> Any:
        return super().choice if self.lattice is None else self.lattice

    def check(self) -> None:
        self.exactly_one("lattice", "chain", "parity_check")
        self.exactly_one("vnr_db", "snr_db")
        self.refuse_modem()
        for key in ("coarse", "modulus"):
            self.only_with(key, "snr_db")
        if self.is_polar or (self._has_levels and self.snr_db is not None):
            self.check_code()
        if self.is_polar and self.k is None:
            self._levels(self.n)
        elif not self.is_polar:
            self._sender  # noqa: B018 - building it checks it

    def run(self, batch: Batch) -> Tally:
        sender, rng = self._sender, batch.rng()
        tally: Tally = {name: Fact(value) for name, value in sender.facts().items()}
        step = max(1, _COORDINATES_AT_ONCE // sender.dimension)
        for start in range(0, batch.size, step):
            wrong = sender.wrong_symbols(min(step, batch.size - start), rng)
            frames = Errors.per_unit(wrong.any(axis=1))
            symbols = Errors.per_unit(wrong.sum(axis=1), wrong.shape[1])
            merge(tally, {"frame_errors": frames, "symbol_errors": symbols})
        return tally

    @cached_property
    def _sender(self) -> Sender:
        chosen = self.choice
        decibels: float = next(iter(self.given("vnr_db", "snr_db").values()))
        if self._has_levels:
            chain = as_chain(self.lattices)
            coarse, fine = self._levels_of(chain)
            if self.snr_db is None:
                return ChainPoints(chain, fine, decibels)
            return ChainWords(chain, coarse, fine, decibels)
        if isinstance(chosen, str):
            chosen = named_lattice("lattice", chosen, gaussian=self.modulus is not None)
        elif not isinstance(chosen, Lattice):
            chosen = Lattice(chosen)
        if self.snr_db is None:
            return LatticePoints(chosen, decibels)
        self.only_with("snr_db", "modulus")
        modulus = self.modulus
        if isinstance(modulus, str):
            modulus = complex(typed_complexes("modulus", modulus))
        return VoronoiWords(VoronoiCode(chosen, modulus), decibels)

    @property
    def _has_levels(self) -> bool:
        """Whether it is a chain or a code, and not a single lattice."""
        if self.lattice is None:
            return True
        named = isinstance(self.lattice, str) and self.lattice in (POLAR, LDA)
        return named or isinstance(self.lattice, Chain | Code)

    def _levels_of(self, chain: Chain) -> tuple[int, int]:
        offered = chain.shaping_levels, chain.decoding_levels
        if len(offered[0]) == len(offered[1]) == 1:  # a code
            return int(offered[0][0]), int(offered[1][0])
        levels = self._levels(chain.n)
        if levels[1] not in offered[1] or (self.snr_db is not None and levels[0] not in offered[0]):
            raise ValueError(
                f"coarse and fine give the levels {levels}, but the chain shapes at "
                f"{offered[0]} and decodes at {offered[1]}"
            )
        return levels

    def _levels(self, n: int) -> tuple[int, int]:
        self.only_with("snr_db", "coarse")
        coarse, fine = round((self.coarse or 0) * n), round(self.fine * n)
        if self.snr_db is not None and coarse >= fine:
            raise ValueError(
                f"coarse must give a lower level than fine = {self.fine}, got {self.coarse}"
            )
        return coarse, fine
