"""Fits one model many times: to many curves, from many starts, or both."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.kernels.pack import LANES
from lsq_core.kernels.program import read_only
from lsq_core.models.model import Model
from lsq_core.problem.batch import Curves
from lsq_core.problem.losses import Loss, Poisson, RobustLoss
from lsq_core.runtime.control import Control
from lsq_core.runtime.threads import Watch, map_ranges
from lsq_core.solvers.many_fits import state as at
from lsq_core.solvers.many_fits.fits import Fits
from lsq_core.solvers.many_fits.levenberg_marquardt import fit_all
from lsq_core.solvers.many_fits.loading import FIT, OCCUPANT_FIELDS, layout
from lsq_core.solvers.many_fits.python_sums import Jacobians, block_jacobians, fill_sums
from lsq_core.solvers.many_fits.state import Rules, Work
from lsq_core.solvers.many_fits.tape import ResidualTape, empty_tape, residual_tape
from lsq_core.spec.options import Options

MOST_STEPS = 200  # a fit that needs more is too hard for the normal equations
# In one pass over a range of fits. They take a few milliseconds, and a fit takes several passes.
_OPERATIONS_A_RANGE = 20_000_000
_POINTS_A_CALL = 10_000
_SECONDS_SAVED_AN_OPERATION = 1e-9  # by compiled code, over all the passes of a fit


class ManyFits:
    """`free` indexes the parameters. The others keep their starts, which may differ by fit."""

    def __init__(self, model: Model, free: Sequence[int] | Ints, loss: type[Loss] = Loss) -> None:
        self.model, self.free, self.loss = model, np.array(free, dtype=np.int64), loss
        self._names = tuple(model.parameters[index] for index in self.free)
        self._tapes: dict[bool | None, ResidualTape] = {}

    def fit(
        self,
        curves: Curves,
        starts: Floats,
        lower: Floats | None = None,
        upper: Floats | None = None,
        *,
        curve_of_fit: Ints | None = None,
        loss_scale: Floats | float | None = None,
        estimate_scale: bool = False,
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
        `jacobians` takes the place of the model. `estimate_scale` is for a robust loss.
        """
        count, width = len(starts), len(self.model.parameters)
        if starts.shape != (count, width) or len(curves.inputs) != len(self.model.variables):
            raise ValueError("The starts or the columns are not those of this model.")
        which = np.arange(count) if curve_of_fit is None else curve_of_fit
        bounded = any(each is not None and np.isfinite(each).any() for each in (lower, upper))
        if jacobians is None and self.model.expression is None:
            jacobians = block_jacobians(self.model, self._names, curves)
        tape = self._tape(_is_weighted(curves) if jacobians is None else None)
        if jacobians is not None:
            curves = replace(curves, inputs={})
        tuning = getattr(self.loss, "tuning", 0.0) if estimate_scale else 0.0
        rules = Rules(
            float(max_iter), *_tolerances(tolerance, options), self.model.precision, bounded,
            tape.terms, self.loss is Poisson, issubclass(self.loss, RobustLoss), tuning, invert,
        )  # fmt: skip
        lengths = curves.lengths[which]
        compiled = _address(tape, lengths) if jacobians is None else 0
        per_fit = (
            starts,
            _rows(-np.inf if lower is None else lower, count, width),
            _rows(np.inf if upper is None else upper, count, width),
            _rows(np.reshape(1.0 if loss_scale is None else loss_scale, (-1, 1)), count, 1)[:, 0],
        )
        results = np.empty((Fits.width(width, len(self.free), rules.robust), count))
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
            lanes = [tape.new_lanes(points, tuning > 0) for _ in range(sets)]
            scratch, waiting = np.ones((len(work.columns) + 2, points)), np.zeros(1, np.int64)
            occupants, busy = np.full((sets, LANES, OCCUPANT_FIELDS), -1), list(range(sets))
            while busy:
                for each in busy:
                    fit_all(
                        tape.tape, compiled, work, rules, lanes[each], scratch, occupants[each],
                        results, history, start, waiting, jacobians is None,
                    )  # fmt: skip
                busy = np.flatnonzero(occupants[:, :, FIT].max(axis=1) >= 0).tolist()
                if busy and jacobians is not None:
                    fits, going = occupants[busy, :, FIT].ravel(), [lanes[each] for each in busy]
                    fill_sums(jacobians, self.loss, which[start:stop], fits, going, width)

        map_ranges(fit_range, count, self.range_size(int(lengths.max(initial=0))), control)
        return Fits(results.T, width, len(self.free), history)

    def expect(self, curves: Curves) -> None:
        """Compiles the formula now, if fitting all these would repay that."""
        if self.model.expression is not None:
            _address(self._tape(_is_weighted(curves)), curves.lengths)

    @cached_property
    def operations(self) -> int:
        """Roughly, for each point in each pass."""
        return self.model.effort if self.model.expression is None else self._tape(False).operations

    def range_size(self, points: int) -> int:
        """How many fits of so many points to hand to a thread at once."""
        return max(_OPERATIONS_A_RANGE // (self.operations * max(points, LANES) * LANES), 1) * LANES

    def _tape(self, weighted: bool | None) -> ResidualTape:
        """An empty one for None."""
        if weighted not in self._tapes:
            model, kind = self.model, self.loss
            self._tapes[weighted] = (
                empty_tape(model.parameters, len(self.free), kind)
                if weighted is None or model.expression is None
                else residual_tape(
                    *model.expression,
                    model.parameters,
                    model.variables,
                    self._names,
                    kind,
                    weighted,
                )
            )
        return self._tapes[weighted]


def _is_weighted(curves: Curves) -> bool:
    return curves.sigma is not None or curves.edges is not None or curves.has_gaps


def _address(tape: ResidualTape, lengths: Ints) -> int:
    operations = tape.operations * float(lengths.sum())
    return tape.compiled.address(operations * _SECONDS_SAVED_AN_OPERATION)


def _tolerances(own: float, options: Options | None) -> tuple[float, float, float, float]:
    if options is None or not options.has_tolerance:
        return float(own), 0.0, 0.0, 0.0
    return 0.0, float(options.ftol or 0), float(options.xtol or 0), float(options.gtol or 0)


def _rows(values: Floats | float, count: int, width: int) -> Floats:
    """A row a fit, or one row for all."""
    rows = count if np.ndim(values) == 2 and np.shape(values)[0] != 1 else 1
    return np.broadcast_to(values, (rows, width))


def _mark_not_begun(fits: Fits, starts: Floats) -> None:
    fits.table[:] = np.nan
    fits.table[:, at.STEPS] = 0
    fits.status[:], fits.cost[:], fits.values[:] = at.RUNNING, np.inf, starts
