"""MATLAB's .mat files: versions 4 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phy.files.variables import Variable, kind_of, read_channel

_NUMERIC_CLASSES = {"double", "single"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read_classic(path: Path, name: str | None) -> NDArray[Any]:
    """The channel in a .mat file of version 4, 5, 6 or 7."""
    from scipy.io import loadmat, whosmat

    def load(variable: str) -> NDArray[Any]:
        return np.asarray(loadmat(str(path), appendmat=False, variable_names=[variable])[variable])

    variables = [
        Variable(key, shape, "numeric" if kind in _NUMERIC_CLASSES else kind, partial(load, key))
        for key, shape, kind in whosmat(str(path), appendmat=False)
        if not key.startswith("__")
    ]
    return read_channel(variables, name)


def read_hdf5(path: Path, name: str | None) -> NDArray[Any]:
    """The channel in a .mat file of version 7.3. A struct's fields are called `struct.field`."""
    import h5py

    variables = []

    def describe(key: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or key.startswith("#"):
            return
        if "MATLAB_sparse" in item.parent.attrs:
            return
        # MATLAB stores columns first, so HDF5 sees the axes in reverse.
        shape = (0, 0) if item.attrs.get("MATLAB_empty") else (item.shape or ())[::-1]
        variables.append(Variable(key.replace("/", "."), shape, _kind(item), partial(_load, item)))

    with h5py.File(path, "r") as file:
        file.visititems(describe)  # follows no link to another file
        return read_channel(variables, name)


def _kind(dataset: Any) -> str:
    if dataset.external or dataset.is_virtual:
        return "stored in another file"
    declared = dataset.attrs.get("MATLAB_class", "double")
    declared = declared.decode("latin-1") if isinstance(declared, bytes) else str(declared)
    if declared not in _NUMERIC_CLASSES:
        return str(declared)
    return "complex" if dataset.dtype.names == ("real", "imag") else kind_of(dataset.dtype.kind)


def _load(dataset: Any) -> NDArray[Any]:
    stored = dataset[()]
    if stored.dtype.names is None:
        return np.asarray(stored.T)
    values = stored["real"].astype(np.complex128)
    values.imag = stored["imag"]
    return np.asarray(values.T)
