"""Puts all the kernel's curves on one of the branches that have the same curve."""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.batch.attempt import Attempt
from lsq_core.batch.kernel_solver import KernelSolver
from lsq_core.problem.batch import BatchProblem
from lsq_core.search.twins import Twins
from lsq_core.statistics.findings import Finding

_SCREENED = 4  # curves; twins belong to the model, so a few show whether it has any


def among_twins(
    twins: Twins, solver: KernelSolver, problem: BatchProblem, attempt: Attempt
) -> list[Finding]:
    """Changes the `attempt`, as `search.twin_choice` would change each fit."""
    usable, findings = np.flatnonzero(attempt.fits.converged), list[Finding]()
    if not (twins.pairs and len(usable)):
        return findings
    clearest = np.argsort(attempt.fits.inflation[usable], kind="stable")[:_SCREENED]
    some = usable[np.sort(clearest)]
    exchanges = [*twins.exchanges(attempt.fits.values[some], _probes(twins, problem.select(some)))]
    if not exchanges and len(some) == _SCREENED:
        twins.pairs = []  # which spares the rest of the batch this look
    for exchange in exchanges:
        values, parameters = attempt.fits.values.copy(), problem.parameters
        astray = twins.is_astray(exchange, values, problem.starts) & solver.may_move(problem)
        wanted = astray.copy()
        if exchange.is_meaningful:  # only a bound or a constraint can take a curve's twin away
            wanted |= parameters.constraints is not None
            wanted |= np.isfinite(parameters.lower).any() or np.isfinite(parameters.upper).any()
        which, others = np.flatnonzero(wanted & attempt.fits.converged), values.copy()
        if len(which):
            probes = _probes(twins, problem.select(which))
            others[which] = twins.twins(exchange.pair, values[which], probes)
        exists = parameters.allow(others) & attempt.fits.converged
        if len(moving := np.flatnonzero(exists & astray)):
            attempt.improve(moving, solver.attempt(problem.select(moving), others[moving]), True)
            others[moving] = values[moving]
        if exchange.is_meaningful and not findings and len(fits := np.flatnonzero(exists)):
            first = fits[:1]
            if not wanted[first[0]]:
                probes = _probes(twins, problem.select(first))
                others[first] = twins.twins(exchange.pair, values[first], probes)
            findings.append(twins.finding(attempt.fits.values[first], others[first], fits))
    return findings


def _probes(twins: Twins, problem: BatchProblem) -> list[Floats]:
    """Each variable at some points of each curve."""
    curves = problem.curves
    count = twins.points if problem.model.row_by_row else curves.lengths.max()
    at = np.arange(count) * curves.lengths[:, None] // count
    whole = [np.broadcast_to(each, curves.observed.shape) for each in curves.inputs.values()]
    if curves.edges is None:
        return [np.take_along_axis(each, at, axis=1) for each in whole]
    return [each[curves.edges[:-1, None] + at] for each in whole]
