"""NIST's certified nonlinear problems."""

import numpy as np
import pytest

import lsq_core
from tests.nonlinear.local import NAMED, descend
from tests.reference import NIST_NONLINEAR, digits, nist_nonlinear


def found_digits(problem, minimum):
    return digits([minimum.named[name] for name in problem.values], list(problem.values.values()))


def test_auto_has_the_certified_values_and_errors_from_both_starts():
    reached = []
    for name in NIST_NONLINEAR:
        problem = nist_nonlinear(name)
        for start in (1, 2):
            result = lsq_core.solve(problem.request(start))
            reached.append(problem.digits(result))
            assert result.converged and reached[-1] >= 8, (name, start)
            assert name == "Lanczos1" or problem.stderr_digits(result) >= 6, (name, start)
    assert np.mean(reached) >= 10.5


@pytest.mark.parametrize("name", NIST_NONLINEAR)
def test_levenberg_marquardt_needs_no_search(name):
    problem = nist_nonlinear(name)
    for start in (1, 2):
        minimum = descend(problem.request(start), "levenberg_marquardt")
        assert minimum.run.stop.converged
        assert found_digits(problem, minimum) >= 9.5


@pytest.mark.parametrize("method", NAMED)
def test_every_method_reaches_the_last_digits(method):
    for name in ("Chwirut2", "ENSO", "Gauss3", "Hahn1", "MGH09", "Misra1c", "Nelson", "Thurber"):
        problem = nist_nonlinear(name)
        minimum = descend(problem.request(2), method)
        assert minimum.run.stop.converged and found_digits(problem, minimum) >= 9, name
