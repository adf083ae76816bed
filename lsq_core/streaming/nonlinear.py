"""The usual iteration over all the rows, with a pass for each point that it tries."""

from contextlib import suppress

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.losses import SQUARES, RobustLoss
from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.solvers.minimum import Minimum
from lsq_core.solvers.nonlinear.loop import iterate
from lsq_core.solvers.robust_scale import MOST_ROUNDS, PILOT
from lsq_core.solvers.tolerances import SAME_SCALE
from lsq_core.spec.options import Options, SolverSettings
from lsq_core.streaming.reductions import BINS
from lsq_core.streaming.whole import PassSystem, Whole

_MOST_STEPS = 100  # unless the request says otherwise, since each costs a pass
_FIRST_BRACKET, _LATER_BRACKET = 0.05, 1e-5  # relative, around the last median
_WIDENING = 32


def nonlinear_minimum(
    whole: Whole, start: Floats, settings: SolverSettings, control: Control
) -> Minimum:
    """`control` only words a time limit: it is the passes that end."""
    loss, parameters, options = whole.sample.loss, whole.sample.parameters, settings.options
    if options.max_iter is None:
        options = options.model_copy(update={"max_iter": _MOST_STEPS})

    def solve(values: Floats, scale: float | None, options: Options, control: Control) -> Minimum:
        system = PassSystem(whole, values, scale)
        return iterate(system, parameters, values, settings.method, options, control)

    scale, unknowns = loss.scale, len(parameters.free)
    if isinstance(loss, RobustLoss) and scale is None:
        residuals = whole.sample.residuals(start)
        scale, values = float(loss.robust_scale(residuals, unknowns)), start
        median, width = float(np.median(abs(residuals))), _FIRST_BRACKET
        with suppress(Interrupted):
            for turn in range(MOST_ROUNDS):
                before, (median, largest) = scale, _median(whole, values, median, width)
                scale = float(loss.robust_scale(np.array([median, median, largest]), 1))
                if turn and abs(scale / before - 1) < SAME_SCALE:
                    break
                values, width = solve(values, scale, PILOT, control.quiet()).values, _LATER_BRACKET
        start = values if settings.may_leave_starts else start
    minimum = solve(start, scale, options, control)
    if settings.method == "auto":
        minimum.method = "levenberg_marquardt"
    if loss is not SQUARES:
        sums = whole.estimate("of_loss", minimum.values, scale)
        minimum.factor = sums["qr:information"]
        if isinstance(loss, RobustLoss):
            minimum.loss_scale = scale
            minimum.dispersion = float(
                loss.dispersion_of(sums["sum:moments"], whole.count, unknowns)
            )
    return minimum


def _median(whole: Whole, values: Floats, guess: float, width: float) -> tuple[float, float]:
    """Of the residuals' sizes, as `robust_scale` takes it; and the largest.

    Each pass narrows a bracket to the bins that hold it, until those few residuals can be listed.
    """
    skipped = min(max(len(whole.sample.parameters.free), 1), whole.count) - 1
    ranks = skipped + np.array([whole.count - skipped - 1, whole.count - skipped]) // 2
    low, high = guess * (1 - width), guess * (1 + width)
    while True:
        answer = whole.answer("sizes", values, None, bracket=[low, high])
        largest, counts = float(answer["max:largest"]), answer["sum:histogram"]
        inside = ranks - int(answer["sum:below"])
        if not np.isfinite(largest):
            return guess, guess
        if inside[0] < 0 or inside[1] >= counts.sum():
            width *= _WIDENING
            low, high = (guess * (1 - width), guess * (1 + width)) if width < 1 else (0.0, largest)
            continue
        if len(answer["each:inside"]) == counts.sum():
            return float(np.sort(answer["each:inside"])[inside].mean()), largest
        first, last = np.searchsorted(np.cumsum(counts), inside, side="right")
        edges = np.linspace(low, high, BINS + 1)
        low, high = float(edges[first]), float(edges[last + 1])
        if last - first > BINS // 2 or high - low <= 1e-12 * largest:  # among many equal ones
            return (low + high) / 2, largest
