"""NumPy's formats, Matrix Market and gzip, and how a file's arrays get their names."""

import gzip

import numpy as np
import pytest
from scipy import io, sparse

from lsq_core.problem.building.sources import gather_variables
from lsq_core.spec.errors import LsqError
from lsq_core.spec.uploads import Upload
from lsq_core.spec.validation import parse_request
from tests.readers.reading import assert_holds, read, read_path, refusal, saved, workbook
from tests.reference import reference_path

A = np.array([[1, 0], [3, 4.5], [-5, 6]])
SYMMETRIC = np.array([[4, 1, 0], [1, 5, 2.5], [0, 2.5, 6]])
SKEW = np.tril(SYMMETRIC, -1) - np.triu(SYMMETRIC, 1)
WAYS = {
    "npy": saved(np.save, A),
    "npy by columns": saved(np.save, np.asfortranarray(A)),
    "npy, big-endian singles": saved(np.save, A.astype(">f4")),
    "npz": saved(np.savez, A=A),
    "npz, unnamed": saved(np.savez_compressed, A),
    **{
        f"npz, {layout}": saved(sparse.save_npz, sparse.coo_array(A).asformat(layout))
        for layout in ("csr", "csc", "coo", "dia", "bsr")
    },
    "mtx, dense": saved(io.mmwrite, A),
    "mtx, sparse": saved(io.mmwrite, sparse.coo_array(A)),
    "mtx from Fortran on Windows": b"%%MatrixMarket matrix array real general\r\n% note\r\n\r\n"
    b" 3 2\r\n1.0D+00\r\n3\r\n-0.5D+01\r\n0\r\n4.5\r\n6\r\n",
    "mtx below a title, in UTF-16": f"Run 3\n{saved(io.mmwrite, A).decode()}".encode("utf-16"),
    "mat": saved(io.savemat, {"A": A}),
    "octave": b"# name: A\n# type: matrix\n# rows: 3\n# columns: 2\n 1 0\n 3 4.5\n -5 6\n",
    "text": saved(np.savetxt, A),
    "xlsx": workbook(Sheet=A.tolist()),
}


@pytest.mark.parametrize("is_gzipped", [False, True])
@pytest.mark.parametrize("way", WAYS)
def test_every_format_is_recognised_by_its_content(way, is_gzipped):
    content = gzip.compress(WAYS[way]) if is_gzipped else WAYS[way]
    variables = read(content, "A.dat.gz" if is_gzipped else r"C:\runs\A.dat")
    assert_holds(variables, A=A)
    assert variables.files[0].gzipped == is_gzipped
    assert_holds(read(content, name="M"), M=A)


@pytest.mark.parametrize("as_stored", [np.array, sparse.coo_array])
@pytest.mark.parametrize(
    ("matrix", "symmetry"), [(SYMMETRIC, "symmetric"), (SKEW, "skew-symmetric")]
)
def test_one_triangle_gives_the_whole_matrix(matrix, symmetry, as_stored):
    assert_holds(read(saved(io.mmwrite, as_stored(matrix), symmetry=symmetry)), data=matrix)


def test_a_large_gzip_is_measured_and_then_unpacked():
    numbers = np.repeat([1.5, 2.5], 2_200_000)
    assert_holds(read(gzip.compress(saved(np.save, numbers), 1)), data=numbers)


def test_a_pattern_is_ones():
    assert_holds(read(saved(io.mmwrite, sparse.coo_array(A), field="pattern")), data=A != 0)


@pytest.mark.parametrize("stem", ["bcsstk01", "nos4", "illc1033", "well1850_rhs1"])
def test_matrix_market_agrees_with_scipy(stem):
    path = reference_path("sparse", f"{stem}.mtx")
    expected = sparse.coo_array(io.mmread(path, spmatrix=False)).toarray()
    assert_holds(read_path(path), **{stem: expected})


@pytest.mark.parametrize(
    ("rest", "said"),
    [
        ("real general\n2 2 1\n0 1 5\n", "indices start at 1"),
        ("real general\n2 2 2\n1 1 5\n", "declares 2 lines"),
        ("real general\n2 2 1\n1 1 1,5\n", "1,5"),
        ("real symmetric\n2 2 2\n1 2 5\n2 1 5\n", "Keep one triangle"),
        ("complex general\n1 1 1\n1 1 2 3\n", "complex"),
    ],
)
def test_faults_in_matrix_market(rest, said):
    assert said in refusal(f"%%MatrixMarket matrix coordinate {rest}", "data").detail


def test_structured_arrays_and_labels():
    records = np.array([(1.5, 2, "wet"), (3, 4, "dry")], [("t", "f8"), ("n", "i4"), ("g", "U3")])
    assert_holds(read(saved(np.save, records)), t=[1.5, 3], n=[2, 4], g=["wet", "dry"])


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_are_never_loaded(tmp_path):
    objects = np.array([Touch(tmp_path / "loaded")])
    archive = saved(np.savez, A=A, objects=objects)
    assert_holds(read(archive), A=A)
    assert "never loaded" in refusal(archive, "objects").detail
    assert "never loaded" in refusal(saved(np.save, objects), "data").detail
    assert not (tmp_path / "loaded").exists()


def test_a_named_part_holds_one_array():
    error = refusal(saved(np.savez, P=A, Q=A), name="A")
    assert (error.code, error.field) == ("ambiguous_file", "A")
    assert_holds(read(saved(np.savez, A=A, Q=-A), name="A"), A=A)


def test_a_name_defined_twice_is_an_error():
    error = refusal(WAYS["npz"], data={"A": [1, 2]})
    assert error.code == "duplicate_variable" and "'data' and data.csv" in error.detail


def test_positions_are_ambiguous_between_two_tables():
    uploads = [Upload("one.csv", b"a,b\n1,2\n"), Upload("two.csv", b"c,d\n3,4\n")]
    variables = gather_variables(parse_request({}), uploads)
    assert_holds(variables, a=[1], d=[4])
    with pytest.raises(LsqError, match=r"'a' of one\.csv or 'c' of two\.csv"):
        variables.numeric("x", "model")
