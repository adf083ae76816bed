"""Ways in which a fitting tool can answer another question in silence: each case holds."""

import json
from functools import cache

import numpy as np
import pytest

from lsq_core import solve
from tests.reference import reference_path

CASES = (
    "ripple", "missed-peak", "wrong-blame", "beats-product", "many-peaks", "solar-cell-implicit",
    "exp-of-calendar-year", "chirp-near-starts", "error-bar-of-redundant", "step", "two-branches",
    "flat-jacobian", "odr-runaway", "muon-frequency", "empty-bins", "cancelling-terms",
    "numpy-prefix", "r-ifelse", "brackets", "lambertw", "slit-at-zero",
    "constant", "surface-on-meshgrid", "replicates", "replicates-ignored", "scope-increment",
)  # fmt: skip


@cache
def cases():
    listed = json.loads(reference_path("faults", "cases.json").read_text())
    return {case["name"]: case for case in listed}


def warnings_in(result):
    return {warning.code: warning.detail for warning in result.warnings}


def is_ordered_alike(result, names):
    one, other = (np.array(result.params[name].value) for name in names)
    return len(set(one > other)) == 1


CHECKS = {
    "rss": lambda result, best: result.rss <= best * (1 + 1e-6),
    "objective": lambda result, best: result.objective <= best,
    "rss_or_not_converged": lambda result, best: result.rss <= best or not result.converged,
    "converged": lambda result, expected: result.converged == expected,
    "n_points": lambda result, count: result.n_points == count,
    "x": lambda result, x: result.x == pytest.approx(x),
    "params": lambda result, values: (
        {name: result.params[name].value for name in values} == pytest.approx(values, 1e-4, 0)
    ),
    "no_stderr": lambda result, names: all(np.isnan(result.params[name].stderr) for name in names),
    "same_order": is_ordered_alike,
    "warning": lambda result, code: code in warnings_in(result),
    "no_warning": lambda result, code: code not in warnings_in(result),
}


@pytest.mark.parametrize("name", CASES)
def test_case_holds(name):
    case = cases()[name]
    files = [reference_path("faults", "files", case["file"])] if "file" in case else []
    result, expected = solve(case["request"], files=files), dict(case["expect"])
    if naming := expected.pop("naming", None):
        assert naming in warnings_in(result)[expected["warning"]]
    for kind, wanted in expected.items():
        assert CHECKS[kind](result, wanted), (kind, wanted, str(result))
