import numpy as np
import pytest
import scipy.io
import scipy.sparse

import jaxid

SYMMETRIC = "%%MatrixMarket matrix coordinate real symmetric\n"


def read(tmp_path, text):
    (tmp_path / "K.mtx").write_text(text)
    return jaxid.read_matrix(tmp_path / "K.mtx").toarray()


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_reads_what_scipy_writes(tmp_path, layout, symmetry):
    matrix = np.random.default_rng(0).normal(size=(5, 5)) * np.tri(5, k=1)
    matrix = matrix + matrix.T if symmetry == "symmetric" else matrix[:, :3]
    scipy.io.mmwrite(tmp_path / "K.mtx", layout(matrix), "a note", symmetry=symmetry)
    assert np.array_equal(jaxid.read_matrix(tmp_path / "K.mtx").toarray(), matrix)


def test_fortran_exponents_upper_triangles_and_repeated_entries(tmp_path):
    text = SYMMETRIC + "\n2 2 4\r\n1 1 1.5D+03\n1 2 -2\n2 2 1\n2 2 3\n"
    assert read(tmp_path, text).tolist() == [[1500, -2], [-2, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a Matrix Market"),
        (SYMMETRIC.replace("real", "complex") + "1 1 1\n1 1 1 0\n", "real numbers"),
        (SYMMETRIC, "line of sizes"),
        (SYMMETRIC + "2 3 0\n", "cannot be 2 by 3"),
        (SYMMETRIC + "2 2 2\n1 1 1\n", "promises 2 entries"),
        (SYMMETRIC + "2 2 1\n1 1 1,5\n", "damaged"),
        (SYMMETRIC + "2 2 1\n1 1\n", "damaged"),
        (SYMMETRIC + "2 2 1\n1 1 nan\n", "NaN"),
        (SYMMETRIC + "2 2 1\n0 0 1\n", "count from 0"),
        (SYMMETRIC + "2 2 2\n1 2 1\n2 1 1\n", "both are given"),
        (SYMMETRIC + "9000000000 9000000000 1\n1 1 1\n", "limit of 2,000,000"),
        (SYMMETRIC + "9 9 9000000000\n1 1 1\n", "limit of 200,000,000"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(jaxid.InputError, match=f"K.mtx: .*{message}"):
        read(tmp_path, text)


def test_no_cut_goes_unnoticed(tmp_path):
    text = SYMMETRIC + "2 2 2\n1 1 1.25e8\n2 2 3.75e8\n"
    for length in range(len(text)):
        with pytest.raises((jaxid.InputError, jaxid.DataWarning)):
            read(tmp_path, text[:length])
