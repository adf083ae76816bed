"""Ends a large solve whose objective nears a limit that it reaches only at infinity.

Among thousands of parameters a few may have no finite best value, as a point does that is seen
along parallel rays. They drift for ever, while all that the data determine has long settled.
"""

from collections import deque

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.solvers.iteration.iterate import Stop
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.spec.codes import StopReason

_SPAN = 4  # steps, over which gains are compared
_NEGLIGIBLE = 0.05**2  # of one residual's variance: a twentieth of a standard error
_GROWTH = 1.1  # of a parameter in each span
_FADED = 1e-4  # of its derivative at the start


class LimitWatch:
    def __init__(self, start: Point, names: list[str]) -> None:
        self._first_norms, self._names = start.column_norms, names
        self._path: deque[tuple[float, Floats]] = deque(maxlen=2 * _SPAN + 1)

    def visit(self, point: Point) -> None:
        self._path.append((point.objective, point.x))

    def reached(self, point: Point) -> Stop | None:
        freedom = len(point.linearization.residuals) - len(point.x)
        if len(self._path) <= 2 * _SPAN or freedom <= 0:
            return None
        objectives, (first, middle, last) = zip(*list(self._path)[::_SPAN], strict=True)
        earlier, later = -np.diff(objectives)
        if not 0 < later < earlier:
            return None
        left = later * later / (earlier - later)  # the rest of a geometric series
        if left > _NEGLIGIBLE * point.objective / freedom:
            return None
        # Steps towards a finite value shrink.
        growing = (last / middle > _GROWTH) & (middle / first > _GROWTH)
        growing &= point.column_norms < _FADED * self._first_norms
        running = np.flatnonzero(growing & (abs(last - middle) > abs(middle - first)))
        if not len(running):
            return None
        message = (
            f"The objective is within about {left:.2g} of its limit, which is below "
            f"{_NEGLIGIBLE:.2g} of one residual's variance."
        )
        return Stop(StopReason.FTOL, True, message, tuple(self._names[at] for at in running))
