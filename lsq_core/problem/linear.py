"""Linear and quadratic problems, as checked arrays."""

from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints, Sparse
from lsq_core.problem.whitening import Covariance
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError

_TOUCHING = 1e-10  # of the terms of a constraint


@dataclass(frozen=True)
class Weighting:
    """Of a linear problem. `sigma` has one entry for each of `rows`."""

    rows: Ints | None = None  # those whose weight is not zero; None for all
    sigma: Floats | None = None
    covariance: Covariance | None = None


@dataclass(frozen=True)
class Box:
    """Bounds on each unknown, infinite where there are none."""

    lower: Floats
    upper: Floats

    @classmethod
    def open(cls, count: int) -> "Box":
        return cls(np.full(count, -np.inf), np.full(count, np.inf))

    @classmethod
    def between(cls, lower: Floats | None, upper: Floats | None, count: int) -> "Box | None":
        """None where nothing is bounded."""
        whole = cls.open(count)
        box = cls(whole.lower if lower is None else lower, whole.upper if upper is None else upper)
        return box if np.isfinite([box.lower, box.upper]).any() else None

    def clipped(self, x: Floats) -> Floats:
        return np.clip(x.T, self.lower, self.upper).T

    def touches(self, x: Floats) -> Bools:
        touching: Bools = (self.lower >= x.T) | (self.upper <= x.T)
        return touching.T


@dataclass(frozen=True)
class LinearConstraints:
    """lower ≤ matrix·x ≤ upper. An equality has both ends alike."""

    matrix: Sparse
    lower: Floats
    upper: Floats
    firsts: Ints  # the first row of each entry of the request, and then the end

    def active(self, x: Floats) -> Ints:
        """The inequalities that hold as equalities, for any column of x."""
        sides = x.reshape(len(x), -1)
        if not len(rows := np.flatnonzero(self.lower < self.upper)):
            return rows
        values, terms = self.matrix[rows] @ sides, abs(self.matrix[rows]) @ abs(sides)
        slack = np.minimum(values - self.lower[rows, None], self.upper[rows, None] - values)
        return np.asarray(rows[(slack <= _TOUCHING * terms).any(axis=1)])

    def name(self, row: int) -> str:
        entry = int(np.searchsorted(self.firsts, row, "right")) - 1
        alone = self.firsts[entry + 1] - self.firsts[entry] == 1
        return f"constraints.{entry}" + ("" if alone else f"[{row - self.firsts[entry]}]")


@dataclass(frozen=True)
class Ridge:
    """Adds weight·‖operator·x‖²."""

    weight: float | None  # None is for cross-validation to choose
    operator: Sparse | None = None  # None is the identity


@dataclass(frozen=True)
class LinearProblem:
    A: Floats | Sparse  # without the rows of weight zero
    b: Floats  # a vector, or one right-hand side a column
    x0: Floats
    box: Box | None
    weighting: Weighting
    constraints: LinearConstraints | None = None
    ridge: Ridge | None = None
    is_complex: bool = False  # the real parts of x and of the rows come first, then the imaginary


@dataclass(frozen=True)
class QuadraticProblem:
    A: Floats | Sparse  # exactly symmetric
    b: Floats
    c: float
    x0: Floats
    box: Box | None = None
    constraints: LinearConstraints | None = None


def not_positive_definite(evidence: str) -> LsqError:
    return LsqError(
        ErrorCode.NOT_POSITIVE_DEFINITE,
        f"'A' is not positive definite: {evidence}. The quadratic has no single minimum. "
        "To solve Ax = b in the least-squares sense, leave out 'kind'.",
        "A",
    )
