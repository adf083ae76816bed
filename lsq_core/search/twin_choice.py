"""Keeps a fit on the usual one of two branches with the same curve, and says that there are two."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.search.doubts import is_degenerate
from lsq_core.search.twins import Twins
from lsq_core.solvers.tolerances import SAME_VALUE
from lsq_core.statistics.fit import Fit


def among_twins(fit: Fit, may_move: bool, refit: Callable[[Floats], Fit | None]) -> Fit:
    """A twin counts only if a fit from it stays there, which bounds or constraints may forbid."""
    problem, block = fit.problem, fit.data
    if len(problem.blocks) > 1 or block.gathered or not block.inputs or not fit.minimum.converged:
        return fit
    parameters = problem.parameters
    if block.model.parameters != parameters.names:
        return fit
    twins = Twins(block.model, parameters)
    if not twins.pairs or is_degenerate(fit):
        return fit
    inputs = [column[None] for column in block.inputs.values()]
    if block.model.row_by_row:
        inputs = [each[:, np.arange(twins.points) * len(block) // twins.points] for each in inputs]
    findings = []
    for exchange in twins.exchanges(fit.minimum.values[None], inputs):
        values = fit.minimum.values[None]
        (start,) = twins.twins(exchange.pair, values, inputs)
        moves = may_move and twins.is_astray(exchange, values, parameters.start[None])[0]
        if not (moves or exchange.is_meaningful) or (parameters.clip(start) != start).any():
            continue
        twin = refit(start)
        if not (twin and twin.minimum.converged):
            continue
        near = SAME_VALUE * abs(start) + np.nan_to_num(twin.stderr) * SAME_VALUE**0.5
        if (abs(twin.minimum.values - start) > near).any():
            continue
        if moves:
            fit, twin = replace(twin, search=fit.search, rivals=fit.rivals), fit
        if exchange.is_meaningful:
            both = fit.minimum.values[None], twin.minimum.values[None]
            findings.append(twins.finding(*both, np.zeros(1, np.int64)))
    fit.rivals = findings[:1] + fit.rivals
    return fit
