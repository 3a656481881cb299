"""Fuzz the reader of matrices: alist and .qc files above all, and its other formats."""

import lattice
from lattice.codes.matrices import read_matrix
from tests.fuzz.loop import fuzz
from tests.test_lattice import test_matrix_files as files
from tests.test_lattice.test_own_matrices import BASIS, HAMMING, alist
from tests.test_phy.writers import octave


def read(folder, rng):
    (path,) = folder.iterdir()
    lattice.load_matrix(path, sparse=rng.random() < 0.5)
    read_matrix("parity_check", path, rng.choice([2, 2, 11]))


if __name__ == "__main__":
    alists = [alist(HAMMING), alist(HAMMING, padded=False), alist(3 * HAMMING, 11), files.GF8]
    seeds = [(name, text) for name in ("h.alist", "h.txt") for text in alists + files.SHORT_ALISTS]
    seeds += 2 * [(name, text) for name in ("h.qc", "h.txt") for text in files.QC]
    others = [files.market(files.GRAM), files.market(files.sparse.coo_array(HAMMING))]
    others += [octave(B=BASIS), octave(s={"H": files.sparse.csc_array(HAMMING)})]
    others += [str(BASIS), files.lines(files.SHIFTS), "x,y\n1/2,1+1i\n0.5,3\n"]
    seeds += 2 * [("h.txt", text) for text in others]
    fuzz([{name: text.encode()} for name, text in seeds], read, (ValueError, TypeError))
