"""Models with differential equations, as a request builds them."""

import numpy as np

from lsq_core.problem.building.model import read_model
from lsq_core.problem.building.sources import gather_variables
from lsq_core.spec.validation import parse_request


def jacobian(text, values, times, together=False, rtol=None, **data):
    """Of the response `y`: a row for each of the `values`, and then the value."""
    request = {"model": text, "data": {"t": times, "y": times, **data}}
    request = parse_request(request | ({"options": {"ode_rtol": rtol}} if rtol else {}))
    model = read_model(request, gather_variables(request)).model
    point, inputs = (
        np.array([values[name] for name in model.parameters], float),
        [np.asarray(times, float)],
    )
    if together:
        return model.jacobians(list(values), point[None], inputs)[:, 0]
    return model.jacobian(list(values), point, inputs)


def by_complex_steps(function, values):
    """The same rows, exactly, of an analytic function."""
    point = np.array([*values.values()], complex)
    rows = [function(*(point + 1e-30j * each)).imag * 1e30 for each in np.eye(len(point))]
    return np.array([*rows, function(*point).real])


def assert_rows_close(found, exact, tolerance):
    errors = abs(found - exact).max(axis=1) / abs(exact).max(axis=1)
    assert (errors < tolerance).all(), errors
