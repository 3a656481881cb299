"""Parity checks and bases in other programs' formats, and tables that only describe a matrix."""

import io

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

import lattice
from lattice import Lattice, construction_a, ldpc_code, load_matrix, quasi_cyclic
from lattice.files.text import ReadingWarning
from tests.test_lattice.test_own_matrices import BASIS, HAMMING, alist
from tests.test_phy.writers import octave

pytestmark = pytest.mark.filterwarnings("error")

SHIFTS = np.array([[3, -1, 6, 1, 0, -1], [5, 2, -1, 0, 0, 0], [-1, 4, 1, 1, -1, 0]])
LIFTED = np.block(
    [[np.roll(np.eye(7, dtype=int), s, axis=1) * (s >= 0) for s in row] for row in SHIFTS]
)


def lines(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def market(matrix, **options):
    mmwrite(file := io.BytesIO(), matrix, **options)
    return file.getvalue().decode()


def short_alist(*parts):
    """An alist of the Hamming code with only some of its parts."""
    sizes, greatest, *rest = alist(HAMMING).splitlines(keepends=True)
    found = {"greatest": [greatest], "weights": rest[:2], "columns": rest[2:9], "rows": rest[9:]}
    return sizes + "".join(line for part in parts for line in found[part])


@pytest.fixture
def save(tmp_path):
    def write(text, name="matrix.txt"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


QC = [
    "6 3 7\n\n" + lines(SHIFTS),
    "6\t3\t7\r\n" + lines(SHIFTS, "\t"),
    "# rows first\n3,6,7\n" + lines(SHIFTS, ","),
    "6 3 7\n" + lines(np.where(SHIFTS < 0, -1, SHIFTS + 70)) + "\n1 1 1 1 1 1\n",
]


@pytest.mark.parametrize("name", ["h.qc", "h.txt"])
@pytest.mark.parametrize("text", QC)
def test_a_qc_file_is_lifted(save, text, name):
    np.testing.assert_array_equal(load_matrix(save(text, name)), LIFTED, strict=True)


def test_a_base_graph_with_a_lifting_size_gives_its_code(save):
    for graph in (SHIFTS, SHIFTS.tolist(), save(lines(SHIFTS))):
        np.testing.assert_array_equal(quasi_cyclic(graph, 7).toarray(), LIFTED, strict=True)
    for checks in (quasi_cyclic(SHIFTS, 7), save(QC[0], "h.qc")):
        code = ldpc_code(checks, 2)
        assert (code.n, code.k) == (42, 21)
        assert not (code.encode(np.eye(21, dtype=int)) @ LIFTED.T % 2).any()


def test_puncturing_is_not_dropped_in_silence(save):
    path = save(QC[0] + "\n0 0 1 1 1 1\n", "h.qc")
    with pytest.warns(ReadingWarning, match="punctures 2 columns"):
        load_matrix(path)
    np.testing.assert_array_equal(load_matrix(path, confirm_reading=True), LIFTED)


@pytest.mark.parametrize(
    ("graph", "lifting", "message"),
    [
        ([[0, -2]], 7, "-1 for an empty block"),
        ([0, 1], 7, "must be a matrix"),
        (SHIFTS, 0, "lifting"),
        (SHIFTS, 10**6, "at most 4,194,304 rows"),
        (np.zeros((100, 100), int), 10**4, "at most 16,777,216 ones"),
        (sparse.csr_array(SHIFTS), 7, "0 is a shift"),
    ],
)
def test_what_is_no_base_graph_is_refused(graph, lifting, message):
    with pytest.raises(ValueError, match=message):
        quasi_cyclic(graph, lifting)


SHORT_ALISTS = [
    short_alist(*weights, *lists)
    for weights in (["greatest"], ["weights"], ["greatest", "weights"])
    for lists in (["columns"], ["rows"], ["columns", "rows"])
]


@pytest.mark.parametrize("name", ["h.alist", "h.txt"])
@pytest.mark.parametrize("text", SHORT_ALISTS)
def test_an_alist_may_leave_out_what_it_would_say_twice(save, text, name):
    np.testing.assert_array_equal(load_matrix(save(text, name)), HAMMING, strict=True)


def test_an_alist_that_is_cut_is_right_or_refused(save):
    text = alist(HAMMING)
    for length in range(len(text)):
        try:
            found = load_matrix(save(text[:length], "h.alist"))
        except ValueError:
            continue
        np.testing.assert_array_equal(found, HAMMING)


GF8 = "6 3 8\n\n2 2 2 2 2 2\n4 4 4\n\n1 0 2 5 4 3 5 6\n2 1 3 4 5 0 6 2\n1 6 3 2 4 5 6 0\n"
MARKET = "%%MatrixMarket matrix "


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (GF8, "h.txt", r"GF\(8\), and only .* prime field gives a lattice"),
        (GF8.replace("6 3 8", "6 3 64\n2 4"), "h.alist", r"GF\(64\)"),
        ("3 3\n2 2\n1 2\n2 3\n3\n", "h.alist", "columns or of its rows"),
        ("7 3 2\n" + lines(HAMMING), "h.txt", "line 1 has 3 numbers"),
        (lines(SHIFTS), "h.qc", "starts with a line of three.*quasi_cyclic"),
        ("6 3 7\n" + lines(SHIFTS[:2]), "h.qc", "calls for 3 rows of 6 shifts, got 2"),
        (QC[0].replace("-1", "-"), "h.qc", "line 3 must hold only whole numbers"),
        (octave(A=BASIS, B=BASIS), "m.txt", r"one matrix was expected, got 'A' \(2 x 3.*'B'"),
        (octave(A=np.ones((2, 2, 2))), "m.txt", "one matrix was expected"),
        ("# name: r\n# type: double_range\n# base, limit, increment\n1 4 1\n", "m.txt", "range"),
        (MARKET + "coordinate\n2 2 1\n1 1 5\n", "m.mtx", "starts with a line such as"),
        (f"% mine\n{MARKET}coordinate real general\n2 2 1\n1 1 5\n", "m.txt", "starts with a line"),
        ("c1,c2,c3\n1,0,\n0,1,\n", "m.csv", "headed 'c3' has no numbers"),
        (MARKET + "array real general\n1 2\n1,5\n2\n", "m.mtx", "'1,5'"),
        (MARKET + "array real general\n1 2\n1 7\n2 7\n", "m.mtx", "2 lines of 1 numbers"),
        (MARKET + "array real symmetric\n2 2\n1\n2\n", "m.mtx", "calls for 3 lines"),
        (MARKET + "coordinate pattern general\n2 2 1\n0 1\n", "m.mtx", "counts from 1"),
        (MARKET + f"coordinate pattern general\n{10**12} 2 0\n", "m.mtx", "at most 4,194,304"),
        ("1\n" * 300_000, "m.csv", "at most 262,144 lines"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_gets_its_cause(save, text, name, message):
    with pytest.raises(ValueError, match=message):
        load_matrix(save(text, name))


GRAM = BASIS.T @ BASIS
TURNED = np.array([[0, 1.5, -2], [-1.5, 0, 3], [2, -3, 0]])


@pytest.mark.parametrize("matrix", [BASIS, BASIS / 4, GRAM, TURNED, GRAM + 1j * TURNED])
@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
def test_matrix_market_as_scipy_writes_it(save, matrix, form):
    np.testing.assert_array_equal(load_matrix(save(market(form(matrix)))), matrix, strict=True)


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        (market(sparse.coo_array(HAMMING), field="pattern"), HAMMING),
        (octave(n=3.0, B=BASIS, note="mine"), BASIS),
        (octave(H=sparse.csc_array(HAMMING)).replace("sparse", "sparse bool"), HAMMING),
        ("# name: e\n# type: diagonal matrix\n# rows: 2\n# columns: 2\n2\n2\n", [[2, 0], [0, 2]]),
        ("# name: i\n# type: int32 matrix\n# ndims: 2\n 2 2\n 1\n 3\n 2\n 4\n", [[1, 2], [3, 4]]),
    ],
    ids=["pattern", "beside others", "sparse", "diagonal", "by columns"],
)
def test_other_programs_matrices(save, text, matrix):
    np.testing.assert_array_equal(load_matrix(save(text)), np.array(matrix), strict=True)


@pytest.mark.parametrize(("gap", "quote"), [("# the dual\n", "'# the dual'"), ("\n", "2 groups")])
def test_two_matrices_are_not_stacked_in_silence(save, gap, quote):
    with pytest.warns(ReadingWarning, match=rf"{quote}.*\(4, 3\)"):
        load_matrix(save(lines(BASIS) + gap + lines(2 * BASIS)))


def test_a_tall_table_takes_no_time_by_the_square_of_its_rows(save):
    assert load_matrix(save("1 0\n" * 30_000)).shape == (30_000, 2)  # else this takes minutes


@pytest.mark.parametrize("row", ["{}\n", "[{}]\n"])
def test_a_wide_table_is_refused_by_one_of_its_rows(save, row):
    path = save("not read\n1 oops\n" + row.format("1 0 " * 10_000) * 110)
    with pytest.raises(ValueError, match="at most 16,384 columns, got 20,000"):
        ldpc_code(path, 2)
    with pytest.raises(ValueError, match="columns, got 20,000"):
        Lattice(path)


PLACES = [np.flatnonzero(row) + 1 for row in HAMMING]


@pytest.mark.parametrize(
    "read", [ldpc_code, lambda file, p: construction_a(None, p, parity_check=file)]
)
@pytest.mark.parametrize(
    ("text", "p", "form"),
    [
        (lines(SHIFTS), 2, "circulant shifts"),
        (lines(SHIFTS, ","), 7, "circulant shifts"),
        (lines(np.minimum(SHIFTS, 1)), 2, "circulant shifts"),
        (lines(SHIFTS + 1), 2, "circulant shifts"),
        (lines(SHIFTS), 31, "circulant shifts"),
        (lines(PLACES), 2, "places of the ones"),
        (lines(PLACES), 11, "places of the ones"),
        (lines(np.array(PLACES) - 1), 3, "places of the ones"),
        (lines(np.argwhere(HAMMING)), 2, "coordinates"),
        (lines(HAMMING, ""), 2, "no spaces"),
    ],
)
def test_a_table_that_describes_the_checks_gets_a_warning(save, read, text, p, form):
    with pytest.warns(UserWarning, match="transpose|looks like") as caught:
        read(save(text), p)
    assert form in str(caught[0].message)


def test_an_array_is_doubted_only_in_a_known_form():
    for described in (SHIFTS, PLACES):
        with pytest.warns(ReadingWarning, match="looks like"):
            ldpc_code(described, 2)
    for unreduced, p in ((3 * HAMMING, 2), (-HAMMING, 2), (HAMMING - 1, 3)):
        assert ldpc_code(unreduced, p).k == 4


@pytest.mark.parametrize(("rows", "unit"), [(15, 1), (10, 1), (30, 1), (8, 1 + 1j)])
def test_an_identity_beside_weights_of_52_bits(rows, unit):
    rng = np.random.default_rng(rows)
    weights = rng.integers(2**51, 2**52, rows)
    basis = np.c_[np.eye(rows, dtype=int), weights * unit]
    reduced, transform = lattice.lll(basis)
    assert np.abs(reduced).max() < 4 * 2 ** (52 / rows)
    for row, multiples in zip(reduced, transform, strict=True):
        for part in (np.real, np.imag):
            total = sum(
                int(x) * int(w) for x, w in zip(part(multiples * unit), weights, strict=True)
            )
            assert total == part(row[-1])
    point = reduced[0] + reduced[1]
    np.testing.assert_array_equal(Lattice(basis).quantize(point + 0.1), point)


def test_its_closest_point_is_that_of_fpylll():
    fpylll = pytest.importorskip("fpylll")
    rng = np.random.default_rng(0)
    basis = np.c_[np.eye(15, dtype=int), rng.integers(2**51, 2**52, 15)]
    theirs = fpylll.LLL.reduction(fpylll.IntegerMatrix.from_matrix(basis.tolist()))
    ours = Lattice(basis)
    for target in rng.integers(-99, 99, (5, 16)):
        closest = fpylll.CVP.closest_vector(theirs, target.tolist())
        assert np.sum((ours.quantize(target) - target) ** 2) == np.sum((closest - target) ** 2)
