"""What a fit leaves beside its result, under the names that `solution.py` lists."""

import numpy as np

from lsq_core.arrays import NamedArrays
from lsq_core.formula.script import parse_residuals
from lsq_core.labels import label_array
from lsq_core.problem.batch import Curves
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.building.definitions import scope_for
from lsq_core.problem.building.quantities import read_dense
from lsq_core.problem.known import Known
from lsq_core.problem.stored import named_data
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.solution import COVARIANCE_FACTOR, VARIABLE_PREFIX
from lsq_core.statistics.fit import Fit
from lsq_core.variables import Variables


def kept_arrays(fit: Fit, block: ResidualBlock, known: Known) -> NamedArrays:
    """`block` is the data as the request stated them."""
    curves = Curves(block.inputs, block.observed, block.deviations, sigma_x=block.deviations_of_x)
    arrays = named_data(curves, known) | {
        "row": block.row,
        "fitted": fit.fitted[0],
        "residual": block.observed - fit.fitted[0],
        "unit_variance": np.array(fit.variance),
    }
    if block.outputs is not None:
        arrays["output"] = block.outputs
    if (factor := fit.error_factor) is not None:
        parts = factor.root, factor.null_space, factor.scales
        arrays |= dict(zip(COVARIANCE_FACTOR, parts, strict=True))
    return arrays


def kept_expressions(request: SolveRequest, variables: Variables) -> NamedArrays:
    """All that it takes to evaluate a `residuals` problem again."""
    assert request.residuals is not None
    arrays: NamedArrays = {"residuals": label_array(request.residuals)}
    scope = scope_for(request.params, variables, variables.complex_names)
    for _, formula in parse_residuals(request.residuals, scope):
        for name in (*formula.inputs, *(each.vector for each in formula.elements.values())):
            if name in variables and name not in request.params:
                arrays[VARIABLE_PREFIX + name] = read_dense(variables, name, "residuals")
    return arrays | Known(complex=tuple(variables.complex_names)).arrays()
