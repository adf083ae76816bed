"""Arrays in JSON: what NumPy would take for a number without a word is refused, with its place."""

import json

import numpy as np
import pytest
from scipy import sparse

from lsq_core import solve
from lsq_core.spec.errors import LsqError
from lsq_core.spec.validation import parse_request

MATRIX = [[1, 0], [0, 2.5], [3, 0]]
TRIPLETS = {"shape": [3, 2], "row": [0, 1, 2, 2], "col": [0, 1, 0, 0], "value": [1, 2.5, 1, 2]}


@pytest.mark.parametrize(
    "A",
    [MATRIX, np.array(MATRIX, "f4"), list(np.array(MATRIX)), sparse.coo_matrix(MATRIX), TRIPLETS],
)
def test_ways_to_give_a_matrix(A):
    np.testing.assert_allclose(solve({"A": A, "b": [1, 5, 3]}).x, [1, 2])


@pytest.mark.parametrize(
    ("A", "code", "said"),
    [
        ([[1, True], [2, 3]], "invalid_data", "the boolean true at row 1, column 2"),
        ([[1, 2], ["1.5", 3]], "invalid_data", "the string '1.5' at row 2, column 1"),
        ([[1, 2], [{}, 3]], "invalid_data", "row 2, column 1"),
        (True, "invalid_data", "the boolean true"),
        ([[1, 2], [3]], "shape_mismatch", "row 2 (index [1]) has 1 value"),
        ([[1, 2], 3], "shape_mismatch", "is not a list"),
        ([1, [2, 3]], "invalid_data", "rows of one length"),
        ([[[[1]]], [[[2]]]], "invalid_data", "two dimensions"),
        ([10**400, 1], "not_finite", "too large"),
        ([1j, 2], "invalid_data", "as a NumPy array"),
        (np.array(["2024"], "datetime64[Y]"), "invalid_data", "Convert it"),
        ({**TRIPLETS, "row": [1, 2, 3, 3]}, "invalid_data", "indices start at 0"),
        ({**TRIPLETS, "col": [0, 0.5, 0, 0]}, "invalid_data", "whole numbers"),
        ({**TRIPLETS, "value": [1]}, "shape_mismatch", "of one length"),
        ({**TRIPLETS, "shape": [10**12, 2]}, "limit_exceeded", "LSQ_MAX_ARRAY_MB"),
        ({"shape": [3, 2]}, "invalid_data", "'row'"),
    ],
)
def test_slips_are_refused_in_fields_and_in_data(A, code, said):
    for request, field in (({"A": A}, "A"), ({"data": {"A": A}}, "data.A")):
        with pytest.raises(LsqError) as caught:
            parse_request({**request, "b": [1, 2]})
        assert (caught.value.code, caught.value.field) == (code, field)
        assert said in caught.value.detail


@pytest.mark.parametrize("y", [["1", "2", "3"], [1, "2", 3], [True, False, True]])
def test_quoted_numbers_and_booleans_are_never_fitted(y):
    with pytest.raises(LsqError, match=r"without quotes|1 and 0"):
        solve({"model": "y = a*x", "data": {"x": [1, 2, 3], "y": y}})


def test_masked_values_are_missing():
    y = np.ma.array([2, 4, 99], mask=[False, False, True])
    assert solve({"model": "y = a*x", "data": {"x": [1, 2, 3], "y": y}}).n_points == 2


def test_the_bare_nan_of_pythons_json_is_a_missing_value(service):
    data = {"x": [1, 2, 3, 4], "y": [2, float("nan"), 6, 8]}
    result = service.solve(content=json.dumps({"model": "y = a*x", "data": data}))["result"]
    assert result["n_points"] == 3 and result["params"]["a"]["value"] == pytest.approx(2)
    assert "rows_dropped" in [warning["code"] for warning in result["warnings"]]
