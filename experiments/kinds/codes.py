"""The settings that choose a code, a chain of nested lattices, or a modem."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import PurePath
from typing import Any, Self

import lattice
import phy
from experiments.kinds.base import Keys
from lattice.chains.searched import MAX_CALIBRATED, SearchedChain
from lattice.common import validation as check
from lattice.common.arrays import Ints
from lattice.polar.chain import check_polar
from phy.modems.choice import link_modem

POLAR, LDA, NR = "polar", "lda", "nr"

_SIZES = ("p", "n", "list_size")


@dataclass(frozen=True, eq=False)
class ParityChecks:
    """A parity-check matrix by its non-zero entries. With a prime, it is an LDPC code."""

    shape: tuple[int, int]
    rows: Ints
    columns: Ints
    values: Ints

    @classmethod
    def of(cls, matrix: Any) -> Self:
        """From a dense or sparse matrix (checks, n)."""
        from scipy import sparse

        if (
            not sparse.issparse(matrix)
            and (matrix := check.integers("parity_check", matrix)).ndim != 2
        ):
            raise ValueError(f"parity_check must be a matrix (checks, n), got {matrix.shape}")
        entries = sparse.csr_array(matrix).tocoo()
        parts = (entries.row, entries.col, entries.data)
        return cls(entries.shape, *(check.integers("parity_check", part) for part in parts))


class Coded(Keys):
    """A code, a chain or a modem. `chain` names it, and a family's other keys size it.

    A file in `chain` or `parity_check` has already been read into the object that it stands for.
    """

    chain: Any = POLAR
    parity_check: Any = None
    confirm_reading: bool | None = None
    p: int = 127
    n: int = 256
    k: int | None = None
    list_size: int = 1
    shaping_list_size: int | None = None
    qam: int | None = None

    @classmethod
    def defaults(cls, given: Mapping[str, list[Any]]) -> dict[str, Any]:
        defaults = super().defaults(given)
        choices = [*given.get("chain", []), *given.get("lattice", [])]
        if "qam" in given and not any(_is_named(choice, NR) for choice in choices):
            raise ValueError(f'qam needs chain = "{NR}"')
        if "parity_check" in given:
            defaults.pop("chain", None)
        if "parity_check" in given or any(map(_has_own_sizes, choices)):
            return {key: value for key, value in defaults.items() if key not in _SIZES}
        return defaults

    @property
    def choice(self) -> Any:
        """The value of whichever key names the code."""
        return self.chain if self.parity_check is None else self.parity_check

    @property
    def is_polar(self) -> bool:
        """Whether it is the polar chain or, with `k`, one of its codes."""
        return _is_named(self.choice, POLAR)

    @property
    def modem(self) -> phy.Modem | None:
        """The modem, if it is one and so has no lattice."""
        if _is_named(self.choice, NR):
            return _nr(self.n, self.qam)
        return self.choice if isinstance(self.choice, phy.Modem) else None

    @property
    def code(self) -> lattice.Chain | lattice.Code | phy.Modem:
        """What a link takes."""
        return self.lattices if self.modem is None else self.modem

    def check_code(self) -> None:
        """Check without building a polar chain, whose tables can take minutes."""
        if self.parity_check is not None and "chain" in self.model_fields_set:
            self.at_most_one("chain", "parity_check")
        if self.is_polar:
            check_polar(self.p, self.n, self.list_size, self.shaping_list_size)
            if self.k is not None and not 0 < self.k < self.n:
                raise ValueError(f"k must be from 1 to n - 1 = {self.n - 1}, got {self.k}")
        elif self.modem is not None:
            link_modem(self.modem)  # which checks the user's own
        elif isinstance(self.code, SearchedChain) and self.code.n > MAX_CALIBRATED:
            raise ValueError(
                f"chain must have at most {MAX_CALIBRATED} dimensions to be decoded by exact "
                f'search, got {self.code.n}; use "{POLAR}", "{LDA}" or a code with its own decoder'
            )

    def check_blocks_fit(self, blocks: int) -> None:
        """Refuse more blocks than a frame has channel uses."""
        if blocks > (n := self.n if self.is_polar else self.code.n):
            raise ValueError(
                f"a frame of n = {n} channel uses cannot cross {blocks} blocks; raise n, or take "
                "fewer blocks"
            )

    def refuse_modem(self) -> None:
        """For a kind that decodes lattice points."""
        if self.modem is not None:
            raise ValueError(
                f"this kind of study needs a lattice, and {self.modem!r} has none. For one UE "
                'alone, use kind = "error-rates" with channel = [[1]], or kind = "outage" with '
                "large_scale = [[1]]; both take snr_db and rates"
            )

    @cached_property
    def lattices(self) -> lattice.Chain | lattice.Code:
        """The chain or the code itself."""
        choice = self.choice
        if isinstance(choice, lattice.Chain | lattice.Code):
            return choice
        if isinstance(choice, ParityChecks):
            return _ldpc(choice, self.p if "p" in self.model_fields_set else None)
        if isinstance(choice, lattice.Lattice):
            return lattice.lattice_chain(choice, self.p)
        if not isinstance(choice, str):
            return lattice.construction_a_chain(choice, self.p)
        if choice == POLAR:
            return _polar(self.p, self.n, self.k, self.list_size, self.shaping_list_size)
        if choice == LDA:
            return _lda(**self.given(*sorted({"p", "n"} & self.model_fields_set)))
        return _named_chain(choice, self.p)


def named_lattice(key: str, name: str, *, gaussian: bool = False) -> lattice.Lattice:
    """`lattice.named`, with errors that speak of a study's key."""
    try:
        return lattice.named(name, gaussian=gaussian)
    except ValueError as error:
        cause = str(error).replace("with gaussian=True", "to take a modulus")
        names = (POLAR, LDA, NR) if key == "chain" else (POLAR, LDA)
        rule = f"{key} must be " + "".join(f'"{name}", ' for name in names) + "a file,"
        raise ValueError(cause.replace("name must be", rule)) from None


def names_file(choice: object) -> bool:
    """Whether a value such as "h.alist" or "my.py:code" refers to a file, and is not a name."""
    if isinstance(choice, str):
        return bool(PurePath(choice).suffix) or ":" in choice
    return isinstance(choice, os.PathLike)


def _is_named(choice: object, name: str) -> bool:
    return isinstance(choice, str) and choice == name


def _has_own_sizes(choice: object) -> bool:
    is_object = isinstance(choice, lattice.Code | phy.Modem)
    return is_object or _is_named(choice, LDA) or names_file(choice)


# The points of a sweep share a code's construction and a chain's calibration.
@lru_cache(maxsize=4)
def _polar(
    p: int, n: int, k: int | None, list_size: int, shaping_list_size: int | None
) -> lattice.Chain | lattice.Code:
    if k is None:
        return lattice.polar_chain(p, n, list_size, shaping_list_size)
    return lattice.polar_code(p=p, n=n, k=k, list_size=list_size)


@lru_cache(maxsize=4)
def _nr(n: int, qam: int | None) -> phy.Modem:
    return phy.nr_modem(n, qam)


@lru_cache(maxsize=4)
def _lda(p: int = 11, n: int = 1000) -> lattice.Code:
    return lattice.lda_code(p=p, n=n, seed=0)


@lru_cache(maxsize=4)
def _ldpc(checks: ParityChecks, p: int | None) -> lattice.Code:
    from scipy import sparse

    if p is None and (checks.values != 1).any():
        raise ValueError(
            "the parity checks are not binary; set p, the prime of their field, or if they are "
            "circulant shifts, give a .qc file"
        )
    matrix = sparse.csr_array((checks.values, (checks.rows, checks.columns)), checks.shape)
    return lattice.ldpc_code(matrix, 2 if p is None else p)


@lru_cache(maxsize=4)
def _named_chain(name: str, p: int) -> lattice.Chain:
    return lattice.lattice_chain(named_lattice("chain", name), p)
