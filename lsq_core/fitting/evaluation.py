"""A problem's values by NumPy alone: for reporting, and for checking a solver from outside."""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.derivatives import gradient
from lsq_core.formula.evaluate import evaluate
from lsq_core.problem.losses import objective_of
from lsq_core.problem.problem import FitProblem, Model, ResidualsProblem
from lsq_core.solvers.minimum import Problem


def model_values(
    model: Model, roots: list[int], values: Floats, columns: dict[str, Floats]
) -> list[Floats]:
    """`values` has the parameters along its first axis. The roots come in one shape."""
    known = {**columns, **dict(zip(model.parameters, values, strict=True))}
    shape = np.broadcast_shapes(*(np.shape(each) for each in known.values()))
    return [np.broadcast_to(each, shape) for each in evaluate(model.graph, roots, known)]


def fitted_values(
    problem: FitProblem, values: Floats, delta: dict[str, Floats] | None = None
) -> Floats:
    """The model at each point, once `delta` has corrected its variables."""
    columns = problem.points.columns
    if delta:
        columns = columns | {name: columns[name] + shift for name, shift in delta.items()}
    return model_values(problem.model, [problem.model.root], values, columns)[0]


def residual_values(problem: ResidualsProblem, values: Floats) -> Floats:
    pieces = []
    for term in problem.terms:
        known = {**term.columns, **{name: values[slot] for name, slot in term.slots.items()}}
        pieces.append(np.broadcast_to(evaluate(problem.graph, [term.root], known)[0], term.count))
    return np.concatenate(pieces)


def objective_at(problem: Problem, values: Floats, loss_scale: float | None) -> float:
    """What the solvers minimise. With errors in x, this is its first-order approximation."""
    loss = problem.loss and problem.loss.model_copy(update={"scale": loss_scale})
    with np.errstate(all="ignore"):
        if isinstance(problem, ResidualsProblem):
            return float(objective_of(loss, residual_values(problem, values), 0.0))
        points, fitted = problem.points, fitted_values(problem, values)
        if problem.has_errors_in_x:
            distances = (fitted - points.observed) / _effective_sigma(problem, values)
            return float(objective_of(loss, distances, 0.0))
        return float(objective_of(loss, points.whiten(fitted), points.whiten(points.observed)))


def _effective_sigma(problem: FitProblem, values: Floats) -> Floats:
    model, points = problem.model, problem.points
    sigma_x = points.deviations_of_x or dict.fromkeys(model.variables, np.ones(()))
    nodes = gradient(model.graph, model.root, list(sigma_x), uniform=model.parameters)
    slopes = model_values(model, nodes, values, points.columns)
    parts = [slope * sigma for slope, sigma in zip(slopes, sigma_x.values(), strict=True)]
    if not model.implicit:
        parts.append(np.ones(len(points)) if points.deviations is None else points.deviations)
    sigma: Floats = np.hypot.reduce(parts, initial=0.0)
    return sigma
