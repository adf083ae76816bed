import numpy as np
import pytest

from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.driver import drive
from lsq_core.solvers.iteration.history import MOST_NUMBERS
from lsq_core.solvers.iteration.iterate import Iterate, Stop
from lsq_core.spec.codes import StopReason
from lsq_core.spec.options import Options

ENDED = Stop(StopReason.NO_PROGRESS, True, "It ended.")
SETTLED = Stop(StopReason.GTOL, True, "It settled.")


def falling(costs, *, size=1, settled_at=None, rejected=()):
    for at, cost in enumerate(costs):
        settled = SETTLED if at == settled_at else None
        yield Iterate(np.full(size, at), cost, 1.0, 1.0, None, at not in rejected, {}, settled)
    return ENDED


def run(method, **options):
    return drive(method, Options(**options), Control(), 10_000)


def test_a_given_tolerance_overrules_the_methods_own_rule():
    costs = [8, 4, 2, 1.99, 1]
    assert run(falling(costs, settled_at=1)).iterations == 1
    stopped = run(falling(costs, settled_at=1), ftol=0.01)
    assert (stopped.iterations, stopped.stop.reason) == (3, "ftol")


def test_a_rejected_step_counts_but_meets_no_tolerance():
    ended = run(falling([8, 8, 4], rejected=[1]), ftol=0.01)
    assert (ended.iterations, ended.stop) == (2, ENDED)


@pytest.mark.parametrize(("max_iter", "converged"), [(0, False), (1, False), (2, True)])
def test_ending_on_the_last_allowed_step_is_convergence(max_iter, converged):
    ended = run(falling([3, 2, 1]), max_iter=max_iter)
    assert (ended.iterations, ended.stop.converged) == (max_iter, converged)


def test_the_best_point_is_the_latest_that_rounding_cannot_tell_from_the_lowest():
    costs = [3, 1, np.nextafter(1, 2), 2, np.nan, 0]
    assert run(falling(costs), max_iter=4).final.x == 2


def test_a_long_history_is_thinned_evenly_and_keeps_both_ends():
    history = run(falling(range(4002, 0, -1), size=1000), record=["x"]).history
    assert MOST_NUMBERS / 2 <= sum(column.size for column in history.values()) <= MOST_NUMBERS
    assert history.iteration[[0, -1]].tolist() == [0, 4001]
    assert len(set(np.diff(history.iteration[:-1]))) == 1
    assert np.array_equal(history.x[:, 0], history.iteration)
