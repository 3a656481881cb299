"""A sparse matrix as files list it: by its non-zero entries."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from lattice.common.arrays import Ints

MAX_SIDE = 2**22  # rows, or columns
MAX_ENTRIES = 2**28  # of a dense matrix


class Entries(NamedTuple):
    """A matrix by its non-zero entries, and the field size if the file states one."""

    shape: tuple[int, int]
    rows: Ints
    columns: Ints
    values: NDArray[Any]
    order: int | None = None

    def sparse(self) -> Any:
        """As a SciPy CSR array."""
        from scipy.sparse import csr_array

        check_sides(self.shape)
        return csr_array((self.values, (self.rows, self.columns)), shape=self.shape)

    def dense(self) -> NDArray[Any]:
        """As a NumPy array."""
        check_dense(self.shape)
        matrix: NDArray[Any] = self.sparse().toarray()
        return matrix


def check_sides(shape: tuple[int, ...]) -> None:
    """Refuse a declared shape before anything of that size is made."""
    if max(shape) > MAX_SIDE:
        raise ValueError(f"a matrix may have at most {MAX_SIDE:,} rows and columns, got {shape}")


def check_dense(shape: tuple[int, ...]) -> None:
    """The same for a matrix whose zeros will be stored too."""
    check_sides(shape)
    if shape[0] * shape[1] > MAX_ENTRIES:
        raise ValueError(
            f"a dense matrix may have at most {MAX_ENTRIES:,} entries, got shape {shape}; "
            "an alist, .qc or Matrix Market file may have more with sparse=True"
        )
