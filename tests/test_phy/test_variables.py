"""The channel is found inside structs, cells and sparse matrices, and no bystander is taken."""

import io
import struct

import h5py
import numpy as np
import pytest
from scipy import sparse

from phy import load_channels
from phy.files import ReadingWarning, read_channels
from tests.test_phy.writers import (
    CONTAINERS,
    MATLAB,
    Cells,
    Structs,
    mat_5,
    mat_7,
    mat_73,
    matlab_object,
    octave,
    plain_hdf5,
    written,
)

pytestmark = pytest.mark.filterwarnings("error")

H = np.array([[1.5 + 2j, 0], [3e-6j, 4], [-1.25 + 0.5j, 0.75 - 8j]])
SNRS = np.array([[0.0, 5, 10, 15]])
PLACES = np.array([[5 + 5j], [55 + 5j], [5 + 55j]])

each_format = pytest.mark.parametrize("name", MATLAB)


@each_format
@pytest.mark.parametrize(
    ("variables", "chosen"),
    [
        ({"ch": {"H": H}, "ap_positions": PLACES}, "ch.H"),
        ({"APpositions": np.hstack([PLACES, PLACES]), "out": {"data": H}}, "out.data"),
        ({"snr_db": SNRS, "H": [H]}, "H{1}"),
        ({"snrs": SNRS, "a": {"note": "hall B", "b": [2.0, {"c": H}]}}, "a.b{2}.c"),
        ({"SNRdB": SNRS, "S": sparse.csc_array(H)}, "S"),
        ({"s": {"S": sparse.csc_array(H), "beta": abs(H)}}, "s.S"),
        ({"H": H, "settings": {"F": 2 * H, "labels": ["a", "b"]}}, "H"),
        ({"X": H, "settings": {"F": 2 * H}, "mask": sparse.csc_array(H)}, "X"),
        ({"H": H, "UEpositions": PLACES}, "H"),
    ],
)
def test_the_channel_is_found(save, name, variables, chosen):
    reading = read_channels(save(MATLAB[name](**variables), name))
    assert reading.variable == chosen
    np.testing.assert_array_equal(reading.channels[0, :, 0], H)


@each_format
@pytest.mark.parametrize(
    ("variables", "listed"),
    [
        ({"H": [H, 2 * H], "snr_db": SNRS}, r"'H\{1\}'.*'H\{2\}'.*axes="),
        ({"z": PLACES, "s": {"data": H}}, r"'z'.*'s.data'|'s.data'.*'z'"),
        ({"G": abs(H), "s": {"data": H}}, r"'G'.*'s.data'"),
        ({"X": 2 * H, "s": {"H": H}}, r"'X'.*'s.H'"),
        ({"A": H.real, "s": {"B": H.imag}}, r"'A'.*'s.B'"),
        ({"run": ({"H": H}, {"H": 2 * H})}, r"'run\(1\).H'.*'run\(2\).H'"),
    ],
)
def test_candidates_are_listed_when_in_doubt(load, name, variables, listed):
    with pytest.raises(ValueError, match=f"several.*({listed})"):
        load(MATLAB[name](**variables), name)


@pytest.mark.parametrize("name", CONTAINERS)
def test_complex_positions_do_not_outweigh_a_real_channel(load, name):
    np.testing.assert_array_equal(load(CONTAINERS[name](H=H.real, ap_pos=PLACES), name), H.real)
    with pytest.raises(ValueError, match="several"):
        load(CONTAINERS[name](H=H.real, z=PLACES), name)


@each_format
def test_inner_variables_are_named_as_in_matlab(load, name):
    content = MATLAB[name](C=[H, 2 * H], run=({"G": 3 * H}, {"G": 4 * H}), s={"t": {"F": 5 * H}})
    for variable, factor in {"C{2}": 2, "run(2).G": 4, "s.t.F": 5, "s": 5, "F": 5}.items():
        np.testing.assert_array_equal(load(content, name, variable), factor * H)


@each_format
@pytest.mark.parametrize("variable", [None, "H"])
def test_with_axes_equal_cells_are_one_array(save, name, variable):
    drops = [k * H for k in range(1, 12)]
    for value in (drops, tuple({"coeff": drop, "id": 1.0} for drop in drops)):
        path = save(MATLAB[name](H=value, snr_db=SNRS), name)
        found = load_channels(path, variable, "drops aps ues")
        np.testing.assert_array_equal(found[:, :, 0], drops)


GAINS = np.random.default_rng(0).normal(size=(3, 4, 2, 10)).view(complex)  # APs, antennas, UEs, 5


def by_link(of_link):
    return [of_link(GAINS[ap, :, ue]) for ue in range(2) for ap in range(3)]


@each_format
@pytest.mark.parametrize(
    ("value", "axes", "drops"),
    [
        (Cells(by_link(lambda h: h[:, :1]), (3, 2)), "aps ues antennas", 1),
        (Cells(by_link(lambda h: h[:, :1].T), (3, 2)), "aps ues antennas", 1),
        (Structs(by_link(lambda h: {"h": h[:, :1], "d": 7.0}), (3, 2)), "aps ues antennas", 1),
        (Cells(by_link(lambda h: h), (3, 2)), "aps ues antennas drops", 5),
        (Cells(by_link(lambda h: h.T), (1, 3, 2)), "1 aps ues drops antennas", 5),
        (Cells(GAINS[..., 0].ravel("F"), (3, 4, 2)), "aps antennas ues", 1),
        ([[GAINS[ap, :, ue] for ue in range(2)] for ap in range(3)], "aps ues antennas drops", 5),
    ],
    ids=["columns", "rows", "structs", "matrices", "three axes", "single gains", "nested"],
)
def test_a_cell_array_keeps_each_of_its_axes(save, name, value, axes, drops):
    found = load_channels(save(MATLAB[name](H=value), name), axes=axes)
    np.testing.assert_array_equal(found, np.moveaxis(GAINS, -1, 0)[:drops], strict=True)


def test_cells_in_several_rows_are_one_axis_silently_only_as_drops(save):
    path = save(mat_7(H=Cells([k * H for k in range(1, 7)], (3, 2))), "h.mat")
    found = load_channels(path, axes="drops aps ues")
    np.testing.assert_array_equal(found[:, :, 0], [k * H for k in range(1, 7)])
    with pytest.warns(ReadingWarning, match="3 x 2 elements, taken as one axis.*6 APs"):
        load_channels(path, axes="aps antennas ues")


def test_an_empty_cell_does_not_vanish_in_silence(save):
    path = save(mat_7(H=[H, np.zeros((0, 0)), H]), "h.mat")
    with pytest.warns(ReadingWarning, match="1 x 3 elements, of which 2 hold an array"):
        load_channels(path, axes="aps antennas ues")


def test_a_name_or_an_attribute_that_speaks_of_decibels_gets_a_warning(load):
    with h5py.File(file := io.BytesIO(), "w") as root:
        root.create_dataset("H", data=H.real).attrs["units"] = "dB"
    with pytest.warns(ReadingWarning, match="attribute 'units', 'dB', was not applied"):
        load(file.getvalue(), axes="aps ues")
    with pytest.warns(ReadingWarning, match="'gainOverNoisedB' speaks of dB"):
        load(mat_7(gainOverNoisedB=H.real), "h.mat")


HANDLE = "# name: f\n# type: function handle\n@<anonymous>\n@(x) H * x\n# length: 1\n"
OBJECT = "# name: f\n# type: class\n# classname: filter\n# length: 1\n"


@pytest.mark.parametrize("holder", [HANDLE, HANDLE + HANDLE, OBJECT])
def test_what_a_function_handle_captured_is_no_field_of_an_octave_struct(save, holder):
    head, own = octave(s={"f": 0.0, "G": H}).split("# name: f\n# type: scalar\n0.0\n")
    captured = octave(H=[2 * H]).partition("\n")[2]
    reading = read_channels(save(head + holder + captured + own))
    assert reading.variable == "s.G"
    np.testing.assert_array_equal(reading.channels[0, :, 0], H)


@pytest.mark.parametrize("fields", ["I,Q", "imag,real", "q,i", "i,r", "Im,Re", "h_real,h_imag"])
def test_records_of_two_parts_are_joined_by_their_names(save, fields):
    imaginary_first = fields.lower().startswith(("im", "q", "i,r"))
    stored = np.rec.fromarrays([H.real, H.imag][:: -1 if imaginary_first else 1], names=fields)
    for content in (plain_hdf5(H=stored), written(lambda file: np.save(file, stored))):
        np.testing.assert_array_equal(load_channels(save(content), axes="aps ues")[0, :, 0], H)


def test_other_records_are_refused_by_their_fields(save):
    stored = np.rec.fromarrays([H.real, H.imag], names="mag,phase")
    with pytest.raises(ValueError, match="records of 'mag', 'phase'"):
        load_channels(save(plain_hdf5(H=stored)), axes="aps ues")


@pytest.mark.parametrize(
    ("levels", "ending", "limit"),
    [(29, None, "200,000 arrays"), (29, "array", "200,000 arrays"), (3, "circle", "32 deep")],
)
def test_groups_that_are_linked_again_and_again_are_refused(save, levels, ending, limit):
    with h5py.File(file := io.BytesIO(), "w") as root:
        group = root
        for _ in range(levels):
            group["b"] = inner = group.create_group("a")
            group = inner
        if ending:
            group["H"] = H if ending == "array" else root
    with pytest.raises(ValueError, match=f"at most {limit}"):
        load_channels(save(file.getvalue()), axes="aps ues")


@pytest.mark.parametrize("value", [{"H": H, "log": SNRS}, [SNRS, H]])
def test_a_huge_struct_is_named_as_the_cause_and_does_no_harm_beside_the_channel(load, value):
    whole = mat_5(s=value)
    huge = whole[:132] + struct.pack("<I", 3_500_000_000) + whole[136:]
    for variable in (None, "s.H"):
        with pytest.raises(ValueError, match=r"'s' holds 3.5 GB.*at most 2 GiB"):
            load(huge, "h.mat", variable)
    np.testing.assert_array_equal(load(mat_5(H=H) + huge[128:], "h.mat"), H)


def test_cells_are_numbered_down_the_columns(load):
    cells = np.empty((2, 2), object)
    for index, place in enumerate([(0, 0), (1, 0), (0, 1), (1, 1)], start=1):
        cells[place] = index * H
    np.testing.assert_array_equal(load(mat_7(C=cells), "h.mat", "C{3}"), 3 * H)


@pytest.mark.parametrize("kind", ["string", "table", "datetime", "containers.Map"])
def test_matlab_objects_beside_the_channel_do_no_harm(load, kind):
    objects, content = matlab_object("site", kind) + matlab_object("more", kind), mat_7(H=H)
    for whole in (content + objects, content[:128] + objects + content[128:]):
        np.testing.assert_array_equal(load(whole, "h.mat"), H)


def test_a_table_that_may_hold_the_channel_is_not_passed_over(load):
    content = mat_5(v=SNRS) + matlab_object("T", "table")
    with pytest.raises(ValueError, match=r"inside 'T' \(table\)"):
        load(content, "h.mat")
    with pytest.raises(ValueError, match="table2array"):
        load(content, "h.mat", "T")


@pytest.mark.parametrize("name", ["h.mat", "h.h5"])
@pytest.mark.parametrize("stored", [H, np.rec.fromarrays([H.real, H.imag], names="real,imag")])
def test_hdf5_that_matlab_did_not_write_needs_axes(save, load, name, stored):
    content = plain_hdf5(**{"run/H": stored})
    with pytest.raises(ValueError, match=r"plain HDF5.*3 x 2.*axes="):
        load(content, name)
    found = load_channels(save(content, name), "/run/H", axes="aps ues")
    np.testing.assert_array_equal(found[0, :, 0], H)


def netcdf_4():
    with h5py.File(file := io.BytesIO(), "w") as root:
        root.attrs["_NCProperties"], root["H"] = "version=2", H.real
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"CDF\x01" + bytes(60), "NetCDF.*numpy.save"),
        (netcdf_4(), "NetCDF.*numpy.save"),
        (written(lambda file: sparse.save_npz(file, sparse.csr_array(H))), "sparse.*toarray"),
        (mat_73(note="hall B", names=["a"]), r"no full numeric array, only 'names\{1\}'"),
        (mat_5(H=np.zeros((0, 0))), "empty"),
        (mat_5(ap_positions=PLACES, note="hall B"), "no variable looks like a channel"),
    ],
    ids=["NetCDF 3", "NetCDF 4", "sparse npz", "only text", "empty", "only positions"],
)
def test_other_files_get_their_true_cause(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content, "h.mat")


@pytest.mark.parametrize(
    "names",
    [("H_real", "H_imag"), ("Hr", "Hi"), ("I", "Q"), ("magnitude", "phase"), ("H_mag", "angle")],
)
def test_parts_in_two_variables_are_to_be_joined_and_not_chosen_between(tmp_path, names):
    np.savez(tmp_path / "parts.npz", **dict.fromkeys(names, np.full((4, 3), 0.5)))
    with pytest.raises(ValueError, match="join them") as refusal:
        load_channels(tmp_path / "parts.npz")
    assert "variable=" not in str(refusal.value)


def test_an_octave_type_that_is_cut_short_is_refused(tmp_path):
    (path := tmp_path / "h.txt").write_text("# name: H\n# type: complex\n(1,2)\n")
    with pytest.raises(ValueError, match="'complex', which Octave does not write"):
        load_channels(path)
