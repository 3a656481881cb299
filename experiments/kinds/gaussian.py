"""A lattice or a nested code alone, over Gaussian noise."""

from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from experiments.kinds.base import Batch
from experiments.kinds.codes import POLAR, Coded, named_lattice
from experiments.kinds.senders import ChainPoints, ChainWords, LatticePoints, Sender, VoronoiWords
from experiments.results.tally import Errors, Fact, Tally, merge
from lattice import Chain, Lattice, VoronoiCode

_COORDINATES_AT_ONCE = 2**18
_Share = Annotated[float, Field(ge=0, le=1)]
_Decibels = Annotated[float, Field(ge=-300, le=600)]


class Gaussian(Coded):
    """Random points at `vnr_db`, or a nested code's random messages at `snr_db`.

    A frame is one word. `fine` and `coarse` are a chain's levels, as shares of its length.
    """

    unit = "frames"
    batch_size = 1024

    lattice: Any
    p: int = 31
    fine: _Share = 0.5
    coarse: _Share | None = None
    modulus: Any = None
    vnr_db: _Decibels | None = None
    snr_db: _Decibels | None = None

    def check(self) -> None:
        self.exactly_one("vnr_db", "snr_db")
        for key in ("coarse", "modulus"):
            self.only_with(key, "snr_db")
        if self.lattice == POLAR:
            self.check_polar()
            self._levels(self.n)
        else:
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
        chosen = self.lattice
        decibels: float = next(iter(self.given("vnr_db", "snr_db").values()))
        if chosen == POLAR or isinstance(chosen, Chain):
            chain = self.chain_of(chosen)
            coarse, fine = self._levels(chain.n)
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
        return VoronoiWords(VoronoiCode(chosen, _gaussian_integer(self.modulus)), decibels)

    def _levels(self, n: int) -> tuple[int, int]:
        self.only_with("snr_db", "coarse")
        coarse, fine = round((self.coarse or 0) * n), round(self.fine * n)
        if self.snr_db is not None and coarse >= fine:
            raise ValueError(
                f"coarse must give a lower level than fine = {self.fine}, got {self.coarse}"
            )
        return coarse, fine


def _gaussian_integer(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return complex(value.replace(" ", "").replace("i", "j"))
    except ValueError:
        raise ValueError(f'modulus must look like 3 or "2+i", got {value!r}') from None
