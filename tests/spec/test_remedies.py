"""A refusal blames the field at fault, and says what to write instead."""

import numpy as np
import pytest

from lsq_core import LsqError, solve
from lsq_core.spec.uploads import Upload

T = np.linspace(0.1, 5, 2000)
DATA = {"t": T, "y": 3 * np.exp(-T), "state": ["treated", "control"] * 1000}
DECAY = {"model": "y = a*exp(-t/tau)", "data": DATA}


@pytest.mark.parametrize(
    ("fields", "field", "remedy"),
    [
        ({"ftol": 1e-3}, "ftol", '"options": {"ftol"'),
        ({"maxiter": 5}, "maxiter", '"options": {"max_iter"'),
        ({"options": {"method": "qr"}}, "options.method", "top of the request"),
        ({"options": {"maxiter": 5}}, "options.maxiter", "Did you mean 'max_iter'?"),
        ({"modle": "y = a"}, "modle", "Did you mean 'model'?"),
        ({"p0": [1, 2]}, "p0", '"params": {"a": 1'),
        ({"params": [1, 2]}, "params", '"params": {"a": 1'),
        ({"tau": 2}, "tau", "start in 'params'"),
        ({"yerr": 0.1}, "yerr", "'sigma'"),
        ({"errors": [0.1, 0.1]}, "errors", "'sigma'"),
        ({"params": {"a": {"vary": False}}}, "params.a.vary", '"fixed": true'),
        ({"params": {"a": {"fixed": 2.5}}}, "params.a.fixed", '"start": 1'),
        ({"params": {"a": {"bounds": [0, 1]}}}, "params.a.bounds", '"min": 0'),
        ({"params": {"a": {"max": "inf"}}}, "params.a.max", "leave out 'params.a.max'"),
        ({"bounds": {"a": [0, 1]}}, "bounds.a", '"params": {"a": {"min"'),
        ({"batch": "state"}, "batch", "'group_by'"),
        ({"sigma_x": 0.1}, "sigma_x", '{"x": 0.1}'),
        ({"options": {"max_iter": "9"}}, "options.max_iter", "whole number, without quotes"),
        ({"where": "state == treated"}, "where", "state == 'treated'"),
        ({"where": "t > 1 and control != state"}, "where", "'control'. In a shell"),
        ({"sigma": "5%"}, "sigma", "0.05*abs(y)"),
        ({"sigma": "0,1"}, "sigma", "decimal mark"),
        ({"weights": "poisson"}, "weights", '"loss": "poisson"'),
        ({"sigma": 1e-320}, "sigma", "so small"),
        ({"sigma": 1e200}, "sigma", "so large"),
        ({"sigma": np.where(np.arange(2000) == 7, 1e-200, 1)}, "sigma", "so small"),
        ({"weights": 1e-300}, "weights", "so large"),
        ({"loss": {"name": "huber", "scale": 1e-300}}, "loss.scale", "leave it out"),
        ({"loss": {"name": "cauchy", "scale": 1e160}}, "loss.scale", "leave it out"),
        ({"loss": "linear"}, "loss.name", "plain least squares"),
        ({"model": "y ~ t"}, "model", "y = a + b*x"),
    ],
)
def test_a_refusal_names_the_remedy(fields, field, remedy):
    with pytest.raises(LsqError) as refused:
        solve(DECAY | fields)
    assert refused.value.field == field
    assert remedy in refused.value.detail


def test_a_label_of_a_file_is_told_to_take_quotes():
    table = Upload("table.csv", b"x,y,site\n1,2,north\n2,4,south\n")
    with pytest.raises(LsqError, match="site == 'north'"):
        solve({"model": "y = a*x", "where": "site == north"}, files=[table])
