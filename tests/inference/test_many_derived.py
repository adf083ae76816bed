"""Thousands of derived quantities cost in proportion to their number, and can be stopped."""

import numpy as np
import pytest

import lsq_core
from lsq_core.formula.graph import Graph
from tests.batch.curves import DECAY, DECAY_START, X, decay, measured, near

Y = measured(decay, near(DECAY_START, 1))[0]


def chained(count, **fields):
    derived = {"d0": "a*k"} | {f"d{at}": f"d{at - 1} + k" for at in range(1, count)}
    request = {"model": DECAY, "data": {"x": X, "y": Y}, "params": DECAY_START}
    return lsq_core.solve(request | {"derived": derived} | fields)


def test_the_work_on_the_graph_is_linear(monkeypatch):
    visits, needed_for = [], Graph.needed_for

    def counted(graph, roots):
        visits.append(len(needed := needed_for(graph, roots)))
        return needed

    monkeypatch.setattr(Graph, "needed_for", counted)
    totals = []
    for count in (500, 2000):
        visits.clear()
        result = chained(count)
        totals.append(sum(visits))
    assert totals[1] < 5 * totals[0]
    a, k, _ = (each.value for each in result.params.values())
    gradient, last = np.array([k, a + 1999, 0]), result.derived["d1999"]
    assert last.value == pytest.approx(a * k + 1999 * k)
    assert last.stderr**2 == pytest.approx(gradient @ result.covariance @ gradient)


@pytest.mark.timeout(60)
def test_their_profiles_end_at_the_time_limit():
    result = chained(2000, intervals="profile", options={"time_limit": 1})
    assert result.derived["d1999"].ci95 is None
    assert "time limit" in " ".join(warning.detail for warning in result.warnings)
