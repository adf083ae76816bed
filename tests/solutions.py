"""Solved problems for the tests of reports, plots and exports, and the programs that those need."""

import os
import shutil
from functools import cache

import numpy as np
import pytest

from lsq_core import dispatch
from lsq_core.problem.building.sources import gather_variables
from lsq_core.runtime.control import Control
from lsq_core.spec.validation import parse_request
from tests.reference import ROOT

EXAMPLES = ROOT / "examples"
DECAY_MODEL = "counts = a*exp(-t/tau) + c"
MESSY_CSV = (
    "\ufeffInstrument: bench 3\r\n# exported on Monday\r\n\r\nTime (s);Signal (mV);Note\r\n"
    + "".join(
        f"{t / 2:.1f};{'' if t == 4 else f'{5 * np.exp(-t / 6) + 1 + 0.01 * (-1) ** t:.4f}'};ok\r\n"
        for t in range(30)
    ).replace(".", ",")
)
MESSY_MODEL = "`Signal (mV)` = a*exp(-`Time (s)`/tau) + c"  # tau is 3
ENDLESS = {
    "A": [[1, 0], [0, 2], [1, 1]],
    "b": [1, 2, 4],
    "method": "gradient_descent",
    "options": {"step": 1e-9, "max_iter": 10**12, "ftol": 0, "time_limit": 100},
}


def solved(request):
    parsed = parse_request(request)
    return dispatch.run(parsed, gather_variables(parsed), Control())


def _requests():
    random = np.random.default_rng(5)
    t, angle = np.linspace(0, 6, 25), np.linspace(0, 6, 20)
    noise = 0.05 * random.standard_normal(25)
    y = 4 * np.exp(-t / 1.5) + 1 + noise
    decay = {"model": "y = a*exp(-t/tau) + c", "data": {"t": t, "y": y}}
    A, b = random.standard_normal((30, 12)), random.standard_normal(30)
    level, u = np.arange(25) % 3 + 1.0, random.uniform(1, 2, 25)
    ring = {"u": 1 + 2 * np.cos(angle) + noise[:20], "v": 2 * np.sin(angle) + noise[5:]}
    curves = np.arange(1, 13)[:, None] * np.exp(-t / 2) + noise
    curves[1, 3] = np.nan
    groups = {"t": t, "y": level * y, "well": np.array(["A", "B", "C"])[np.arange(25) % 3]}
    return {
        "fit": decay | {"sigma": 0.05, "derived": {"half": "tau*log(2)"}},
        "stopped": decay | {"params": {"a": 1, "tau": 9, "c": 0}, "options": {"max_iter": 1}},
        "fixed": decay | {"params": {"c": {"start": 1, "fixed": True}}},
        "exact": {"model": "y = a + b*x", "data": {"x": [1, 2], "y": [3, 5]}},
        "errors in x": decay | {"sigma": 0.05, "sigma_x": {"t": 0.04}},
        "implicit": {"model": "0 = (u - p)^2 + (v - q)^2 - r^2", "data": ring,
                     "params": {"p": 0.5, "q": 0.1, "r": 1.5}},
        "levels": {"model": "y = a*k*exp(-t/tau) + c",
                   "data": {"t": t, "k": level, "y": level * y}},
        "surface": {"model": "y = a*t + b*u", "data": {"t": t, "u": u, "y": t + u + noise}},
        "batch": {"model": "y = a*exp(-t/tau)", "data": {"t": t, "y": curves}, "batch": True,
                  "options": {"record": ["residual_norm"]}},
        "groups": decay | {"data": groups, "group_by": "well", "params": {"tau": {"shared": True}}},
        "residuals": {"residuals": ["10*(q - p^2)", "1 - p"], "params": {"p": -1.2, "q": 1}},
        "vector": {"residuals": ["p[i] - y"], "params": {"p": [0, 0, 0]},
                   "data": {"i": level - 1, "y": y}},
        "linear": {"A": A, "b": b, "method": "cg", "options": {"record": ["x", "error"]}},
        "two sides": {"A": A, "b": np.column_stack([b, 2 * b])},
        "two unknowns": {"A": [[1, 0.2], [0.2, 3], [0.5, 1]], "b": [1, 2, 2], "x0": [-6, 3.2],
                         "method": "steepest_descent"},
        "quadratic": {"kind": "quadratic", "A": [[3, 2], [2, 6]], "b": [2, -8], "x0": [-2, -2],
                      "method": "cg"},
    }  # fmt: skip


REQUESTS = _requests()


@cache
def solution(name):
    return solved(REQUESTS[name])


def program(*names):
    """The path of a system's program. Without it a test skips, or fails in CI."""
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")
    return found
