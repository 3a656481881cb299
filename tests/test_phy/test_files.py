"""Channel files: every format gives the same matrix, or a message with the cause and remedy."""

import io
import pickle
import struct
import tracemalloc
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from scipy.io import mmwrite, savemat

from phy.files import load_channel
from phy.limits import MAX_APS, MAX_UES
from tests.test_phy.writers import CONTAINERS, mat_73, octave, written

H = np.array([[1.5 + 2j, -0.25 - 1e-7j], [3e-6j, 4], [-1.25e3 + 0.5j, 0.75 - 8j]])
CUBE = np.arange(24).reshape(2, 3, 4) * (1 - 0.5j)
CSV = "1.5+2i,-0.25-1e-07i\n0+3e-06i,4+0i\n-1250+0.5i,0.75-8i\n"
LINES = CSV.splitlines()
PARTS = "1.5,2,-0.25,-1e-7\n0,3e-6,4,0\n-1250,0.5,0.75,-8\n"
GERMAN = CSV.replace(",", ";").replace(".", ",")


each_container = pytest.mark.parametrize("name", CONTAINERS)


@each_container
@pytest.mark.parametrize("channel", [H, CUBE], ids=["matrix", "antennas"])
def test_the_only_complex_matrix_is_the_channel(load, name, channel):
    found = load(CONTAINERS[name](beta=abs(channel), H=channel, noise_power=1e-13), name)
    np.testing.assert_array_equal(found, channel, strict=True)


@each_container
def test_a_real_matrix_beside_scalars_is_the_channel(load, name):
    np.testing.assert_array_equal(load(CONTAINERS[name](G=H.real, snr=2.0), name), H.real)


@each_container
def test_several_candidates_need_a_name(load, name):
    content = CONTAINERS[name](H=H, H_estimate=2 * H)
    with pytest.raises(ValueError, match=r"several.*'H' \(3 x 2.*'H_estimate'.*variable="):
        load(content, name)
    np.testing.assert_array_equal(load(content, name, "H_estimate"), 2 * H)
    with pytest.raises(ValueError, match="did you mean 'H_estimate'"):
        load(content, name, "h_estimat")


@each_container
def test_nan_is_refused(load, name):
    with pytest.raises(ValueError, match=r"finite.*at \(1, 1\)"):
        load(CONTAINERS[name](H=np.where(H == 4, np.nan, H)), name)


@each_container
def test_a_file_cut_short_is_never_misread(load, name):
    content = CONTAINERS[name](H=H)
    for length in range(0, len(content) - 4, max(1, len(content) // 60)):
        with pytest.raises(ValueError, match=name):
            load(content[:length], name)


def test_other_binary_layouts(load):
    version_4 = written(lambda file: savemat(file, {"H": H}, format="4"))
    np.testing.assert_array_equal(load(version_4, "h.mat"), H)
    np.testing.assert_array_equal(load(mat_73(**{"drop/H": H}), "h.mat", "drop.H"), H)
    for array in (np.asfortranarray(CUBE), CUBE.astype(">c8")):
        content = written(lambda file, array=array: np.save(file, array))
        np.testing.assert_array_equal(load(content, "wrong-suffix.csv"), CUBE, strict=True)


TABLES = {
    "matlab": CSV,
    "numpy": written(lambda file: np.savetxt(file, H, delimiter=",", header="a, b")),
    "numpy with spaces": written(lambda file: np.savetxt(file, H)),
    "old numpy": "(1.5+2j) (-0.25+-1e-07j)\n(0+3e-06j) (4+0j)\n(-1250+0.5j) (0.75+-8j)\n",
    "pandas": pd.DataFrame(H).to_csv(),
    "pandas without index": pd.DataFrame(H).to_csv(index=False),
    "pandas with names": pd.DataFrame(H, columns=["a", "b"]).to_csv(sep="\t"),
    "tabs": CSV.replace(",", "\t"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": "\n".join(f'"{x}"'.replace(";", '","') for x in GERMAN.split()),
    "spaced": "1.5 + 2i, -0.25 - 1e-07i\n3e-06i, 4\n-1.25E+03 + 0.5i , 0.75 -8i",
    "displayed": "  1.5 + 2i   -0.25 - 1e-07i\n  0 + 3e-06i  4 + 0i\n -1250 + 0.5i  0.75 - 8i\n",
    "minus signs": CSV.replace("-", "\u2212"),
    "mark": "\ufeff" + CSV,
    "utf-16": CSV.encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "code page": ("Kan\xe4le\n" + GERMAN).encode("cp1252"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "declared": "sep=;\n" + GERMAN,
    "header": "UE 1,UE 2\n" + CSV,
    "title and header": "Hall B, drop, 7\n\nUE1,UE2\n" + CSV,
    "padded title": "Drop 7;\n;\n" + GERMAN,
    "blank rows": "\n" + CSV.replace("\n", "\n\n,\n"),
    "margins": "".join(f",{line},,\n" for line in LINES),
    "named rows": ",a,b\n" + "".join(f"AP{k},{line}\n" for k, line in enumerate(LINES)),
    "numbered rows": "AP,1,2\n" + "".join(f"{k + 1},{line}\n" for k, line in enumerate(LINES)),
    "rows numbered as decimals": ",a,b\n" + "".join(f"{k}.0,{x}\n" for k, x in enumerate(LINES)),
    "a total": "".join(f"AP{k},{line}\n" for k, line in enumerate(LINES)) + "Total,1,2",
    "full width": CSV.replace("1.5+", "\uff11\uff0e\uff15\uff0b"),
    "matrix market": written(lambda file: mmwrite(file, H)),
    "matrix market by coordinates": written(lambda file: mmwrite(file, sparse.coo_array(H))),
    "parts": "re1,im1,re2,im2\n" + PARTS,
    "parts and units": "re1,im1,re2,im2\nV/V,V/V,V/V,V/V\n" + PARTS,
}


@pytest.mark.parametrize("form", TABLES)
def test_every_table_gives_the_same_matrix(load, form):
    np.testing.assert_array_equal(load(TABLES[form], confirm_reading=True), H, strict=True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2\n3,4", [[1, 2], [3, 4]]),
        ("1,2\n3+1i,4", [[1, 2], [3 + 1j, 4]]),
        ("1+2i,3", [[1 + 2j, 3]]),
        ("0,5+1,5i\n2,5-1,5i", [[0.5 + 1.5j], [2.5 - 1.5j]]),
        ("1.5 -2.5\n3 -4", [[1.5, -2.5], [3, -4]]),
        ("1,234;2,345", [[1.234, 2.345]]),
        ("1e308i,0\n0i,0\n0i,0", [[1e308j, 0], [0, 0], [0, 0]]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_small_tables(load, text, expected):
    np.testing.assert_array_equal(load(text), np.array(expected, complex), strict=True)


@given(
    arrays(
        complex,
        st.tuples(st.integers(1, 4), st.integers(1, 4)),
        elements=st.complex_numbers(max_magnitude=1e30),
    ),
    st.sampled_from([",", ";", "\t", " "]),
    st.booleans(),
)
def test_any_matrix_survives_a_table(tmp_path_factory, channel, delimiter, commas):
    text = "\n".join(delimiter.join(f"{z.real}{z.imag:+}i" for z in row) for row in channel)
    path = tmp_path_factory.mktemp("table") / "h.csv"
    path.write_text(text.replace(".", ",") if commas and delimiter in ";\t" else text)
    np.testing.assert_array_equal(load_channel(path), channel, strict=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("UE1,UE2\n", "no numbers"),
        (CSV + "1+1i\n", "line 4 has an empty cell|line 4 has 1 cells"),
        ("1+1i\n" + CSV, "line 1"),
        ("UE,1,2\nAP0,1+2j,2j,3j\n", "line 1 has 3 cells but line 2 has 4"),
        ("0,1\n1+2j,2j,3j\n", "line 1 has 2 cells but line 2 has 3"),
        (CSV.replace("4+0i", ""), "line 2 has an empty cell"),
        (CSV.replace("4+0i", "NaN"), "finite.*line 2"),
        (CSV.replace("1.5+2i", "1.5+2k"), r"line 1 has '1.5\+2k'"),
        (CSV.replace("1.5+2i", "oops"), "line 1 has 'oops'"),
        ("1.5+2k,1+2k\n" + CSV, "line 1"),
        (CSV.replace("0+3e-06i", "#N/A"), "line 2 has '#N/A'"),
        ("#N/A,#N/A\n" + CSV, "line 1 has '#N/A'"),
        ("1.5,(2.5)\n", r"line 1 has '\(2.5\)'"),
        ("Drop 7\n", "not a number"),
        (",,Drop 7,1\n,,1.5,2.5\nend\n", "line 3 has 1 cells"),
        ("AP1\tabout 1.5\t2.5\t3.5\nAP2\t1.5\t2.5\t3.5\n", "line 1 has 'about 1.5'"),
        ("AP one 1.5 2.5 3.5\nAP2 1.5 2.5 3.5\n", "line 1 has 5"),
        ("a,b,c\n1.5,2.5,\n3.5,4.5,\n", "column headed 'c' on line 1 has no numbers"),
        ("1,234\t2,345\n", "decimal mark"),
        ("1,5;2.5\n", "decimal mark"),
        ("0,1,2\n0.5,0.5,0.5\n", "may number the columns"),
        ("1,0.5\n2,0.5\n3,0.5\n", "may number the APs"),
        (written(lambda file: np.save(file, H[0])), r"shape \(APs, UEs\).*got \(2,\)"),
        (written(lambda file: zipfile.ZipFile(file, "w").close()), "save it as CSV"),
        (bytes(range(256)), "binary"),
    ],
)
def test_a_bad_file_gets_its_cause(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content)


def test_nothing_is_unpickled(load, tmp_path):
    class Trace:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    objects = np.array([[Trace()]])
    for content in (
        pickle.dumps(objects),
        written(lambda file: np.save(file, objects)),
        written(lambda file: np.savez(file, H=objects)),
    ):
        with pytest.raises(ValueError, match="pickle"):
            load(content, "h.npy")
    assert not (tmp_path / "unpickled").exists()


def test_a_claimed_size_is_refused_before_it_is_allocated(load):
    side = 100_000
    header = {"descr": "<c16", "fortran_order": False, "shape": (side, side)}
    classic = CONTAINERS["v5.mat"](H=H).replace(
        struct.pack("2i", 3, 2), struct.pack("2i", side, side)
    )
    with h5py.File(hdf5 := io.BytesIO(), "w", userblock_size=512) as root:
        root.create_dataset("H", (side, side), float, chunks=(8, 8))
    tracemalloc.start()
    for content in (
        written(lambda file: np.lib.format.write_array_header_1_0(file, header)),
        classic,
        hdf5.getvalue(),
        octave(H=H).replace("rows: 3", f"rows: {side}"),
        "0.5\n" * (MAX_APS + 1),
        "0.5," * (MAX_UES + 1),
    ):
        with pytest.raises(ValueError, match="at most"):
            load(content, "h.mat")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


@pytest.mark.parametrize(
    ("top", "line", "count", "limit"),
    [
        ("", "0.5\n", 15_000_000, "4,200,000 lines"),
        ("", "0.5,", 15_000_000, "262,144 cells"),
        ("", "1 ", 15_000_000, "262,144 cells"),
        ("UE1,UE2\n", "0.123456789+0.5i,0.123456789-2i\n", 400_000, r"10,000 APs.*\(400000, 2\)"),
        ("", "0.123456," * 1499 + "1\n", 3000, r"128 UEs.*\(3000, 1500\)"),
    ],
    ids=["lines", "cells", "cells between spaces", "APs", "UEs"],
)
def test_a_huge_table_is_refused_before_it_is_split(save, top, line, count, limit):
    path = save(top + line * count)
    tracemalloc.start()
    with pytest.raises(ValueError, match=f"at most {limit}"):
        load_channel(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * path.stat().st_size  # its cells would take 15 times as much


@pytest.mark.parametrize(
    ("top", "line", "cause"),
    [
        ("ap,ue,h\n", lambda k: f"{k},1,0.5", "APs must be .*10,?000"),
        ("ue,ap,h\n", lambda k: f"{k // 1000},{k % 1000},0.5", "UEs must be .*128"),
        ("1\n", lambda k: "1,2", "line 2 has 2 cells"),
        ("", lambda k: "a,b", "no numbers"),
    ],
    ids=["APs", "UEs", "ragged", "words"],
)
def test_a_table_of_many_lines_is_refused_by_a_sample(load, top, line, cause):
    with pytest.raises(ValueError, match=f"{cause}.*from a sample"):
        load(top + "".join(f"{line(k)}\n" for k in range(200_000)))


def test_a_long_run_of_digits_takes_no_time_by_its_square(load):
    with pytest.raises(ValueError, match="line 2"):
        load("1.5 +2j\n" + "1" * 100_000 + "x +2j\n1.5 +2j\n")  # else this takes minutes


def test_a_large_real_case_is_within_the_limits(load):
    channel = np.random.default_rng(0).normal(size=(2000, 200)).view(complex)
    content = written(lambda file: np.savetxt(file, channel, delimiter=","))
    np.testing.assert_array_equal(load(content), channel)


def test_a_table_that_looks_like_decibels_is_read_with_a_warning(tmp_path):
    (tmp_path / "h.csv").write_text("-101.5,-87.25\n-93.5,-110.5\n")
    with pytest.warns(UserWarning, match="as if in dB"):
        assert load_channel(tmp_path / "h.csv")[0, 0] == -101.5
