import numpy as np
import pytest

from lsq_core import LsqError
from tests.linear import oracle
from tests.linear.problems import codes, distance, noisy, solve


def test_it_minimises_the_distances_to_the_plane():
    A, b = noisy()
    result = solve(A, b, "tls")
    assert distance(result.x, oracle.total_least_squares(A, b)) < 1e-13
    least = np.linalg.svdvals(np.column_stack([A, b]))[-1]
    assert result.objective == pytest.approx(least**2, rel=1e-12)
    assert result.rss == pytest.approx(np.sum((A @ result.x - b) ** 2))
    assert result.history.gradient_norm[-1] < 1e-14
    assert not result.warnings


@pytest.mark.parametrize(
    ("A", "b"),
    [
        ([[1, 0], [0, 0], [0, 0]], [1, 1, 1]),
        ([[1], [0]], [0, 2]),
        ([[1, 2], [2, 4], [3, 6], [1, 2]], [1, 0, 2, 5]),
    ],
)
def test_it_says_so_when_no_solution_exists(A, b):
    with pytest.raises(LsqError, match="no solution") as refusal:
        solve(A, b, "tls")
    assert refusal.value.code == "no_solution"


def test_of_many_solutions_it_gives_the_shortest():
    A, b = noisy(rows=3, columns=5)
    result = solve(A, b, "tls")
    assert distance(result.x, np.linalg.pinv(A) @ b) < 1e-13
    assert codes(result) == {"rank_deficient"}
