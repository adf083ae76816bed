"""Tells a minimum from the other places where a descent ends: plateaus, saddles, kinks, runaways.

At an ordinary minimum none of this costs an evaluation.
"""

import numpy as np
from scipy.linalg import lapack

from lsq_core.arrays import EPSILON, Bools, Floats, Ints
from lsq_core.linalg.dense_qr import DenseQR
from lsq_core.linalg.linearization import norm
from lsq_core.linalg.svd import svd_of
from lsq_core.solvers.iteration.iterate import Stop
from lsq_core.solvers.minimum import diverged
from lsq_core.solvers.nonlinear.box import Box
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.steps import is_on_best_step
from lsq_core.solvers.nonlinear.system import System
from lsq_core.solvers.tolerances import RUNAWAY_GROWTH
from lsq_core.spec.codes import StopReason
from lsq_core.spec.phrases import quoted

_VANISHED, _CANCELLED = 1e-18, 1e-6  # of the residuals at the start, and of their own terms
_LOST = 1e-6  # of the data
_UNMOVED = 1e-9  # of ‖r‖
_DOWNWARD = 1e-7  # of the largest curvature
_RESOLVED = 1e-12  # of the second-order term
_NEWTON_STEP = 1e-6  # of the largest value that a parameter has had
_NEWTON_GAIN = 1e-10  # of the objective
_INVOLVED = 0.1  # of the largest entry of a direction
_MOST_PROBED_ALONE = 8
_PROBES = [10.0 ** (way * k) for k in (0.1, 1, 2, 4, 9, 20, 50) for way in (1, -1)] + [-1.0, 0.0]


class MinimumCheck:
    def __init__(
        self, system: System, start: Point, names: list[str], box: Box, rcond: float
    ) -> None:
        self._system, self._start, self._names = system, start, names
        self._box, self._rcond = box, rcond
        self.largest = np.abs(start.x)

    def visit(self, point: Point) -> None:
        self.largest = np.maximum(self.largest, np.abs(point.x))

    def lost_in_rounding(self, point: Point, rounding_error: float) -> Stop | None:
        """Parameters can grow until rounding hides the residuals, and any point seems a minimum."""
        start = self._start
        if rounding_error <= _LOST * max(start.residual_norm, point.data_norm):
            return None
        # Rounding that the start had too belongs to the model, unless whole terms cancel.
        has_rank = not point.is_factored or point.qr.gauss_newton(self._rcond).full_rank
        cancels = point.data_norm > 0 and not has_rank
        if rounding_error <= RUNAWAY_GROWTH * self._system.rounding_error(start) and not cancels:
            return None
        effects = np.abs(point.x * point.column_norms)
        return self._diverged(np.flatnonzero(_involved(effects[None])))

    def objection(self, point: Point, free: Bools | None, small_decrement: bool) -> Stop | None:
        """Why the point is no minimum, if it is none."""
        # A root at the origin has no size of its own to be rounded to; the start lends it one.
        lent = _VANISHED * min(self._start.residual_norm, norm(self._start.x * point.column_norms))
        if point.residual_norm <= min(lent, _CANCELLED * norm(point.x * point.column_norms)):
            return None
        index = np.arange(len(point.x)) if free is None else np.flatnonzero(free)
        if not point.is_factored:
            plateau = self._plateau(point, index[point.column_norms[index] == 0])
            return plateau or (None if small_decrement else _stuck())
        part = point.qr.restricted(free)
        # Symmetry can hold a parameter on a ridge, and then it has not moved.
        moves = np.abs(point.x - self._start.x)[index] * part.column_norms
        moved = moves > _UNMOVED * point.residual_norm
        if small_decrement and moved.all() and part.gauss_newton(self._rcond).full_rank:
            return None
        correction = self._system.correction(point)[np.ix_(index, index)]
        correction[~np.isfinite(correction)] = 0.0
        # No gradient is also how the bottom of a bowl looks, as in the residual p² + 1.
        bends, sizes = np.diag(correction), self.largest[index]
        bowl = np.where(sizes == 0, bends > 0, bends * sizes * sizes > point.objective_error)
        return (
            self._plateau(point, index[(part.column_norms == 0) & ~bowl])
            or (None if small_decrement else self._unfinished(point, part, correction, index))
            or self._saddle(part, correction, index)
            or self._runaway(point, part, index)
        )

    def _plateau(self, point: Point, dead: Ints) -> Stop | None:
        """One with no derivative is harmless only if no other value of it matters either."""
        if self._system.may_have_kinks():
            dead = np.array(
                [j for j in dead if not is_on_best_step(self._system, point, j, self._box)], int
            )
        alone = dead if len(dead) <= _MOST_PROBED_ALONE else dead[:0]
        flat = [int(j) for j in alone if self._matters(point, np.array([j]))]
        if not flat and len(dead) > 1 and self._matters(point, dead):
            flat = dead.tolist()
        if not flat and (len(dead) < len(point.x) or not self._system.has_objective):
            return None
        message = (
            f"The objective is flat in {self._named(flat or dead)} here, so no step shows the way "
            "to a minimum. Give a start at which the model responds to every parameter."
        )
        return Stop(StopReason.ZERO_GRADIENT, False, message)

    def _matters(self, point: Point, group: Ints) -> bool:
        size = np.where(point.x[group] == 0, 1.0, point.x[group])
        for probe in (self._start.x[group], *(factor * size for factor in _PROBES)):
            x = point.x.copy()
            x[group] = probe
            change = self._system.objective(self._box.clipped(x)) - point.objective
            if abs(change) > 1e3 * point.objective_error:
                return True
        return False

    def _unfinished(
        self, point: Point, part: DenseQR, correction: Floats, index: Ints
    ) -> Stop | None:
        """Where J is nearly singular, Gauss–Newton may see a gain that Newton rules out."""
        if not (rank := len(part.spectrum(self._rcond).values)):
            return None
        # In the columns' own units, a curvature that J does not show would drown all the others.
        scales = np.hypot(part.units, np.sqrt(np.maximum(np.diag(correction), 0)))
        left, values, right = svd_of(part.matrix / scales)
        values, reach = values[:rank], part.residuals @ left[:, :rank]
        directions = np.where(part.column_norms > 0, right[:rank] / scales, 0.0)
        hessian = np.diag(values**2) + directions @ correction @ directions.T
        _, solution, indefinite = lapack.dposv(hessian, values * reach)
        terms = (np.abs(directions) @ np.abs(correction) * np.abs(directions)).sum(axis=1)
        if indefinite or not (np.diag(hessian) > _RESOLVED * terms).all():
            solution = reach / values
        step, gain = solution @ directions, solution.dot(values * reach)
        distant = ~(np.abs(step) <= _NEWTON_STEP * self.largest[index])
        if gain <= _NEWTON_GAIN * point.objective and not distant.any():
            return None
        drifting = np.abs(step) > 1e-3 * np.abs(point.x[index])
        return _stuck(self._named(index[drifting]))

    def _saddle(self, part: DenseQR, correction: Floats, index: Ints) -> Stop | None:
        scales = np.hypot(part.column_norms, np.sqrt(np.abs(np.diag(correction))))
        known = np.where(scales > 0, scales, 1.0)
        scales = np.where(scales > 0, scales, np.abs(correction / known).max(axis=1))
        scales[scales == 0] = 1.0
        scaled = part.matrix / scales
        curvatures, axes = np.linalg.eigh(scaled.T @ scaled + correction / scales / scales[:, None])
        # A model that is not exact has its second derivatives from differences.
        least = _DOWNWARD * (self._system.precision / EPSILON) ** 0.5
        if curvatures[0] >= -least * np.abs(curvatures).max():
            return None
        message = (
            "This is a saddle point: the gradient vanishes, but the objective curves downwards in "
            f"{self._named(index[_involved(axes[:, :1].T)])}. Start from other values, and give "
            "parameters that play the same part different ones."
        )
        return Stop(StopReason.ZERO_GRADIENT, False, message)

    def _runaway(self, point: Point, part: DenseQR, index: Ints) -> Stop | None:
        """J has lost rank on the way, as parameters grew to offset each other."""
        null = part.spectrum(self._rcond).null * part.column_norms
        start = self._start if self._start.is_factored else self._system.point(self._start.x)
        grown = (np.abs(point.x) > RUNAWAY_GROWTH * np.abs(start.x)) & (start.x != 0)
        running = index[_involved(null) & grown[index]]
        if not len(running) or len(start.qr.spectrum(self._rcond).null) >= len(null):
            return None
        return self._diverged(running)

    def _diverged(self, running: Ints) -> Stop:
        return diverged(self._names[j] for j in running)

    def _named(self, index: Ints | list[int]) -> str:
        return quoted(self._names[j] for j in index)


def _involved(directions: Floats) -> Bools:
    sizes = np.abs(directions)
    involved: Bools = (sizes > _INVOLVED * sizes.max(axis=1, keepdims=True)).any(axis=0)
    return involved


def _stuck(drifting: str = "") -> Stop:
    message = (
        "No step lowers the objective, yet this is not a smooth minimum"
        + (f" in {drifting}" if drifting else "")
        + ". The model may level off, have a kink or leave its domain here. Try another start, "
        "or bounds."
    )
    return Stop(StopReason.NO_PROGRESS, False, message)
