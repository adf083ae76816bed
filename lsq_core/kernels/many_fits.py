"""Fits one model many times: to many curves, from many starts, or both."""

import threading
from collections.abc import Sequence
from functools import cache, cached_property, partial

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.formula.graph import Graph
from lsq_core.kernels import fit_state as at
from lsq_core.kernels.curves import Curves
from lsq_core.kernels.fit_data import TENANT_FIELDS
from lsq_core.kernels.fit_loop import fit_all
from lsq_core.kernels.fit_state import Rules, Work, new_lanes
from lsq_core.kernels.fits import Fits
from lsq_core.kernels.pack import LANES
from lsq_core.kernels.program import read_only
from lsq_core.kernels.residual_tape import residual_tape
from lsq_core.kernels.tape import Tape
from lsq_core.runtime.control import Control
from lsq_core.runtime.threads import Watch, map_ranges
from lsq_core.spec.options import LossName, Options

__all__ = ["Curves", "Fits", "ManyFits"]

# In one pass over a range of fits. They take a millisecond or two, and a fit takes several passes.
_OPERATIONS_A_RANGE = 5_000_000
_GROWING_A_GRAPH = threading.Lock()


class ManyFits:
    """`free` indexes `parameters`; the others keep their starts, which may differ between fits."""

    def __init__(
        self,
        graph: Graph,
        root: int,
        parameters: Sequence[str],
        variables: Sequence[str],
        free: Sequence[int] | Ints,
        loss: LossName | None = None,
    ) -> None:
        self.free, self.loss = np.array(free, dtype=np.int64), loss
        self._parameters, self._variables = len(parameters), len(variables)
        names = [parameters[index] for index in self.free]
        self._tape = cache(partial(residual_tape, graph, root, parameters, variables, names, loss))

    def fit(
        self,
        curves: Curves,
        starts: Floats,
        lower: Floats | None = None,
        upper: Floats | None = None,
        *,
        curve_of_fit: Ints | None = None,
        loss_scale: Floats | float | None = None,
        max_iter: int = 200,
        tolerance: float = 1e-14,
        options: Options | None = None,
        record: bool = False,
        invert: bool = True,
        control: Control | None = None,
    ) -> Fits:
        """One fit for each row of `starts`, by default to the curve of the same number.

        Bounds cover all the parameters, and like `loss_scale` may have a row a fit. A fit ends
        when a Gauss–Newton step promises a relative gain below `tolerance`, or by the tolerances
        of `options` if it has any. Unless `invert`, the result's `covariance` is JᵀJ itself.
        """
        count, width = len(starts), self._parameters
        if starts.shape != (count, width) or len(curves.columns) != self._variables:
            raise ValueError("The starts or the columns are not those of this model.")
        which = np.arange(count) if curve_of_fit is None else curve_of_fit
        bounded = any(each is not None and np.isfinite(each).any() for each in (lower, upper))
        rules = self._rules(max_iter, tolerance, options, bounded, invert)
        weighted = curves.sigma is not None or curves.edges is not None or curves.has_gaps
        with _GROWING_A_GRAPH:
            tape = self._tape(weighted)
        per_fit = (
            starts,
            _rows(-np.inf if lower is None else lower, count, width),
            _rows(np.inf if upper is None else upper, count, width),
            _rows(np.reshape(1.0 if loss_scale is None else loss_scale, (-1, 1)), count, 1)[:, 0],
        )
        results = np.empty((Fits.width(width, len(self.free)), count))
        table = results.T
        history = np.full((count, max_iter + 1 if record else 0), np.nan)
        watch = Watch(control)

        def fit_range(start: int, stop: int) -> None:
            if watch.interruption():
                _mark_not_begun(Fits(table[start:stop], width, 0, history), starts[start:stop])
                return
            own = (read_only(each[start:stop] if len(each) > 1 else each) for each in per_fit)
            work = Work._make([*curves.layout(which[start:stop]), *own, self.free])
            _run(tape, work, rules, results, history, start)

        points = int(curves.lengths(which).max(initial=0))
        map_ranges(fit_range, count, self.range_size(points), control)
        return Fits(table, width, len(self.free), history)

    @cached_property
    def operations(self) -> int:
        """Roughly, for each point in each pass."""
        with _GROWING_A_GRAPH:
            return len(self._tape(False).body) + (len(self.free) + 2) ** 2 // 2

    def range_size(self, points: int) -> int:
        """How many fits of so many points to hand to a thread at once."""
        return max(_OPERATIONS_A_RANGE // (self.operations * max(points, LANES) * LANES), 1) * LANES

    def _rules(
        self, max_iter: int, tolerance: float, options: Options | None, bounded: bool, invert: bool
    ) -> Rules:
        tolerances = (tolerance, 0.0, 0.0, 0.0)
        if options is not None and options.has_tolerance:
            tolerances = (0.0, options.ftol or 0.0, options.xtol or 0.0, options.gtol or 0.0)
        own, ftol, xtol, gtol = map(float, tolerances)
        has_loss, counts = self.loss is not None, self.loss == "poisson"
        return Rules(float(max_iter), own, ftol, xtol, gtol, bounded, has_loss, counts, invert)


def _rows(values: Floats | float, count: int, width: int) -> Floats:
    """A row a fit, or one row for all."""
    rows = count if np.ndim(values) == 2 and np.shape(values)[0] != 1 else 1
    return np.broadcast_to(values, (rows, width))


def _mark_not_begun(fits: Fits, starts: Floats) -> None:
    fits.table[:] = np.nan
    fits.table[:, at.STEPS] = 0
    fits.status[:], fits.cost[:], fits.values[:] = at.RUNNING, np.inf, starts


def _run(
    tape: Tape, work: Work, rules: Rules, results: Floats, history: Floats, first: int
) -> None:
    points = max(int(work.spans[:, 0].max()), 1)
    lanes = new_lanes(tape, len(work.free), points)
    scratch = np.ones((len(work.columns) + 2, points))
    tenants = np.full((LANES, TENANT_FIELDS), -1)
    fit_all(tape, work, rules, lanes, scratch, tenants, results, history, first)
