"""Lattices as people hold them: Gram matrices, files, other libraries' objects, typed digits."""

import re
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import lattice
from lattice import Lattice, construction_a, load_matrix, merit, named, product

pytestmark = pytest.mark.filterwarnings("error")

BASIS = np.array([[2, -1, 0], [10, 3, -7]])
HAMMING = np.array([[1, 0, 0, 1, 1, 0, 1], [0, 1, 0, 1, 0, 1, 1], [0, 0, 1, 0, 1, 1, 1]])


@pytest.fixture
def save(tmp_path):
    def write(text, name="matrix.txt", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


def skewed_gram(name, steps, gaussian=False):
    """The Gram matrix of a whole lattice, after random row operations in exact arithmetic."""
    basis, rng = named(name, gaussian=gaussian).basis, np.random.default_rng(0)
    gram = np.round(2 * basis @ basis.conj().T)
    gram = gram if gaussian else gram.astype(int).astype(object)
    for _ in range(steps):
        i, j = rng.choice(len(gram), 2, replace=False)
        factor = rng.choice([1, 1j, 1 - 1j]) if gaussian else int(rng.choice([-2, -1, 1, 2]))
        gram[i] += factor * gram[j]
        gram[:, i] += factor.conjugate() * gram[:, j]
    return gram


@pytest.mark.parametrize(
    ("name", "steps", "gaussian", "least", "counts"),
    [
        ("A2", 0, False, 4, [6, 6]),
        ("E8", 170, False, 4, [240, 2160]),
        ("K12", 120, False, 8, [756, 4032]),
        ("BW16", 150, False, 8, [4320, 61440]),
        ("E8", 50, True, 4, [240, 2160]),
    ],
)
def test_a_gram_matrix_is_exact_however_skewed(name, steps, gaussian, least, counts):
    gram = skewed_gram(name, steps, gaussian)
    found, floats = Lattice.from_gram(gram), gram.astype(complex)
    assert steps == 0 or np.linalg.cond(floats) > 1e12
    assert found.is_complex == gaussian
    assert found.minimum_distance**2 == pytest.approx(least, rel=1e-13)
    assert merit.shells(found, 2).counts.tolist() == counts
    lengths = np.sqrt(floats.diagonal().real)
    error = found.basis @ found.basis.conj().T - floats
    assert (abs(error) < 1e-13 * np.outer(lengths, lengths)).all()
    assert np.array_equal(found.coordinates(found.basis), np.eye(len(gram)))


def test_lattices_made_from_one_stay_exact():
    found = Lattice.from_gram(skewed_gram("K12", 120))
    for derived in (found.scaled(0.3), found.dual(), found.reduced(), found.dual().dual()):
        assert merit.kissing_number(derived) == 756
    whole = product(found, named("Z2").scaled(np.sqrt(8)))
    assert merit.kissing_number(whole) == 760
    assert whole.volume == pytest.approx(27 * 2**6 * 8, rel=1e-12)


def test_fractions_are_exact_as_objects_as_floats_and_in_a_file(save):
    gram = skewed_gram("E7", 50) * Fraction(1, 3)
    path = save("\n".join(",".join(map(str, row)) for row in gram))
    for form in (gram, gram.tolist(), gram.astype(float), path):
        assert merit.kissing_number(Lattice.from_gram(form)) == 126


@pytest.mark.parametrize(
    ("gram", "message"),
    [
        ([[2, 1, 0], [1, 2, 0]], "square"),
        ([[2, 0], [1, 2]], r"symmetric.*\(0, 1\)"),
        ([[2, 1j], [1j, 2]], "Hermitian"),
        ([[1, 2], [2, 1]], "positive definite.*negative"),
        ([[1, 1], [1, 1]], "positive definite.*zero"),
        ([[0]], "positive definite"),
        ([[np.nan]], "finite"),
        (np.eye(129), "128 rows"),
    ],
)
def test_what_is_no_gram_matrix_is_refused(gram, message):
    with pytest.raises(ValueError, match=message):
        Lattice.from_gram(gram)


def significant(basis, digits):
    return np.vectorize(lambda x: float(f"{x:.{digits}g}"))(basis)


@pytest.mark.parametrize(
    ("build", "truth"),
    [
        (lambda: Lattice([[1, 0], [0.5, 0.866025]]), 6),
        (lambda: Lattice([[1, 0], [0.5, 0.87]]), 6),
        (lambda: Lattice([[1, 0], [0.5, 0.866]]).scaled(np.pi).dual(), 6),
        (lambda: Lattice(np.pi * np.array([[1, 0], [0.5, 0.866025]])), 6),
        (lambda: Lattice(named("K12").basis.round(8)), 756),
        (lambda: Lattice(named("K12").basis.round(2)), 756),
        (lambda: Lattice(named("A7").basis.round(4)), 56),
        (lambda: Lattice(named("E6").basis.astype(np.float32)), 72),
        (lambda: Lattice(significant(1e-4 * named("A5").basis, 5)), 30),
        (lambda: Lattice(np.linalg.cholesky(skewed_gram("E8", 40).astype(float))), 240),
        (lambda: Lattice.from_gram([[1.3333, 0.6667], [0.6667, 1.3333]]), 6),
    ],
)
def test_a_rounded_lattice_gets_a_warning_whose_tolerance_mends_the_count(build, truth):
    with pytest.warns(UserWarning, match=f"^{truth} vectors") as caught:
        merit.kissing_number(build())
    tolerance = float(re.search(r"tolerance=(\S+)", str(caught[0].message))[1])
    assert merit.kissing_number(build(), tolerance=tolerance) == truth
    assert merit.shells(build(), 2, tolerance=tolerance).counts[0] == truth
    with pytest.warns(UserWarning, match="tolerance="):
        merit.shells(build())


@pytest.mark.parametrize(
    ("basis", "count"),
    [
        ([[1, 0], [0.5, np.sqrt(3) / 2]], 6),
        (named("K12").basis, 756),
        (named("E8").basis * 0.35, 240),
        ([[1, 0], [0, 1.001]], 2),
        ([[1, 0], [0.3, 1.1]], 2),
        ([[10**6, 0], [0, 10**6 + 1]], 2),
        (np.random.default_rng(0).normal(size=(12, 12)), 2),
    ],
)
def test_an_exact_basis_gets_no_warning(basis, count):
    assert merit.kissing_number(Lattice(basis)) == count


@pytest.mark.parametrize(
    "text",
    [
        "2,-1,0\n10,3,-7\n",
        "# a basis\n  2  -1  0\r\n 10   3 -7\r\n\r\n",
        "\ufeffx;y;z\n2,0;-1,0;0\n10;3;\u22127\n",
        "2.000e+00\t-1\t0\t\n1e1\t3\t-14/2\t\n",
        "[[2 -1 0]\n[10 3 -7]]\n",
        "[[2 -1 0 ]\n[10 3\n -7 ]\n]",
        "B = [[2, -1, 0], [10, 3, -7]];",
        "array([[ 2, -1,  0],\n       [10,  3, -7]])",
        "[ 2 -1  0]\n[10  3 -7]",
        "[2 -1 0; 10 3 -7]",
        ",0,1,2\n0,2,-1,0\n1,10,3,-7\n",
        "row,x,y,z\n1,2,-1,0\n2,10,3,-7\n",
        "{{2, -1, 0}, {10, 3, -7}}",
    ],
)
def test_every_spelling_gives_the_same_matrix(save, text):
    np.testing.assert_array_equal(load_matrix(save(text)), BASIS, strict=True)


def test_entries_keep_their_kind(save, tmp_path):
    assert load_matrix(save(f"[{2**62 + 1} 1]")).tolist() == [[2**62 + 1, 1]]
    assert load_matrix(save("1/2 0.25\n3 4", encoding="utf-16")).tolist() == [[0.5, 0.25], [3, 4]]
    assert load_matrix(save("1+1i,0\n0,2")).tolist() == [[1 + 1j, 0], [0, 2]]
    np.save(tmp_path / "b.npy", BASIS)
    assert np.array_equal(load_matrix(tmp_path / "b.npy", sparse=True).toarray(), BASIS)


def alist(matrix, order=None, padded=True):
    sides = [matrix.T, matrix]
    weights = [np.count_nonzero(side, axis=1) for side in sides]
    lines = [[*matrix.T.shape, *filter(None, [order])], [w.max() for w in weights], *weights]
    for side, most in zip(sides, lines[1], strict=True):
        for row in side:
            entries = [(k + 1, row[k]) for k in np.flatnonzero(row)]
            entries += [(0, 0)] * (most - len(entries)) * padded
            lines.append([x for entry in entries for x in entry[: 2 if order else 1]])
    return "".join(" ".join(map(str, line)) + " \n" for line in lines)


@pytest.mark.parametrize("padded", [True, False])
@pytest.mark.parametrize("order", [None, 11])
def test_alists(save, order, padded):
    matrix = HAMMING * (np.arange(1, 8) if order else 1)
    path = save(alist(matrix, order, padded))
    np.testing.assert_array_equal(load_matrix(path), matrix, strict=True)
    assert construction_a(parity_check=path, p=None if order else 2).volume == pytest.approx(
        (order or 2) ** 3
    )


def test_an_alist_over_another_field_is_refused(save):
    with pytest.raises(ValueError, match=r"prime field.*GF\(64\)"):
        construction_a(parity_check=save(alist(HAMMING, 64)), p=67)
    with pytest.raises(ValueError, match=r"match the field GF\(11\)"):
        construction_a(parity_check=save(alist(HAMMING, 11)), p=7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no numbers"),
        ("1 2 3\n4 5\n", "line 1 has 3 numbers but line 2 has 2"),
        ("1,2\n3,x\n", "line 2 has 'x'"),
        ("1,2\nnan,4\n", "line 2 has 'nan'"),
        ("0,1,2,3\n1,0,1,1\n0,1,1,0\n", "number the columns"),
        ("sqrt(2),sqrt(3)\n1,2\n", "line 1 has 'sqrt"),
        ("[[1 2]\n[3 4]", "brackets"),
        ("[[1 2]\n[3 4]]\n[5 6]", "more than one"),
        (f"[[{2**80} 1]]", "81 bits"),
        (alist(HAMMING)[:-20], "cut short"),
        (alist(HAMMING).replace("\n1 0 0", "\n2 0 0"), "different matrices"),
    ],
)
def test_a_bad_file_gets_its_cause(save, text, message):
    with pytest.raises(ValueError, match=message):
        load_matrix(save(text))


@pytest.mark.parametrize("form", ["csr", "coo", "fpylll", "path", "text path", "objects"])
def test_other_holders_of_a_matrix(save, form):
    def held(matrix):
        if form == "fpylll":
            return pytest.importorskip("fpylll").IntegerMatrix.from_matrix(matrix.tolist())
        path = save(str(matrix))
        forms = {"csr": sparse.csr_matrix(matrix), "coo": sparse.coo_array(matrix), "path": path}
        return (forms | {"text path": str(path), "objects": matrix.astype(object)})[form]

    assert np.array_equal(Lattice(held(BASIS)).basis, BASIS)
    assert np.array_equal(lattice.lll(held(BASIS)).basis, lattice.lll(BASIS).basis)
    assert Lattice.from_gram(held(np.array([[2, 1], [1, 2]]))).volume == pytest.approx(3**0.5)
    assert construction_a(held(HAMMING), 2).volume == pytest.approx(16)
    assert lattice.construction_a_chain(parity_check=held(HAMMING), p=2).code_level == 4


def test_what_holds_no_matrix_is_named():
    with pytest.raises(TypeError, match=r"got Lattice; pass its \.basis"):
        Lattice(named("E8"))
    with pytest.raises(TypeError, match="got dict"):
        construction_a({}, 2)
    with pytest.raises(ValueError, match="at most 2048 rows and columns"):
        Lattice(sparse.eye_array(10**6))


@pytest.mark.parametrize("build", [construction_a, lattice.construction_a_chain])
@pytest.mark.parametrize("argument", ["generator", "parity_check"])
def test_a_code_held_in_columns_gets_a_warning(build, argument):
    with pytest.warns(UserWarning, match="transpose"):
        build(**{argument: HAMMING.T}, p=2)
    build(**{argument: np.vstack([HAMMING] * 3)}, p=2)  # tall, but with dependent rows
