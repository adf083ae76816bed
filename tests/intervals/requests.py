"""Small fits that the tests of intervals share."""

import numpy as np


def decay(seed=0, points=15, error=0.4, **fields):
    x = np.linspace(0, 8, points)
    y = np.random.default_rng(seed).normal(5 * np.exp(-0.5 * x) + 1, error)
    params = {"a": 5, "k": 0.5, "c": 1}
    return {"model": "y = a*exp(-k*x) + c", "data": {"x": x, "y": y}, "params": params, **fields}


def line(points=8, **fields):
    x = np.arange(points)
    y = np.random.default_rng(3).normal(1 + 0.5 * x, 0.3)
    derived = {"at_ten": "a + 10*b"}
    return {"model": "y = a + b*x", "data": {"x": x, "y": y}, "derived": derived, **fields}


def unsaturated(**fields):
    """Nearly straight, so that the data set no upper limit to either parameter."""
    data = {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.8, 3.1, 3.7, 4.9, 5.5]}
    model = {"model": "y = top*x/(half + x)", "params": {"top": 40, "half": 40}}
    return model | {"data": data, "sigma": 0.2, "derived": {"slope": "top/half"}, **fields}


def ends_of(result):
    estimates = (result.params | result.derived).values()
    return np.array([(np.nan, np.nan) if each.ci95 is None else each.ci95 for each in estimates])


def details(result, code="open_interval"):
    return " ".join(warning.detail for warning in result.warnings if warning.code == code)
