"""Chooses the weight w of a ridge by generalised cross-validation: the least rss/(m − trace)².

Golub, Heath and Wahba, "Generalized cross-validation as a method for choosing a good ridge
parameter", 1979. The trace is that of the hat matrix. Several right-hand sides share one weight.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy  # which loads a subpackage on its first use

from lsq_core.arrays import Floats, Sparse
from lsq_core.linalg.entries import stored_values, sum_of_squares
from lsq_core.linalg.sparse.analysis import most_entries
from lsq_core.linalg.svd import svd_of
from lsq_core.runtime.blas import blas_threads
from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.solvers.linear.algebra.norms import column_norms, norm, positive
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.choice import is_large_and_sparse
from lsq_core.solvers.linear.methods.sparse_cholesky import SparseNormalEquations
from lsq_core.solvers.linear.reduction import reduce, require_square_room
from lsq_core.variables import dense

# From a weight, relative to the one that balances A and L, to the rss and m − trace.
_Curve: TypeAlias = Callable[[float], tuple[float, float]]

# Of the logarithms that are tried first. Normal equations resolve fewer, and each costs more.
_DENSE_GRID, _SPARSE_GRID = np.arange(-20, 16.1, 0.1), np.arange(-11, 11.1, 1.0)
_LEAST_FREEDOM = 0.5  # with less, the criterion is 0/0
_LEVEL = 1e-6  # of the criterion


class ChosenWeight(NamedTuple):
    weight: float
    is_interior: bool  # the criterion rises on both sides of it


def cross_validated(system: LeastSquares, operator: Sparse, control: Control) -> ChosenWeight:
    """`system` has no ridge yet. After an interruption, the weight is a rough one."""
    balance = (norm(stored_values(system.A)) / (norm(operator.data) or 1.0)) ** 2 or 1.0
    balanced = system.with_penalty(math.sqrt(balance) * operator)
    try:
        with blas_threads(1):
            curve = _by_factors(balanced, control) if is_large_and_sparse(balanced) else None
            grid = _SPARSE_GRID if curve else _DENSE_GRID
            chosen = _least(curve or _by_svd(system, balanced, control), grid, control)
    except Interrupted:
        return ChosenWeight(balance, True)
    return chosen._replace(weight=balance * chosen.weight)


def _least(curve: _Curve, grid: Floats, control: Control) -> ChosenWeight:
    def criterion(logarithm: float) -> float:
        if reason := control.interruption():
            raise Interrupted(reason)
        rss, freedom = curve(10.0**logarithm)
        return rss / freedom**2 if freedom >= _LEAST_FREEDOM else math.inf

    scores = np.array([criterion(each) for each in grid])
    best, usable = int(np.argmin(scores)), scores[np.isfinite(scores)]
    if not len(usable) or min(usable[0], usable[-1]) <= scores[best] * (1 + _LEVEL):
        return ChosenWeight(10.0 ** grid[best], False)
    ends = grid[best - 1], grid[best + 1]
    found = scipy.optimize.minimize_scalar(criterion, bounds=ends, options={"xatol": 1e-5})
    return ChosenWeight(10.0 ** float(found.x), True)


def _by_svd(system: LeastSquares, balanced: LeastSquares, control: Control) -> _Curve:
    """The generalised SVD of A and L makes both diagonal, so each weight costs only a sum."""
    require_square_room(system.unknowns)
    reduced, penalty = reduce(system, control), dense(balanced.penalty_rows, "ridge")
    stacked = np.vstack([reduced.R, penalty])
    left, values, _ = svd_of(stacked / positive(column_norms(stacked)), thin=True)
    left = left[:, values > balanced.noise * values[0]]
    rotation, cosines, right = svd_of(left[: len(reduced.R)], thin=True)
    sines = column_norms(left[len(reduced.R) :] @ right.T)
    c = reduced.c.reshape(len(reduced.c), -1)
    parts = rotation.T @ c
    rest = float(np.sum(np.square(reduced.rest))) + sum_of_squares(c - rotation @ parts)
    squares = np.square(parts).sum(axis=1)

    def curve(weight: float) -> tuple[float, float]:
        lost = weight * sines**2 / (cosines**2 + weight * sines**2)
        return rest + float(lost**2 @ squares), len(system.b) - len(lost) + float(lost.sum())

    return curve


def _by_factors(balanced: LeastSquares, control: Control) -> _Curve | None:
    """One sparse factorisation for each weight, with the trace by selected inversion."""
    if (equations := SparseNormalEquations.of(balanced, most_entries())) is None:
        return None
    data, points = equations.values_of_data, balanced.points
    penalty, A, b = equations.values_of_penalty, balanced.A[:points], balanced.b[:points]

    def curve(weight: float) -> tuple[float, float]:
        factor = equations.analysis.factor(data + weight * penalty, control)
        rss = sum_of_squares(A @ factor.solve(balanced.moment) - b)
        return rss, points - factor.trace_with(data)

    return curve
