"""min ‖Ax − b‖ subject to lower ≤ x ≤ upper, by an active-set method.

It is Stark and Parker's BVLS (1995), which extends Lawson and Hanson's NNLS. Some unknowns are
held, as a rule on a bound. The others are free: they have independent columns, whose QR
factorisation is updated as the set changes. The columns are scaled by powers of two, so that no
choice depends on the units of x and a bound is met exactly.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from lsq_core.arrays import EPSILON, Floats, Ints
from lsq_core.problem.linear import Box
from lsq_core.solvers.linear.algebra.norms import column_norms, norm, positive
from lsq_core.solvers.linear.reduction import Reduced


class ActiveSet:
    """Works on z = scale·x, for which the objective is ‖Rz − c‖²."""

    _free: Ints
    _Q: Floats  # QT is the free columns of R
    _T: Floats

    def __init__(self, reduced: Reduced, box: Box, x0: Floats, noise: float) -> None:
        self._scale = np.exp2(np.round(np.log2(positive(column_norms(reduced.R)))))
        self._R, self._c, self._noise = reduced.R / self._scale, reduced.c, noise
        self._lower, self._upper = box.lower * self._scale, box.upper * self._scale
        self._z = x0 * self._scale
        self._set_free(np.empty(0, np.int64))

    @property
    def x(self) -> Floats:
        return self._z / self._scale

    def steps(self) -> Iterator[Floats]:
        """x after each change of the free set, until no held unknown can lower the objective."""
        if self._leap():
            yield self.x
        visited = set()
        while (step := self._free_the_steepest()) is not None:
            while not self._move(step):
                yield self.x
                step = self._step()
            yield self.x
            # In exact arithmetic the objective falls, so only rounding can bring a set back.
            held = self._z.copy()
            held[self._free] = np.nan
            state = hash(held.tobytes())
            if state in visited:
                return
            visited.add(state)

    def _leap(self) -> bool:
        """Frees all, and holds those that overshoot until none does. Undone if it gains nothing."""
        start, misfit = self._z.copy(), norm(self._residual())
        candidates = np.flatnonzero(self._lower < self._upper)
        while True:
            self._set_free(candidates)
            free = self._free
            wanted = self._z[free] + self._step()
            self._z[free] = np.clip(wanted, self._lower[free], self._upper[free])
            candidates = free[self._z[free] == wanted]
            if len(candidates) == len(free):
                break
        if norm(self._residual()) < misfit:
            return True
        self._z = start
        self._set_free(np.empty(0, np.int64))
        return False

    def _free_the_steepest(self) -> Floats | None:
        """Frees the held unknown that promises most, and returns the step that follows."""
        count = len(self._free)
        complement = self._Q[:, count:]
        # Projected, so that rounding along the free columns does not hide a small gradient.
        misfit = complement @ (self._residual() @ complement)
        if norm(misfit) <= EPSILON * (norm(self._c) + norm(self._z)):
            return None
        descent = misfit @ self._R
        has_room = np.where(descent > 0, self._z < self._upper, self._z > self._lower)
        promise = np.abs(descent) * has_room
        promise[self._free] = 0
        while promise[at := int(np.argmax(promise))] > EPSILON * norm(misfit):
            promise[at] = 0
            if norm(self._R[:, at] @ complement) <= self._noise:
                continue
            before = self._Q, self._T, self._free
            self._Q, self._T = linalg.qr_insert(
                self._Q, self._T, self._R[:, at], count, "col", check_finite=False
            )
            self._free = np.append(self._free, at)
            if (step := self._step())[-1] * descent[at] > 0:
                return step
            self._Q, self._T, self._free = before
        return None

    def _move(self, step: Floats) -> bool:
        """As far along the step as the bounds allow. False if one stopped it, and now holds."""
        free = self._free
        z, lower, upper = self._z[free], self._lower[free], self._upper[free]
        wall = np.where(step > 0, upper, lower)
        reach = np.where(step == 0, np.inf, (wall - z) / step)
        fraction = min(reach.min(initial=np.inf), 1.0)
        blocked = reach <= fraction
        self._z[free] = np.where(blocked, wall, np.clip(z + fraction * step, lower, upper))
        for place in np.flatnonzero(blocked)[::-1]:
            self._Q, self._T = linalg.qr_delete(
                self._Q, self._T, place, which="col", overwrite_qr=True, check_finite=False
            )
        self._free = free[~blocked]
        return not blocked.any()

    def _step(self) -> Floats:
        """From z to the minimum over the free unknowns."""
        count = len(self._free)
        side = self._residual() @ self._Q[:, :count]
        step: Floats = linalg.solve_triangular(self._T[:count], side, check_finite=False)
        return step

    def _residual(self) -> Floats:
        return self._c - self._R @ self._z

    def _set_free(self, candidates: Ints) -> None:
        """Frees as many of them as have independent columns."""
        self._Q, T, order = linalg.qr(self._R[:, candidates], pivoting=True, check_finite=False)
        rank = np.count_nonzero(np.abs(T.diagonal()) > self._noise)
        self._T, self._free = T[:, :rank], candidates[order[:rank]]
