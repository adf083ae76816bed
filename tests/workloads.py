"""Requests whose answer or duration is known, for the tests and benchmarks of the service."""

import io
import json

import numpy as np

LINE = {"A": [[1, 0], [1, 1], [1, 2]], "b": [1, 3, 5]}
LINE_X = [1, 2]


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def lasting(seconds):
    """Steps until its time limit, on any machine. Its `max_iter` sends it to the long queue."""
    options = {"max_iter": 10**15, "time_limit": seconds}
    return {"A": [[1, 0], [0, 1e-5]], "b": [1, 1], "method": "gradient_descent", "options": options}


def uninterruptible(size=7000, **options):
    """One LAPACK call of minutes. The matrix is wide, so that no QR by blocks comes first."""
    random = np.random.default_rng(0)
    row, col = random.integers(size, size=(2, 10 * size)).tolist()
    matrix = {
        "shape": [size, size + 1],
        "row": row,
        "col": col,
        "value": random.random(len(row)).tolist(),
    }
    return {"A": matrix, "b": [1] * size, "method": "svd", "options": options}


def decay(rate=0.7, points=50, offset="c"):
    """Without noise, so the fit must return `rate` as k."""
    t = np.linspace(0, 5, points)
    return {
        "model": f"y = a*exp(-k*t) + {offset}",
        "data": {"t": t.tolist(), "y": (4 * np.exp(-rate * t) + 1).tolist()},
        "params": {"a": 3, "k": 1, offset: 0.5},
    }


def slow_batch(curves):
    """Curves of some milliseconds each: the arguments of `POST /solve`, and each true k."""
    t = np.linspace(0, 5, 50)
    rates = np.linspace(0.5, 2, curves)
    spec = {"model": "y = a*exp(-k*t) + c", "batch": True, "method": "gauss_newton"}
    spec["params"] = {"a": 3, "k": 1, "c": 0.5}
    arrays = {"t": t, "y": 4 * np.exp(-np.outer(rates, t)) + 1}
    files = {name: (f"{name}.npy", npy(array)) for name, array in arrays.items()}
    return {"data": {"spec": json.dumps(spec)}, "files": files}, rates
