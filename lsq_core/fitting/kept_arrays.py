"""What a fit leaves beside its result, under the names that `solution.py` lists."""

import numpy as np

from lsq_core.arrays import NamedArrays
from lsq_core.fitting.evaluation import residual_values
from lsq_core.formula.parse import parse
from lsq_core.labels import label_array
from lsq_core.problem.building.quantities import read_dense
from lsq_core.problem.problem import FitProblem
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.solution import SIGMA_PREFIX, SPREAD_PREFIX, VARIABLE_PREFIX
from lsq_core.statistics.assessment import Assessment
from lsq_core.variables import Variables


def kept_arrays(fit: Assessment) -> NamedArrays:
    problem, minimum = fit.problem, fit.minimum
    arrays: NamedArrays = {} if minimum.run.iterates is None else {"iterates": minimum.run.iterates}
    if not isinstance(problem, FitProblem):
        return arrays | {"residual": residual_values(problem, minimum.values)}
    assert fit.fitted is not None
    points, spread = problem.points, fit.uncertainty.spread
    arrays |= {
        "row": points.row,
        "observed": points.observed,
        "fitted": fit.fitted,
        "residual": points.observed - fit.fitted,
        "unit_variance": np.array(fit.uncertainty.variance),
    }
    if points.deviations is not None:
        arrays["sigma"] = points.deviations
    for name, values in (points.columns | problem.model.constants).items():
        arrays[VARIABLE_PREFIX + name] = np.asarray(values)
    for name, errors in points.deviations_of_x.items():
        arrays[SIGMA_PREFIX + name] = errors
    if spread is not None:
        for name in ("root", "unseen", "scales"):
            arrays[SPREAD_PREFIX + name] = getattr(spread, name)
    return arrays


def kept_expressions(request: SolveRequest, variables: Variables) -> NamedArrays:
    """All that it takes to evaluate a `residuals` problem again."""
    assert request.residuals is not None
    arrays: NamedArrays = {"residuals": label_array(request.residuals)}
    for text in request.residuals:
        formula = parse(text, "residuals", elements=True)
        for name in (*formula.names, *(each.vector for each in formula.elements.values())):
            if name in variables and name not in request.params:
                arrays[VARIABLE_PREFIX + name] = read_dense(variables, name, "residuals")
    return arrays
