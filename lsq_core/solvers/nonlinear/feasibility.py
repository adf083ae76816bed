"""Whether any parameters within their bounds satisfy the constraints, whatever the data."""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.linalg.triangle import triangle_of
from lsq_core.problem.constraints import contradiction
from lsq_core.problem.parameters import Parameters
from lsq_core.runtime.control import Control
from lsq_core.solvers.minimum import unless_undefined
from lsq_core.solvers.nonlinear.loop import iterate
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.system import System
from lsq_core.spec.options import Options
from lsq_core.spec.phrases import quoted

_TRIALS = 40  # starts, of ever wider spread
_BRIEFLY = Options(max_iter=100)
_MET = 1e-9  # of a constraint's terms
_INVOLVED = 1e-6  # of the largest weighted violation


class _Violations(System):
    """Their sum of squares, with each constraint's gradient at the start of length one."""

    def __init__(self, parameters: Parameters, start: Floats) -> None:
        assert parameters.constraints is not None
        self._constraints, self._start, self._free = parameters.constraints, start, parameters.free
        lengths = np.linalg.norm(self._constraints.normals(start, self._free), axis=1)
        self.weights = 1 / np.where(lengths > 0, lengths, 1.0)

    def point(self, x: Floats) -> Point:
        values = self._start.copy()
        values[self._free] = x
        misses = self._constraints.misses(values) * self.weights
        normals = self._constraints.normals(values, self._free) * self.weights[:, None]
        normals[(misses == 0) & ~self._constraints.is_equality] = 0.0
        total = float(misses @ misses)
        return Point.from_triangle(x, triangle_of(np.vstack([normals.T, misses])), total, total)


@np.errstate(all="ignore")
def feasible_values(parameters: Parameters, control: Control) -> Floats:
    """Near the starts, where there are any. Raises `no_solution`, unless it is interrupted."""
    assert parameters.constraints is not None
    constraints, rng = parameters.constraints, np.random.default_rng(0)
    moved = ~parameters.fixed & np.isin(np.arange(len(parameters.names)), constraints.columns)
    plain = replace(parameters, constraints=None, fixed=~moved)
    first = parameters.clip(np.nan_to_num(parameters.start, nan=1.0))
    is_linear, least, nearest, misses = bool(constraints.is_linear.all()), np.inf, first, None
    for trial in range(1 if is_linear else _TRIALS):
        factors = 10 ** (rng.standard_normal(len(first)) * trial / 10)
        factors *= rng.choice([1.0, -1.0] if trial % 2 == 0 < trial else [1.0], len(first))
        start = np.where(
            moved & (trial > 0), parameters.clip((first + (first == 0)) * factors), first
        )
        system, values = _Violations(replace(plain, constraints=constraints), start), start
        if moved.any() and constraints.misses(start).any():
            how = ("levenberg_marquardt", _BRIEFLY, control.quiet())
            found = unless_undefined(iterate, system, plain, start, *how)
            values = start if found is None else found.values
        sizes = np.maximum(abs(values), 1e-3 * abs(start))[constraints.columns]
        terms = constraints.per_row(np.nan_to_num(abs(constraints.derivatives(values))) * sizes)
        own = np.nan_to_num(np.abs(constraints.misses(values)), nan=np.inf)
        if (own <= _MET * terms).all() or control.interruption():
            return values
        if misses is None or (own * system.weights).max() < least:
            misses, nearest = own * system.weights, values
            least = misses.max()
    assert misses is not None
    raise contradiction(_names(parameters, nearest, misses), proven=is_linear)


def _names(parameters: Parameters, values: Floats, misses: Floats) -> list[str]:
    """What is still violated where the violations are least, and what holds its parameters."""
    assert parameters.constraints is not None
    constraints, unmet = parameters.constraints, misses >= _INVOLVED * misses.max()
    names = list(dict.fromkeys(constraints.name(row) for row in np.flatnonzero(unmet).tolist()))
    used = np.isin(np.arange(len(values)), constraints.columns[unmet[constraints.rows]])
    bounded = ~parameters.fixed & ((values == parameters.lower) | (values == parameters.upper))
    for what, marked in (("bounds", bounded), ("fixed value", parameters.fixed)):
        if own := [parameters.names[at] for at in np.flatnonzero(used & marked)]:
            names.append(f"the {what} of {quoted(own)}")
    return names
