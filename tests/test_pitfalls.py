"""Faults that common fitting tools have: each case holds, in its own units and in others."""

import json

import numpy as np
import pytest

from lsq_core import solve
from tests.reference import reference_path

CASES = (
    "plateau", "slow-decay", "frequency", "tiny-start", "nanoamperes", "near-bound",
    "zero-parameter", "small-units", "absolute-sigma", "redundant", "missing-value",
    "bounded-small-units", "ridge-warm-start",
)  # fmt: skip


@pytest.fixture(scope="module")
def cases():
    return {case["name"]: case for case in json.loads(reference_path("pitfalls.json").read_text())}


def test_no_case_is_left_out(cases):
    assert set(cases) == set(CASES)


@pytest.mark.parametrize("name", CASES)
def test_case_holds(name, cases):
    result, expected = solve(cases[name]["request"]), cases[name]["expect"]
    assert result.converged
    for parameter, value in expected.get("params", {}).items():
        assert result.params[parameter].value == pytest.approx(value, rel=1e-9, abs=0)
    for parameter, stderr in expected.get("stderr", {}).items():
        assert result.params[parameter].stderr == pytest.approx(stderr, rel=1e-5)
    if "x" in expected:
        assert result.x == pytest.approx(expected["x"], rel=1e-12)
    if "rss" in expected:
        assert result.rss == pytest.approx(expected["rss"], rel=1e-12)
    if "warning" in expected:
        assert expected["warning"] in [warning.code for warning in result.warnings]


@pytest.mark.parametrize("name", ["plateau", "slow-decay", "zero-parameter", "redundant"])
@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-15, 1e12), (1e11, 1e-17)])
def test_case_holds_in_other_units(name, x_unit, y_unit, cases):
    request = cases[name]["request"]
    x, y = (np.array(request["data"][axis]) for axis in "xy")
    plain, scaled = solve(request), solve(request | {"data": {"x": x * x_unit, "y": y * y_unit}})
    assert scaled.converged
    assert scaled.r_squared == pytest.approx(plain.r_squared, abs=1e-12)
    assert [each.code for each in scaled.warnings] == [each.code for each in plain.warnings]
