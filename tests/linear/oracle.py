"""Exact solutions of the numbers given, in hundreds of digits."""

from itertools import product

import mpmath
import numpy as np

_DIGITS = 400


def _matrix(array):
    return mpmath.matrix(np.asarray(array).tolist())


def _floats(vector):
    return np.array([float(entry) for entry in vector])


def _normal_equations(A, b, ridge=0.0, sigma=None, covariance=None):
    A, b = _matrix(A), _matrix(b)
    pull = A.T
    if sigma is not None:
        pull = pull * mpmath.diag([mpmath.mpf(each) ** -2 for each in sigma])
    if covariance is not None:
        pull = pull * _matrix(covariance) ** -1
    # A ridge far below float64's reach picks the solution of least norm.
    return pull * A + (ridge + mpmath.mpf(10) ** -200) * mpmath.eye(A.cols), pull * b


@mpmath.workdps(_DIGITS)
def least_squares(A, b, **fields):
    return _floats(mpmath.lu_solve(*_normal_equations(A, b, **fields)))


@mpmath.workdps(_DIGITS)
def linear_system(A, b):
    return _floats(mpmath.lu_solve(_matrix(A), _matrix(b)))


@mpmath.workdps(_DIGITS)
def bounded_least_squares(A, b, lower, upper):
    """Tries each unknown free and on each bound, until the optimality conditions hold."""
    gram, side = _normal_equations(A, b)
    for places in product((0, -1, 1), repeat=gram.cols):
        system, wanted = gram.copy(), side.copy()
        for j in np.flatnonzero(places).tolist():
            system[j, :] = mpmath.eye(gram.cols)[j, :]
            wanted[j] = lower[j] if places[j] < 0 else upper[j]
        if not all(map(mpmath.isfinite, wanted)):
            continue
        x = mpmath.lu_solve(system, wanted)
        gradient = gram * x - side
        if all(
            place * gradient[j] <= 0 if place else lower[j] <= x[j] <= upper[j]
            for j, place in enumerate(places)
        ):
            return _floats(x)
    raise AssertionError("a convex problem has a minimum")


@mpmath.workdps(80)
def total_least_squares(A, b):
    joined = _matrix(np.column_stack([A, b]))
    _, vectors = mpmath.eigsy(joined.T * joined)
    return _floats(-vectors[:, 0] / vectors[vectors.rows - 1, 0])[:-1]
