"""The distances of many data sets from one model, in the form that the many-fits kernel takes.

The points of all its lanes form one table, so a small data set does not pay for a call each.
"""

from collections.abc import Iterator

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.problem.batch import Curves
from lsq_core.problem.problem import Problem
from lsq_core.solvers.many_fits.python_sums import Jacobians
from lsq_core.solvers.odr.feet import nearest_feet
from lsq_core.solvers.odr.surface import surface_of


def distance_jacobians(problem: Problem, curves: Curves) -> Jacobians:
    """`curves` replace the problem's variables and response. Their errors must be independent."""
    surface, (count, points) = surface_of(problem, per_point=True), curves.observed.shape
    tables = np.repeat(surface.table(problem.blocks[0])[:, None], count, axis=1)
    tables[: len(curves.inputs)] = np.broadcast_arrays(*curves.inputs.values(), tables[-2])[:-1]
    tables[-2] = curves.observed
    shifts, zeros = np.zeros_like(surface.sigma_x(tables)), np.zeros(points)

    def jacobians(which: Ints, values: Floats) -> Iterator[tuple[Floats, Floats]]:
        own, u = (each[:, which].reshape(len(each), -1) for each in (tables, shifts))
        table = np.array([*np.repeat(values.T, points, axis=1), *own])
        feet = nearest_feet(surface, table, np.empty(0), np.ascontiguousarray(u))
        shifts[:, which] = feet.u.reshape(len(shifts), -1, points)
        return ((rows, zeros) for rows in np.split(feet.rows, len(which), axis=1))

    return jacobians
