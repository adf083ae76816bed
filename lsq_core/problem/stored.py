"""The data of a fit as named arrays, and back. `spec/solution.py` lists the names."""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import Ints, NamedArrays
from lsq_core.models.model import Model
from lsq_core.problem.batch import Curves
from lsq_core.problem.known import Known
from lsq_core.spec.solution import SIGMA_PREFIX, VARIABLE_PREFIX, with_prefix


def named_data(curves: Curves, known: Known) -> NamedArrays:
    arrays = {} if curves.sigma is None else {"sigma": curves.sigma}
    arrays["observed"] = curves.observed
    arrays |= {VARIABLE_PREFIX + name: np.asarray(each) for name, each in curves.inputs.items()}
    arrays |= known.arrays()
    return arrays | {SIGMA_PREFIX + name: errors for name, errors in curves.sigma_x.items()}


def stored_curves(model: Model, arrays: NamedArrays) -> Curves:
    inputs = {name: arrays[VARIABLE_PREFIX + name] for name in model.variables}
    sigma_x = with_prefix(arrays, SIGMA_PREFIX)
    return Curves(inputs, arrays["observed"], arrays.get("sigma"), sigma_x=sigma_x)


def grouped(curves: Curves, curve_of_row: Ints, count: int) -> Curves:
    """Rows in any order, as one curve after another."""
    edges = np.append(0, np.cumsum(np.bincount(curve_of_row, minlength=count)))
    return replace(curves.at_rows(np.argsort(curve_of_row, kind="stable")), edges=edges)
