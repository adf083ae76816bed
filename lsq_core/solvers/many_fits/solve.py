"""Fits one model many times: to many curves, from many starts, or both."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.kernels.pack import LANES
from lsq_core.kernels.program import read_only
from lsq_core.models.model import Model
from lsq_core.problem.batch import Curves
from lsq_core.problem.losses import Loss, Poisson
from lsq_core.runtime.control import Control
from lsq_core.runtime.threads import Watch, map_ranges
from lsq_core.solvers.many_fits import state as at
from lsq_core.solvers.many_fits.fits import Fits
from lsq_core.solvers.many_fits.levenberg_marquardt import fit_all
from lsq_core.solvers.many_fits.loading import FIT, OCCUPANT_FIELDS, layout
from lsq_core.solvers.many_fits.python_sums import Jacobians, block_jacobians, fill_sums
from lsq_core.solvers.many_fits.state import Rules, Work, new_lanes
from lsq_core.solvers.many_fits.tape import empty_tape, residual_tape
from lsq_core.spec.options import Options

MOST_STEPS = 200  # a fit that needs more is too hard for the normal equations
# In one pass over a range of fits. They take a few milliseconds, and a fit takes several passes.
_OPERATIONS_A_RANGE = 8_000_000
_POINTS_A_CALL = 10_000
_GROWING_A_GRAPH = threading.Lock()


class ManyFits:
    """`free` indexes the parameters. The others keep their starts, which may differ by fit."""

    def __init__(self, model: Model, free: Sequence[int] | Ints, loss: type[Loss] = Loss) -> None:
        self.model, self.free, self.loss = model, np.array(free, dtype=np.int64), loss
        self._names = tuple(model.parameters[index] for index in self.free)
        self._tape = cache(partial(residual_tape, model, self._names, loss))

    def fit(
        self,
        curves: Curves,
        starts: Floats,
        lower: Floats | None = None,
        upper: Floats | None = None,
        *,
        curve_of_fit: Ints | None = None,
        loss_scale: Floats | float | None = None,
        max_iter: int = MOST_STEPS,
        tolerance: float = 1e-14,
        options: Options | None = None,
        record: bool = False,
        invert: bool = True,
        jacobians: Jacobians | None = None,
        control: Control | None = None,
    ) -> Fits:
        """One fit for each row of `starts`, by default to the curve of the same number.

        Bounds cover all the parameters, and like `loss_scale` may have a row a fit. A fit ends
        when a Gauss–Newton step promises a relative gain below `tolerance`, or by the tolerances
        of `options` if it has any. Unless `invert`, the result's `covariance` is JᵀJ itself.
        `jacobians` takes the place of the model.
        """
        count, width = len(starts), len(self.model.parameters)
        if starts.shape != (count, width) or len(curves.inputs) != len(self.model.variables):
            raise ValueError("The starts or the columns are not those of this model.")
        which = np.arange(count) if curve_of_fit is None else curve_of_fit
        bounded = any(each is not None and np.isfinite(each).any() for each in (lower, upper))
        rules = self._rules(max_iter, tolerance, options, bounded, invert)
        if jacobians is None and self.model.expression is None:
            jacobians = block_jacobians(self.model, self._names, curves)
        weighted = curves.sigma is not None or curves.edges is not None or curves.has_gaps
        if jacobians is None:
            with _GROWING_A_GRAPH:
                tape = self._tape(weighted)
        else:
            tape, curves = empty_tape(self.model), replace(curves, inputs={})
        per_fit = (
            starts,
            _rows(-np.inf if lower is None else lower, count, width),
            _rows(np.inf if upper is None else upper, count, width),
            _rows(np.reshape(1.0 if loss_scale is None else loss_scale, (-1, 1)), count, 1)[:, 0],
        )
        results = np.empty((Fits.width(width, len(self.free)), count))
        history = np.full((count, max_iter + 1 if record else 0), np.nan)
        watch = Watch(control)

        def fit_range(start: int, stop: int) -> None:
            if watch.interruption():
                _mark_not_begun(Fits(results.T[start:stop], width, 0, history), starts[start:stop])
                return
            own = (read_only(each[start:stop] if len(each) > 1 else each) for each in per_fit)
            work = Work._make([*layout(curves, which[start:stop]), *own, self.free])
            points = max(int(work.spans[:, 0].max()), 1)
            # A call to Python costs the same for few fits as for many.
            sets = (
                1
                if jacobians is None
                else min(_POINTS_A_CALL // points, stop - start - 1) // LANES + 1
            )
            lanes = [new_lanes(tape, len(self.free), points) for _ in range(sets)]
            scratch, waiting = np.ones((len(work.columns) + 2, points)), np.zeros(1, np.int64)
            occupants, busy = np.full((sets, LANES, OCCUPANT_FIELDS), -1), list(range(sets))
            while busy:
                for each in busy:
                    fit_all(
                        tape, work, rules, lanes[each], scratch, occupants[each], results, history,
                        start, waiting, jacobians is None,
                    )  # fmt: skip
                busy = np.flatnonzero(occupants[:, :, FIT].max(axis=1) >= 0).tolist()
                if busy and jacobians is not None:
                    fits, going = occupants[busy, :, FIT].ravel(), [lanes[each] for each in busy]
                    fill_sums(jacobians, self.loss, which[start:stop], fits, going, width)

        points = int(curves.lengths[which].max(initial=0))
        map_ranges(fit_range, count, self.range_size(points), control)
        return Fits(results.T, width, len(self.free), history)

    @cached_property
    def operations(self) -> int:
        """Roughly, for each point in each pass."""
        if self.model.expression is None:
            return self.model.effort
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
        has_loss, counts = self.loss is not Loss, self.loss is Poisson
        return Rules(
            float(max_iter),
            own,
            ftol,
            xtol,
            gtol,
            self.model.precision,
            bounded,
            has_loss,
            counts,
            invert,
        )


def _rows(values: Floats | float, count: int, width: int) -> Floats:
    """A row a fit, or one row for all."""
    rows = count if np.ndim(values) == 2 and np.shape(values)[0] != 1 else 1
    return np.broadcast_to(values, (rows, width))


def _mark_not_begun(fits: Fits, starts: Floats) -> None:
    fits.table[:] = np.nan
    fits.table[:, at.STEPS] = 0
    fits.status[:], fits.cost[:], fits.values[:] = at.RUNNING, np.inf, starts
