"""Files as MATLAB, Octave and NumPy write them.

A dict is a struct, a list a cell array, and a tuple of dicts a struct array. Both arrays are one
row, unless they are a `Cells` or a `Structs` with a shape.
"""

import io
import struct
from uuid import uuid4

import h5py
import numpy as np
from scipy import sparse
from scipy.io import savemat


class Cells(list):
    """Its elements run down the columns."""

    def __init__(self, items, shape):
        super().__init__(items)
        self.shape = shape


class Structs(tuple):
    def __new__(cls, items, shape):
        structs = super().__new__(cls, items)
        structs.shape = shape
        return structs


def _shape(container):
    return getattr(container, "shape", (1, len(container)))


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def _for_scipy(value):
    if isinstance(value, dict):
        return {name: _for_scipy(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        fields = [(name, object) for name in value[0]] if isinstance(value, tuple) else object
        array = np.empty((1, len(value)), fields)
        for index, item in enumerate(map(_for_scipy, value)):
            array[0, index] = tuple(item.values()) if isinstance(value, tuple) else item
        return array.reshape(_shape(value), order="F")
    return value


def mat_5(**variables):
    return written(lambda file: savemat(file, _for_scipy(variables)))


def mat_7(**variables):
    return written(lambda file: savemat(file, _for_scipy(variables), do_compression=True))


def matlab_object(name, matlab_class):
    """The element that MATLAB writes for a string, a table or the like, to append to a file."""

    def element(kind, data):
        return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)

    names = b"".join(element(1, text.encode()) for text in (name, "MCOS", matlab_class))
    handle = mat_5(x=np.array([[0xDD000000], [2], [1], [1], [1], [1]], np.uint32))[128:]
    return element(14, element(6, struct.pack("<2I", 17, 0)) + names + handle)


def mat_73(**variables):
    """MATLAB's layout: a 512-byte header, reversed axes, and compound complex numbers."""
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        for name, value in variables.items():
            _put(root, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM" + file.getvalue()[128:]


def _compound(values):
    if not np.iscomplexobj(values):
        return values
    return np.rec.fromarrays([values.real, values.imag], names="real,imag")


def _references(group, name, items, shape):
    store = group.file.require_group("#refs#")
    targets = [_put(store, str(uuid4()), item).ref for item in items]
    targets = np.array(targets, h5py.ref_dtype).reshape(shape[::-1])
    return group.create_dataset(name, data=targets, dtype=h5py.ref_dtype)


def _put(group, name, value):
    kinds = {dict: "struct", tuple: "struct", list: "cell", str: "char", object: "double"}
    kind = next(kind for holder, kind in kinds.items() if isinstance(value, holder))
    if isinstance(value, dict):
        item = group.create_group(name)
        for field, inner in value.items():
            _put(item, field, inner)
    elif isinstance(value, tuple):
        item = group.create_group(name)
        for field in value[0]:
            _references(item, field, [element[field] for element in value], _shape(value))
    elif isinstance(value, list):
        item = _references(group, name, value, _shape(value))
    elif isinstance(value, str):
        item = group.create_dataset(name, data=np.array([[ord(c)] for c in value], np.uint16))
    elif sparse.issparse(value):
        item, matrix = group.create_group(name), value.tocsc()
        item.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
        item["data"] = _compound(matrix.data)
        item["ir"], item["jc"] = matrix.indices.astype("u8"), matrix.indptr.astype("u8")
    else:
        item = group.create_dataset(name, data=_compound(np.atleast_2d(value).T))
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def octave(**variables):
    return "# Created by Octave 9.2.0\n" + "".join(_entry(*item) for item in variables.items())


def _entry(name, value):
    text = f"# name: {name}\n# type: "
    if isinstance(value, dict | tuple):
        kind, count = ("struct", len(value)) if isinstance(value, tuple) else ("scalar struct", 1)
        if isinstance(value, tuple):
            value = {f: Cells([element[f] for element in value], _shape(value)) for f in value[0]}
        text += f"{kind}\n# ndims: 2\n 1 {count}\n# length: {len(value)}\n"
        return text + "".join(_entry(*item) for item in value.items())
    if isinstance(value, list):
        text += f"cell\n# ndims: {len(_shape(value))}\n {' '.join(map(str, _shape(value)))}\n"
        return text + "".join(_entry("<cell-element>", item) for item in value)
    if isinstance(value, str):
        return text + f"string\n# elements: 1\n# length: {len(value)}\n{value}\n\n\n"
    values = value.toarray() if sparse.issparse(value) else np.asarray(value)
    is_complex = np.iscomplexobj(values)
    words = np.vectorize((lambda z: f"({z.real},{z.imag})") if is_complex else str)(values)
    text += "sparse " * sparse.issparse(value) + "complex " * is_complex
    if sparse.issparse(value):
        text += "matrix\n# nnz: {}\n# rows: {}\n# columns: {}\n".format(value.nnz, *value.shape)
        return text + "".join(f"{i + 1} {j + 1} {words[i, j]}\n" for j, i in np.argwhere(values.T))
    if values.ndim == 0:
        return text + f"scalar\n{words}\n\n\n"
    if values.ndim == 2:
        text += "matrix\n# rows: {}\n# columns: {}\n".format(*values.shape)
        return text + "".join(f" {' '.join(row)}\n" for row in words) + "\n\n"
    text += f"matrix\n# ndims: {values.ndim}\n {' '.join(map(str, values.shape))}\n"
    return text + "".join(f" {word}\n" for word in words.ravel("F")) + "\n\n"


def plain_hdf5(**datasets):
    with h5py.File(file := io.BytesIO(), "w") as root:
        root.update(datasets)
    return file.getvalue()


MATLAB = {"v5.mat": mat_5, "v7.mat": mat_7, "v73.mat": mat_73, "octave.mat": octave}
CONTAINERS = MATLAB | {"h.npz": lambda **all: written(lambda f: np.savez_compressed(f, **all))}
