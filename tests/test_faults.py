"""Ways in which a fitting tool can answer another question in silence: each case holds."""

import json
from functools import cache

import pytest

from lsq_core import solve
from tests.reference import reference_path

CASES = (
    "ripple",
    "missed-peak",
    "wrong-blame",
    "numpy-prefix",
    "r-ifelse",
    "brackets",
    "lambertw",
    "slit-at-zero",
)


@cache
def cases():
    listed = json.loads(reference_path("faults", "cases.json").read_text())
    return {case["name"]: case for case in listed}


@pytest.mark.parametrize("name", CASES)
def test_case_holds(name):
    case = cases()[name]
    files = [reference_path("faults", "files", case["file"])] if "file" in case else []
    result, expected = solve(case["request"], files=files), dict(case["expect"])
    warnings = {warning.code: warning.detail for warning in result.warnings}
    if "warning" in expected:
        assert expected.pop("naming", "") in warnings[expected.pop("warning")]
    if "rss" in expected:
        assert result.rss == pytest.approx(expected.pop("rss"), rel=1e-6)
    for name, value in expected.pop("params", {}).items():
        assert result.params[name].value == pytest.approx(value, rel=1e-4)
    if "n_points" in expected:
        assert result.n_points == expected.pop("n_points")
    assert not expected, "every expectation is checked"
