"""The points and the model of an orthogonal distance regression, laid out for evaluation."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.fitting.problem import FitProblem, Model
from lsq_core.formula.derivatives import gradient
from lsq_core.formula.graph import Graph
from lsq_core.formula.linearity import is_affine
from lsq_core.kernels.program import Program
from lsq_core.phrases import rows_text
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError

_ROUNDING = 1e-12


def with_unit_errors(problem: FitProblem) -> FitProblem:
    """Where no variable is given an error, each has an error of one."""
    points = problem.points
    if points.sigma_x or points.covariance_x:
        return problem
    sigma_x = dict.fromkeys(problem.model.variables, np.ones(len(points)))
    return replace(problem, points=replace(points, sigma_x=sigma_x))


@dataclass(frozen=True)
class Cloud:
    """A column a point. The variables with errors, which `sigma_x` covers, come first in `x`."""

    x: Floats
    sigma_x: Floats
    y: Floats
    sigma: Floats  # zeros for an implicit model

    @classmethod
    def of(cls, problem: FitProblem, surface: "Surface") -> "Cloud":
        points = problem.points
        errors = points.sigma_x | {name: each.sigma for name, each in points.covariance_x.items()}
        sigma = points.sigma if points.covariance is None else points.covariance.sigma
        if sigma is None:
            sigma = np.full(len(points), 0.0 if problem.model.implicit else 1.0)
        cloud = cls(
            np.array([points.columns[name] for name in surface.variables]),
            np.array([errors[name] for name in surface.moving]),
            np.array(points.observed),
            np.array(sigma),
        )
        if problem.model.implicit and (pinned := ~cloud.sigma_x.any(axis=0)).any():
            raise LsqError(
                ErrorCode.INVALID_WEIGHTS,
                f"Every variable is exact in {rows_text(points.row[pinned].tolist())}, which "
                "therefore cannot move onto an implicit model. Give one of them an error.",
                "sigma_x",
            )
        return cloud

    def __len__(self) -> int:
        return len(self.y)

    def take(self, points: Ints | slice) -> "Cloud":
        arrays = (self.x, self.sigma_x, self.y, self.sigma)
        return Cloud(*(np.ascontiguousarray(array[..., points]) for array in arrays))

    def moved(self, u: Floats) -> list[Floats]:
        """The variables, each shifted by `u` of its standard deviations."""
        return [*(self.x[: len(u)] + self.sigma_x * u), *self.x[len(u) :]]


class Tangent(NamedTuple):
    """The model to first order at each point's shifted place."""

    gap: Floats  # φ − y
    normal: Floats  # its derivatives by u
    slopes: Floats  # and by the free parameters
    gap_at_data: Floats  # the tangent's, at u = 0


class Surface:
    """The model as a function of the variables that move."""

    def __init__(self, model: Model, moving: list[str], free: Ints) -> None:
        graph, root = model.graph, model.root
        self.moving, self.free = moving, free
        self.variables = moving + [name for name in model.variables if name not in moving]
        self.is_flat = is_affine(graph, root, moving)
        first = gradient(graph, root, moving, model.parameters)
        second = [
            entry
            for row, slope in enumerate(first)
            for entry in gradient(graph, slope, moving[: row + 1], model.parameters)
        ]
        slopes = [model.slopes[index] for index in free]
        self._value, self._tangent, self.second_order = (
            Program(graph, roots, model.parameters, self.variables)
            for roots in ([root], [root, *first, *slopes], [root, *first, *second])
        )

    def gap(self, values: Floats, cloud: Cloud, u: Floats) -> Floats:
        gap: Floats = self._value.evaluate(values, cloud.moved(u))[0] - cloud.y
        return gap

    def tangent(self, values: Floats, cloud: Cloud, u: Floats) -> Tangent:
        moving, places = len(u), cloud.moved(u)
        rows = self._tangent.evaluate(values, places)
        gap, by_x = rows[0] - cloud.y, np.where(cloud.sigma_x > 0, rows[1 : 1 + moving], 0.0)
        # The shifts as they were rounded, which matters where x is far from zero.
        shifts = places[:moving] - cloud.x[:moving]
        return Tangent(gap, by_x * cloud.sigma_x, rows[1 + moving :], gap - dot(by_x, shifts))

    def bends(self, values: Floats, cloud: Cloud, u: Floats) -> Floats:
        """The second derivatives by u: variables × variables × points, with 0 for undefined."""
        bends, (rows, columns) = np.empty((len(u), *u.shape)), np.tril_indices(len(u))
        lower = self.second_order.evaluate(values, cloud.moved(u))[1 + len(u) :]
        lower *= cloud.sigma_x[rows] * cloud.sigma_x[columns]
        bends[rows, columns] = bends[columns, rows] = np.where(np.isfinite(lower), lower, 0.0)
        return bends

    def rounding(self, values: Floats, cloud: Cloud, tangent: Tangent) -> Floats:
        """A generous bound on that of each gap, from the sizes of the model's terms."""
        terms: Floats = abs(cloud.y) + abs(values[self.free]) @ abs(tangent.slopes)
        return _ROUNDING * terms


# Searches and intervals solve one model many times.
_SURFACES: WeakKeyDictionary[Graph, dict[Hashable, Surface]] = WeakKeyDictionary()


def surface_of(problem: FitProblem) -> Surface:
    model, points, free = problem.model, problem.points, problem.parameters.free
    moving = [name for name in model.variables if name in points.sigma_x | points.covariance_x]
    known, key = _SURFACES.setdefault(model.graph, {}), (model.root, tuple(moving), free.tobytes())
    if key not in known:
        known[key] = Surface(model, moving, free)
    return known[key]


def dot(first: Floats, second: Floats) -> Floats:
    """Of the two vectors at each point."""
    products: Floats = np.einsum("ij,ij->j", first, second)
    return products
