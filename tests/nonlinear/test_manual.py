"""The manual's table of methods says what the registry and the solvers do."""

import re

import lsq_core
from lsq_core.spec.methods import METHODS
from tests.reference import ROOT

SECTION = (ROOT / "docs/nonlinear-methods.md").read_text().split("## What each supports")[1]
COMMON, TABLE = SECTION.split("\n## ")[0].split("| Method |")
EVERY_HISTORY = {"iteration", "rss", "residual_norm", "gradient_norm", "step_norm"}


def names_in(text):
    return set(re.findall(r"`(\w+)`", text))


def rows():
    cells = (line.split("|")[1:-1] for line in TABLE.splitlines() if line.startswith("| `"))
    return {name.strip(" `"): [names_in(cell) for cell in rest] for name, *rest in cells}


def test_features_and_options_are_those_of_the_registry():
    common = names_in(COMMON) - {"sigma", "unsupported_combination"}
    listed = {name: common | features | options for name, (features, options, _) in rows().items()}
    assert listed == {
        method.name: {*method.features, *method.options}
        for method in METHODS
        if "fit" in method.kinds and "linear" not in method.kinds
    }


def test_history_columns_are_those_of_a_solve():
    data = {"x": [0, 1, 2, 3], "y": [1.0, 2.1, 3.9, 8.1]}
    for name, (_, _, columns) in rows().items():
        request = {"model": "y = exp(k*x)", "data": data, "params": {"k": 0.6}, "method": name}
        assert set(lsq_core.solve(request).history) - EVERY_HISTORY == columns, name
