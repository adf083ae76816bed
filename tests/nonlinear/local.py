"""Runs a request through the local solver alone, with no search around it."""

import numpy as np

from lsq_core.problem.building.fit import prepare_fit
from lsq_core.problem.building.residuals import prepare_residuals
from lsq_core.problem.building.sources import gather_variables
from lsq_core.runtime.control import Control
from lsq_core.solvers.nonlinear.solve import minimise
from lsq_core.spec.methods import METHODS
from lsq_core.spec.options import Options
from lsq_core.spec.validation import parse_request

NAMED = [m.name for m in METHODS if "residuals" in m.kinds and m.name != "auto"]


def prepared(fields):
    request = parse_request(fields)
    with np.errstate(all="ignore"):
        if request.model:
            return prepare_fit(request, gather_variables(request)).problem
        return prepare_residuals(request, gather_variables(request))


def descend(fields, method="auto", control=None, **options):
    problem = prepared(fields)
    minimum = minimise(
        problem, problem.parameters.start, method, Options(**options), control or Control()
    )
    minimum.named = dict(zip(problem.parameters.names, minimum.values, strict=True))
    return minimum
