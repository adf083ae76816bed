"""No solver or reader writes to an input, so the service may hand them its own buffers."""

import io

import numpy as np
import pytest
from scipy import io as matlab
from scipy import sparse

import lsq_core
from lsq_core.spec.methods import METHODS
from tests.solutions import REQUESTS

RANDOM = np.random.default_rng(0)
A, B = RANDOM.normal(size=(25, 4)), RANDOM.normal(size=25)
SIGMA = RANDOM.uniform(0.04, 0.06, 25)
STORES = {"rows": np.array, "columns": np.asfortranarray, "sparse": sparse.csr_array}
OPERANDS = {"linear": {"A": A, "b": B}, "quadratic": {"A": A.T @ A, "b": B[:4]}}
CASES = REQUESTS | {
    f"{kind} {method.name} {name}": operands
    | {"A": store(operands["A"]), "kind": kind, "method": method.name, "x0": np.ones(4)}
    for kind, operands in OPERANDS.items()
    for method in METHODS
    if kind in method.kinds
    for name, store in STORES.items()
}
for label, errors in {"sigma": SIGMA, "weights": SIGMA, "covariance": np.diag(SIGMA**2)}.items():
    CASES[f"linear {label}"] = {"A": A, "b": B, label: errors, "bounds": {"min": np.zeros(4)}}
    CASES[f"fit {label}"] = REQUESTS["fixed"] | {label: errors}
    CASES[f"line {label}"] = REQUESTS["surface"] | {label: errors}
CASES["robust"] = REQUESTS["batch"] | {"loss": "cauchy", "sigma": SIGMA}
CASES["bootstrap"] = REQUESTS["surface"] | {"intervals": "bootstrap"}
CASES["covariance_x"] = REQUESTS["fit"] | {"covariance_x": {"t": np.diag(SIGMA**2)}}


def copied(value, arrays):
    """Adds each new array to `arrays`."""
    if isinstance(value, dict):
        return {name: copied(each, arrays) for name, each in value.items()}
    if sparse.issparse(value):
        value = value.copy()
        arrays += [value.data, value.indices, value.indptr]
    elif isinstance(value, np.ndarray):
        value = value.copy(order="K")
        arrays.append(value)
    return value


@pytest.mark.parametrize("writeable", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_arrays(name, writeable):
    arrays = []
    request = copied(CASES[name], arrays)
    before = [array.tobytes() for array in arrays]
    for array in arrays:
        array.flags.writeable = writeable
    lsq_core.solve(request)
    assert [array.tobytes() for array in arrays] == before


@pytest.mark.parametrize(
    "save",
    [
        lambda file: np.save(file, A),
        lambda file: np.save(file, np.asfortranarray(A)),
        lambda file: np.save(file, A.astype(">f8")),
        lambda file: np.savez(file, A),
        lambda file: matlab.savemat(file, {"A": A}),
        lambda file: matlab.savemat(file, {"A": A}, format="4"),
        lambda file: matlab.savemat(file, {"A": sparse.csc_array(A)}),
        lambda file: matlab.mmwrite(file, A),
        lambda file: np.savetxt(file, A),
    ],
)
def test_uploads(save):
    file = io.BytesIO()
    save(file)
    upload = file.getbuffer()
    before = bytes(upload)
    result = lsq_core.solve({"b": B, "sigma": SIGMA, "method": "qr"}, files={"A": upload})
    assert result.x == pytest.approx(np.linalg.lstsq(A / SIGMA[:, None], B / SIGMA)[0])
    assert bytes(upload) == before
