"""Orthogonal distance regression: Levenberg–Marquardt on the points' distances from the model."""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.control import Control
from lsq_core.fitting.minimum import Minimum
from lsq_core.fitting.problem import FitProblem
from lsq_core.nonlinear.descend import descend
from lsq_core.odr.surface import with_unit_errors
from lsq_core.odr.system import DistanceSystem
from lsq_core.spec.request import Options


@np.errstate(all="ignore")
def minimise_distances(
    problem: FitProblem, start: Floats, options: Options, control: Control
) -> Minimum:
    """Raises `invalid_start` when some point finds no foot on the model there."""
    parameters = problem.parameters
    system = DistanceSystem(with_unit_errors(problem), start, control)
    minimum = descend(system, parameters, start, "levenberg_marquardt", options, control)
    return replace(minimum, method="odr", delta=system.delta(minimum.values[parameters.free]))
