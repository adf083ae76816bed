"""MAT-files against SciPy's reader and known values; Octave's text against its own MAT-file."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import io, sparse

from tests.readers.reading import array, assert_holds, read, read_path, refusal, saved
from tests.reference import reference_path

FILES = Path(__file__).parent / "files"
A = np.array([[1, 2], [3, 4.5], [-5, 6]])
CORNER = [[1, 2, 3, 4, 5], [2, 0, 0, 0, 0], [3, 0, 0, 0, 0]]
THETA = [np.arange(9) * np.pi / 4]
SPARSE = {
    "sparse_random": [[0, 6, 0], [8, 0, 1], [0, 0, 9]],
    "sparse_eye": np.eye(20),
    "sparse_logical": np.eye(5),
    "sparse_zeros": np.zeros((20, 20)),
    "sparse_empty": np.zeros((0, 0)),
}
SCALARS = [
    "single",
    "double",
    "logical",
    *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)),
]
# Every real numeric variable of every file.
KNOWN = {
    "matjl_v6_simple": {name: [[1]] for name in SCALARS},
    "matjl_v7.3_array": {
        "a1x2": [[1, 2]],
        "a2x1": [[1], [2]],
        "a2x2": [[1, 3], [4, 2]],
        "a2x2x2": np.dstack([[[1, 3], [4, 2]], [[1, 2], [3, 4]]]),
        "empty": np.zeros((0, 0)),
    },
    "matjl_v7.3_complex": {},
    "matjl_v7.3_sparse": SPARSE,
    "matjl_v7.3_struct": {"s.a": [[1]], "s.b": [[1, 2]], "s.c": [[1, 2, 3]]},
    "matjl_v7_sparse": SPARSE,
    "matjl_v7_struct_table_datetime": {},
    "scipy_octave_struct": {"my_struct.field1": [[1]], "my_struct.field2": [[2]]},
    "scipy_testcomplex_7.4_GLNX86": {},
    "scipy_testhdf5_7.4_GLNX86": {"testdouble": THETA},
    "scipy_testmatlabstring_7_WIN64": {},
    "scipy_testmatrix_6.1_SOL2": {"testmatrix": CORNER},
    "scipy_testmulti_4.2c_SOL2": {"a": CORNER, "theta": THETA},
    "scipy_testmulti_7.4_GLNX86": {"a": CORNER, "theta": THETA},
    "scipy_testsparse_4.2c_SOL2": {"testsparse": CORNER},
    "scipy_teststruct_6.1_SOL2": {"teststruct.doublefield": [[np.sqrt(2), np.e, np.pi]]},
}


def numeric_names(variables):
    return {name for name in variables if variables.is_numeric(name)}


@pytest.mark.parametrize("stem", KNOWN)
def test_files_saved_by_matlab(stem):
    variables = read_path(reference_path("mat", f"{stem}.mat"))
    assert numeric_names(variables) == set(KNOWN[stem])
    for name, expected in KNOWN[stem].items():
        assert variables.shape(name) == np.shape(expected)
        found = array(variables, name)
        np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-15, strict=True)


@pytest.mark.parametrize(
    ("stem", "name", "said"),
    [
        ("scipy_testcomplex_7.4_GLNX86", "testcomplex", "imaginary parts"),
        ("matjl_v7.3_complex", "imaginary", "imaginary parts"),
        ("matjl_v7.3_sparse", "sparse_complex", "imaginary parts"),
        ("matjl_v7_sparse", "sparse_complex", "imaginary parts"),
        ("matjl_v7_struct_table_datetime", "s.testTable", "table2array"),
        ("scipy_testmatlabstring_7_WIN64", "matstring1", "MATLAB string"),
        ("scipy_testmulti_7.4_GLNX86", "B", "a (3 × 5) and theta (1 × 9)"),
    ],
)
def test_what_cannot_be_used_is_refused_when_used(stem, name, said):
    assert said in refusal(reference_path("mat", f"{stem}.mat").read_bytes(), name).detail


@pytest.mark.parametrize(
    ("how", "version"), [({"format": "4"}, "4"), ({}, "6"), ({"do_compression": True}, "7")]
)
def test_types_and_versions(how, version):
    arrays = {"A": A, "f": A.astype("f4"), "i": A.astype("i2"), "flags": (A > 2).astype("u1")}
    content = saved(io.savemat, {**arrays, "S": sparse.csc_array(A), "Z": A * 1j, "s": "ab"}, **how)
    variables = read(content, "any.name")
    assert_holds(variables, **arrays, S=A, s=["ab"])
    assert sparse.issparse(variables.numeric("S", "A"))
    assert (variables.files[0].version, variables.files[0].unusable) == (version, {})
    np.testing.assert_array_equal(variables.complex("Z", "A"), A * 1j)


def test_version_73_is_stored_transposed():
    def save(file):
        with h5py.File(file, "w", userblock_size=512) as hdf:
            hdf.create_dataset("P/A", data=A.T, compression="gzip").attrs["MATLAB_class"] = (
                b"double"
            )
            hdf["P"].attrs["MATLAB_class"] = b"struct"

    assert_holds(read(b"MATLAB 7.3" + saved(save)[10:]), **{"P.A": A})


def test_a_workspace_saved_by_octave():
    binary, text = read_path(FILES / "workspace_v7.mat"), read_path(FILES / "workspace.txt")
    assert numeric_names(text) == numeric_names(binary) | {"Problem.last"}
    assert len(numeric_names(binary)) == 20
    # SciPy cannot read Octave's sparse logical matrix.
    readable = numeric_names(binary) - {"mask"}
    theirs = io.loadmat(FILES / "workspace_v7.mat", variable_names=readable, spmatrix=False)
    theirs |= {"Problem.A": 2 * A, "Problem.inner.b": theirs["b"], "mask": theirs["S"] > 7}
    for name in numeric_names(binary):
        expected = theirs[name]
        expected = expected.toarray() if sparse.issparse(expected) else expected
        assert_holds(binary, **{name: expected})
        assert_holds(text, **{name: expected})
    for variables in (binary, text):
        assert_holds(variables, A=A, labels=["wet", "dry", "wet"], letters=["ab", "cd"])
        assert {"mixed", "records"} <= set(variables.files[0].unusable)
    assert text.files[0].format == "octave_text"


def test_octaves_other_formats():
    assert_holds(read_path(FILES / "workspace_v4.mat"), A=A, letters=["ab", "cd"])
    assert_holds(read_path(FILES / "matrix.txt"), matrix=A)
    windows = (FILES / "workspace.txt").read_bytes().replace(b"\n", b"\r\n")
    assert_holds(read(windows), A=A)
    assert_holds(read(windows.decode().encode("utf-16")), A=A)
