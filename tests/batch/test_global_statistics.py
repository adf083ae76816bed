"""A global fit has the statistics and the intervals of the same model written as one fit."""

import numpy as np
import pytest

from lsq_core import LsqError, solve

T, SECOND = np.tile(np.linspace(0, 5, 12), 2), np.repeat([0.0, 1.0], 12)
Y = (30 + 20 * SECOND) * np.exp(-T / 2) + 2 * np.random.default_rng(2).normal(size=24) + 4
DATA = {"t": T, "y": Y, "second": SECOND}
GLOBAL = {
    "model": "y = a*exp(-t/tau) + c",
    "data": DATA,
    "group_by": "second",
    "params": {"tau": {"shared": True}, "c": {"start": 4, "fixed": True}},
    "derived": {"area": "a*tau", "rate": "1/tau"},
}
AS_ONE = {
    "model": "y = where(second, a1, a0)*exp(-t/tau) + 4",
    "data": DATA,
    "derived": {"area1": "a1*tau", "rate": "1/tau"},
}


@pytest.mark.parametrize(
    "fields",
    [{}, {"sigma": 1 + T / 3}, {"loss": "poisson"}, {"errors": "robust"}, {"intervals": "profile"},
     {"intervals": "profile", "loss": {"name": "huber", "scale": 2}},
     {"intervals": "bootstrap", "sigma": 2}],
)  # fmt: skip
def test_it_is_the_same_as_one_fit(fields, monkeypatch):
    monkeypatch.setattr("lsq_core.statistics.intervals.bootstrap.REPLICATES", 200)
    together, one = solve(GLOBAL | fields), solve(AS_ONE | fields)
    for name in ("r_squared", "aic", "bic"):
        assert getattr(together, name) == pytest.approx(getattr(one, name))
    for field in ("stderr", "ci95", "p_value"):
        for found, expected in [
            (getattr(together.params["tau"], field), one.params["tau"]),
            (getattr(together.params["a"], field)[0], one.params["a0"]),
            (getattr(together.derived["area"], field)[1], one.derived["area1"]),
            (getattr(together.derived["rate"], field)[1], one.derived["rate"]),
        ]:
            assert found == pytest.approx(getattr(expected, field), 1e-4)


def test_the_report_of_a_batch_shows_intervals():
    result = solve(GLOBAL | {"intervals": "profile"})
    section = str(result).partition("\n95% intervals\n")[2].splitlines()
    low, _, high = section[2].split()[1:4]
    assert [float(low), float(high)] == pytest.approx(result.params["a"].ci95[1], abs=0.06)
    assert "AIC" in str(result)


def test_intervals_of_too_many_curves_are_refused():
    request = GLOBAL | {"group_by": None, "batch": True, "intervals": "profile"}
    with pytest.raises(LsqError, match="up to 500 parameters"):
        solve(request | {"data": {"t": T, "y": np.tile(Y, (600, 1))}})
