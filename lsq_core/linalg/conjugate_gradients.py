"""Minimises ‖Jp + r‖ by conjugate gradients (CGLS), as far as a tolerance or a trust region allows.

Steihaug, "The conjugate gradient method and trust regions in large scale optimization", 1983.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from lsq_core.arrays import EPSILON, Floats
from lsq_core.linalg.linearization import Linearization, norm
from lsq_core.runtime.control import Control

Preconditioner: TypeAlias = Callable[[Floats], Floats]


class Truncated(NamedTuple):
    step: Floats
    iterations: int
    finished: bool  # it met the tolerance or the edge


def conjugate_gradients(
    model: Linearization,
    scales: Floats,
    tolerance: float,
    radius: float,
    control: Control,
    most: int,
    precondition: Preconditioner | None = None,
) -> Truncated:
    """Works on J divided by the `scales`."""
    matrix, transposed = model.matrix, model.matrix.T
    residuals, step = model.residuals.copy(), np.zeros(len(scales))
    gradient = model.gradient / scales
    direction = -(precondition(gradient) if precondition else gradient)
    squared = -direction.dot(gradient)
    target = tolerance**2 * squared
    # Below what rounding leaves in Jᵀr, the iteration would drift along the null space.
    rounding = 4 * EPSILON * norm(residuals) * float((model.column_norms / scales).max())
    for iteration in range(1, most + 1):
        image = matrix @ (direction / scales)
        curvature = image.dot(image)
        if not curvature > 0 or control.interruption():
            return Truncated(step / scales, iteration, bool(squared == 0))
        following = step + squared / curvature * direction
        if norm(following) > radius:
            return Truncated(_to_edge(step, direction, radius) / scales, iteration, True)
        step = following
        residuals += squared / curvature * image
        gradient = transposed @ residuals / scales
        steepest = precondition(gradient) if precondition else gradient
        previous, squared = squared, steepest.dot(gradient)
        if squared <= target or norm(gradient) <= rounding:
            return Truncated(step / scales, iteration, True)
        direction = squared / previous * direction - steepest
    return Truncated(step / scales, most, False)


def _to_edge(step: Floats, direction: Floats, radius: float) -> Floats:
    unit, inside = direction / norm(direction), step / radius
    along, room = inside.dot(unit), max(1 - inside.dot(inside), 0.0)
    edge: Floats = step + radius * (np.sqrt(along**2 + room) - along) * unit
    return edge
