import numpy as np
import pytest
from scipy import sparse

from lsq_core import solve


def dependent(rows, columns, seed=0):
    rng = np.random.default_rng(seed)
    factors = (rng.normal(size=shape) for shape in ((rows, columns - 1), (columns - 1, columns)))
    return np.matmul(*(each.astype(np.float32) for each in factors)), rng.normal(size=rows)


def warnings(**request):
    return {each.code: each.detail for each in solve(request).warnings}


@pytest.mark.parametrize("shape", [(8, 3), (200, 20), (1000, 100)])
@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, sparse.csr_array])
def test_dependence_is_judged_at_the_precision_of_the_values(shape, form):
    A, b = dependent(*shape)
    assert "'rcond'" in warnings(A=form(A), b=b)["rank_deficient"]


@pytest.mark.parametrize("fields", [{"method": "qr"}, {"method": "svd"}, {"sigma": 0.9}])
def test_so_it_is_with_other_methods_and_with_weights(fields):
    A, b = dependent(40, 5)
    assert "'rcond'" in warnings(A=A, b=b, **fields)["rank_deficient"]


def test_the_cut_off_that_it_names_gives_the_shortest_solution():
    A, b = dependent(40, 5)
    result = solve({"A": A, "b": b, "options": {"rcond": 1e-6}})
    assert result.rank == 4
    assert result.x == pytest.approx(np.linalg.pinv(A.astype(float), 1e-6) @ b)


@pytest.mark.parametrize(
    "A",
    [
        np.column_stack([np.ones(9), 16_000_000 + np.arange(9)]),
        np.vander(np.linspace(0.1, 1, 20), 12),
        (np.random.default_rng(1).normal(size=(30, 3)) * [1e-9, 1, 1e9]).astype(np.float32),
    ],
    ids=["exact integers", "double precision", "unlike units"],
)
def test_other_ill_conditioned_matrices_keep_their_rank(A):
    assert "rank_deficient" not in warnings(A=A, b=np.sin(np.arange(len(A))))
