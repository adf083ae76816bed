"""Gathers rows into trajectories, and has the integrator solve them."""

import time
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.kernels.ode import state as at
from lsq_core.kernels.ode.compiled_step import compiled_step, operations_of_step
from lsq_core.kernels.ode.integrator import integrate
from lsq_core.kernels.ode.state import Stepper, System, Work
from lsq_core.kernels.ode.tableaux import EXPLICIT, ROSENBROCK

_MOST_KEPT = 20_000  # numbers, in a table whose schedule is kept
_SHARE_SAVED = 0.7  # of the time of an integration, by compiled steps


class Schedule(NamedTuple):
    """The rows that have the same inputs lie on one trajectory. The fields are those of `Work`."""

    inputs: Floats
    spans: Ints
    times: Floats
    places: Ints

    @classmethod
    def of(cls, times: Floats, values: Floats, conditions: Sequence[Floats]) -> "Schedule":
        """For each row of `values`. The others are each one vector for all, or have a row each."""
        count, width = len(values), times.shape[-1]
        if all(each.ndim == 1 for each in (times, *conditions)):
            table = np.array([times, *conditions], float)
            one = _kept(table.tobytes(), width) if table.size <= _MOST_KEPT else _of_table(table)
            fits, places = np.divmod(np.arange(count * len(one.spans)), len(one.spans))
            spans, inputs = one.spans[places], one.inputs[places]
            spans[:, 2] = fits * width
            return cls(np.concatenate([values[fits], inputs], axis=1), spans, one.times, one.places)
        keys = np.empty((len(conditions) + 2, count, width))
        for row, key in zip(keys, (times, *conditions, np.arange(count)[:, None]), strict=True):
            row[:] = key
        whole = _of_table(keys.reshape(len(keys), -1))
        fits = whole.inputs[:, -1].astype(np.int64)
        return whole._replace(inputs=np.hstack([values[fits], whole.inputs[:, :-1]]))


@lru_cache(8)
def _kept(table: bytes, width: int) -> Schedule:
    """A fit asks for the same rows at every step."""
    return _of_table(np.frombuffer(table).reshape(-1, width))


def _of_table(table: Floats) -> Schedule:
    """Its first row is the times, and the others are the inputs."""
    times, inputs = table[0], table[1:]
    varying = inputs[(inputs != inputs[:, :1]).any(axis=1)]
    places = np.lexsort((times, *varying))
    varying = varying[:, places]
    edges = np.flatnonzero((varying[:, 1:] != varying[:, :-1]).any(axis=0)) + 1
    spans = np.zeros((len(edges) + 1, 3), np.int64)
    spans[1:, 0], spans[:-1, 1], spans[-1, 1] = edges, edges, len(times)
    return Schedule(inputs.T[places[spans[:, 0]]], spans, times[places], places)


class Integrator:
    """Of one system, whose steps it compiles once they have taken long enough to repay that."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._methods = [
            (method, compiled_step(system, method), operations_of_step(system, method))
            for method in (EXPLICIT, ROSENBROCK)
        ]

    def solve(
        self, schedule: Schedule, values: Floats, rtol: float, floors: Floats, steps: int, poll: int
    ) -> Floats:
        """Fills `values` as far as each task gets in so many `steps`, and returns their endings."""
        system, tasks = self.system, np.arange(len(schedule.inputs) * self.system.tasks)
        endings = np.empty((len(tasks), at.ENDING_FIELDS))
        inputs = np.ascontiguousarray(schedule.inputs)
        work = Work(inputs, *schedule[1:], values, endings, rtol, floors, float(steps))
        for method, code, operations in self._methods:
            endings[tasks], began = at.INTERRUPTED, time.perf_counter()
            integrate(system, method, Stepper(code.address(), operations), work, tasks, poll)
            code.address((time.perf_counter() - began) * _SHARE_SAVED)
            if not len(tasks := np.flatnonzero(endings[:, at.ENDING_STATUS] == at.STIFF)):
                break
        return endings
