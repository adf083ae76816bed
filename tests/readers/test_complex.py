"""Complex variables, from each format that has them."""

from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

from lsq_core.spec.validation import parse_request
from tests.readers.reading import read, read_path, saved
from tests.reference import reference_path

Z = np.array([[1 + 2j, 0, -3j], [4, 5.5 - 1j, 0]])
FORMS = [Z, Z.astype("c8"), sparse.csc_array(Z)]


def dense(array):
    return array.toarray() if sparse.issparse(array) else array


def assert_reads(variables, name, expected):
    assert variables.is_complex(name)
    np.testing.assert_array_equal(dense(variables.complex(name, "A")), expected, strict=True)
    np.testing.assert_array_equal(dense(variables.numeric(f"imag({name})", "A")), expected.imag)
    assert variables.used == [name]


@pytest.mark.parametrize("value", FORMS)
@pytest.mark.parametrize("how", [{"format": "4"}, {}, {"do_compression": True}])
def test_mat(value, how):
    assert_reads(read(saved(io.savemat, {"Z": value, "x": 1.0}, **how)), "Z", Z)


@pytest.mark.parametrize("value", FORMS)
def test_numpy_and_inline(value):
    save = sparse.save_npz if sparse.issparse(value) else np.save
    assert_reads(read(saved(save, value), "Z.npy"), "Z", Z)
    np.testing.assert_array_equal(
        dense(parse_request({"data": {"Z": value}}).data["Z"]), Z, strict=True
    )


def test_files_of_matlab_and_octave():
    old = reference_path("mat", "matjl_v7_sparse.mat")
    expected = io.loadmat(old)["sparse_complex"].toarray()
    for path in (old, reference_path("mat", "matjl_v7.3_sparse.mat")):
        assert_reads(read_path(path), "sparse_complex", expected)
    variables = read_path(reference_path("mat", "matjl_v7.3_complex.mat"))
    assert variables.complex("imaginary", "A").ravel()[:4].tolist() == [1, -1, 1 + 1j, 1 - 1j]
    assert_reads(
        read_path(Path(__file__).parent / "files/workspace.txt"), "Z", np.array([[1 + 2j, 3]])
    )
