"""Loads every solver and compiles its kernels, so that no job waits for that.

Starts no thread, so a process may fork afterwards. Run as a module, it fills the kernel cache.
"""

import pkgutil
from importlib import import_module

import numpy as np
from scipy import sparse

import lsq_core


def warm_up() -> None:
    """Imports the whole package, and solves a tiny problem by each kernel."""
    for found in pkgutil.walk_packages(lsq_core.__path__, "lsq_core."):
        import_module(found.name)
    for name in ("fft", "ndimage", "optimize"):
        import_module(f"scipy.{name}")
    x, y = np.arange(4.0), np.array([4.0, 2.1, 1.0, 0.4])
    for matrix in (np.vander(x, 2), sparse.csr_array(np.vander(x, 2))):
        lsq_core.solve({"A": matrix, "b": y, "method": "lsmr"})
    limits = {"A": np.vander(x, 2), "constraints": {"A": [1, 1], "min": 9}, "bounds": {"min": 0}}
    lsq_core.solve(limits | {"b": np.outer(y, np.arange(40))})
    decay = {"model": "y = a*exp(-k*x)", "data": {"x": x, "y": y}, "params": {"a": 4, "k": 1}}
    lsq_core.solve(decay | {"params": {}})
    lsq_core.solve(decay | {"method": "odr"})
    lsq_core.solve(decay | {"data": {"x": x, "y": y[None]}, "batch": True})
    lsq_core.solve(decay | {"model": "y = conv(a*exp(-k*x), x)", "method": "marquardt"})
    chain = {"residuals": "p[i + 1] - p[i] - 1", "data": {"i": np.arange(500)}}
    lsq_core.solve(chain | {"params": {"p": np.zeros(501)}})
    lsq_core.solve(decay | {"model": "dy/dx = -k*y; y(0) = a"})
    y.flags.writeable = False  # as uploaded data may be
    lsq_core.solve(decay | {"method": "marquardt"})


if __name__ == "__main__":
    warm_up()
